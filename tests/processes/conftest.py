import shutil
import sys
from dataclasses import dataclass
from pathlib import Path

import pytest

from testbed.rig import NodeProcess, Person, Process, Rig, Street, link, run
from tests.radio_sim.live.harness import row_city


@pytest.fixture(scope="session")
def street(tmp_path_factory):
    return Street(tmp_path_factory.mktemp("street")).build(10)


@pytest.fixture(scope="session")
def paper_street(tmp_path_factory):
    """It is also another authority's."""
    return Street(tmp_path_factory.mktemp("paper")).build(10, "paper")


@pytest.fixture(scope="session")
def row(tmp_path_factory):
    return row_city(tmp_path_factory.getbasetemp())


@pytest.fixture
def rig(street, tmp_path):
    with Rig(street, tmp_path) as rig:
        yield rig


@pytest.fixture(scope="session")
def settled(street, tmp_path_factory):
    """The states of an inbox in building 0 and its people. Only Ana and Bo are contacts."""
    with Rig(street, tmp_path_factory.mktemp("settled")) as rig:
        air = link(rig.address())
        node = rig.node(0, *air, "--inbox").ready()
        ana, bo, cy = (rig.person(name, air) for name in ("Ana", "Bo", "Cy"))
        rig.init(ana, bo, cy, Person("Ana", rig.folder / "impostor", air))
        ana.do("add", bo.do("card")["card"])
        bo.do("add", ana.do("card")["card"])
        node.stop()
        yield rig.folder  # The port that they remember stays taken.


@dataclass
class Village:
    rig: Rig
    air: list[str]
    ana: Person
    bo: Person
    cy: Person
    impostor: Person
    """Also called Ana."""

    def inbox(self, *flags, **how) -> NodeProcess:
        return self.rig.node(0, *self.air, "--inbox", *flags, **how).ready()


@pytest.fixture
def village(rig, settled):
    """A copy of `settled`, with no node running yet."""
    shutil.copytree(settled, rig.folder, dirs_exist_ok=True)
    air = link(rig.address())
    return Village(rig, air, *(rig.person(name, air) for name in ("Ana", "Bo", "Cy", "impostor")))


@pytest.fixture
def refused(tmp_path):
    """Checks that a command gives one line with `cause` and status 2, and changes no file."""

    def contents():
        return {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}

    def check(words, cause, stdin=b""):
        before = contents()
        status, out, err = run(words, stdin)
        assert (status, out) == (2, ""), err
        assert err.startswith("citymesh: ") and err[:-1].isprintable() and cause in err
        assert contents() == before

    return check


@pytest.fixture(scope="session")
def altered():
    """The program, with some Python run before it."""
    return lambda code: [sys.executable, "-c", f"{code}\nfrom citymesh.cli import main\nmain()"]


@dataclass
class Namespace:
    pid: int
    kind: str

    def enter(self, *words):
        return [
            "nsenter",
            f"--target={self.pid}",
            "-U",
            "--preserve-credentials",
            self.kind,
            *words,
        ]

    def do(self, line):
        outcome = run(self.enter(*line.split()))
        assert outcome.status == 0, outcome.err

    def outside(self, path):
        return Path(f"/proc/{self.pid}/root{path}")


@pytest.fixture
def namespace(rig):
    """Makes a `--net` or `--mount` namespace. All share a user namespace, so need no root."""
    made = []

    def make(kind) -> Namespace:
        parent = made[0].enter("unshare") if made else ["unshare", "--map-root-user"]
        try:
            holder: Process = rig.start([*parent, kind, "sh", "-c", "echo inside && exec cat"])
            holder.wait_for("inside")
        except (FileNotFoundError, ChildProcessError) as error:
            pytest.skip(f"namespaces cannot be made here: {error}")
        made.append(Namespace(holder.pid, kind))
        return made[-1]

    return make

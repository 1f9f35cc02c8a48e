"""Installs a release from git history, so that its processes can run beside this code's.

Each release gets a virtual environment under `.venv/releases/`, which is made once and can be
deleted at any time. To stay small, that environment borrows the third-party libraries of the one
that runs this module. pip adds only those that the release needs and cannot borrow.
"""

import fcntl
import hashlib
import shutil
import site
import subprocess
import sys
import sysconfig
import venv
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from testbed.rig import report_of, run

RELEASES = {
    "0.1.0": "42c68d932f81d8d0d3ad8b6507d8590b413784a5",
}
"""Each release's commit, oldest first."""
LATEST = list(RELEASES)[-1]
ROOT = Path(__file__).resolve().parents[1]


class ReleaseMissing(Exception):
    """This copy of the source lacks a release's commit, and the message says how to get it."""


@dataclass(frozen=True)
class Version:
    """One version of CityMesh, and the way to start processes that run its code alone."""

    name: str
    interpreter: Path
    source: Path
    """Its source tree. A release runs from its installed copy instead."""
    is_installed: bool

    @property
    def python(self) -> tuple[str, ...]:
        """A command that ignores the caller's `PYTHONPATH` and folder, as its children do."""
        path = ["-u", "PYTHONPATH"] if self.is_installed else [f"PYTHONPATH={self.source}"]
        return "env", *path, "PYTHONSAFEPATH=1", str(self.interpreter)

    @property
    def program(self) -> tuple[str, ...]:
        """Its `citymesh` command."""
        return *self.python, "-m", "citymesh"

    def report(self, *words: object) -> Any:
        """The JSON of a `citymesh` command that has to succeed."""
        return report_of(*words, program=self.program)

    def evaluate(self, code: str, *arguments: object) -> str:
        """What some Python prints. It has to succeed."""
        outcome = run([*self.python, "-c", code, *arguments])
        if outcome.status != 0:
            raise ChildProcessError(f"Python failed in {self.name}:\n{outcome.err}")
        return outcome.out


def working_tree(interpreter: Path = Path(sys.executable)) -> Version:
    return Version("this code", interpreter, ROOT, is_installed=False)


def install_release(name: str, repository: Path = ROOT) -> Version:
    """Returns at once if it is installed already. Several processes may call this together."""
    commit = RELEASES[name]
    _require_commit(name, commit, repository)
    borrowed = hashlib.sha256(f"{sys.version} {sys.prefix}".encode()).hexdigest()
    folder = repository / ".venv" / "releases" / f"{commit[:12]}-{borrowed[:8]}"
    environment, source, finished = folder / "env", folder / "source", folder / "finished"
    folder.parent.mkdir(parents=True, exist_ok=True)
    with folder.with_suffix(".lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not finished.exists():
            if folder.exists():
                shutil.rmtree(folder)
            source.mkdir(parents=True)
            release = Version(name, make_environment(environment), source, is_installed=True)
            archive = folder / "source.tar"
            pip = [*release.python, "-m", "pip", "--disable-pip-version-check"]
            for step in (
                ["git", "-C", repository, "archive", "--output", archive, commit],
                ["tar", "--extract", "--file", archive, "--directory", source],
                [*pip, "install", "--no-warn-conflicts", source],
            ):
                _run_step(list(map(str, step)), lock.fileno())
            archive.unlink()
            finished.touch()
    return Version(name, environment / "bin" / "python", source, is_installed=True)


def make_environment(folder: Path) -> Path:
    """Makes a virtual environment that borrows this one's libraries, and returns its Python."""
    venv.create(folder, symlinks=True)
    packages = Path(sysconfig.get_path("purelib", "venv", {"base": str(folder)}))
    # Python searches these folders last, and does not run the .pth files in them. So the import
    # hook of an editable install, which leads to the working tree, is left behind.
    (packages / "borrowed.pth").write_text("".join(f"{it}\n" for it in site.getsitepackages()))
    return folder / "bin" / "python"


def _require_commit(name: str, commit: str, repository: Path) -> None:
    needs = f"release {name} is installed from commit {commit[:7]}"
    if not (repository / ".git").exists():
        raise ReleaseMissing(f"{needs}, but this copy has no git history; use a `git clone`")
    if shutil.which("git") is None:
        raise ReleaseMissing(f"{needs}, but there is no git here; install it")
    found = run(["git", "-C", repository, "rev-parse", "--verify", "-q", f"{commit}^{{commit}}"])
    if found.status == 1:
        raise ReleaseMissing(
            f"{needs}, which this clone lacks; "
            f"get it with `git fetch --unshallow` or `git fetch origin {commit}`"
        )
    if found.status != 0:
        raise ChildProcessError(f"git cannot read {repository}: {found.err}")


def _run_step(words: list[str], lock: int) -> None:
    # The step shares the lock, so nobody starts again while one whose parent was killed writes on.
    done = subprocess.run(words, capture_output=True, text=True, pass_fds=[lock])
    if done.returncode != 0:
        raise ChildProcessError(f"`{' '.join(words)}` failed:\n{done.stdout}{done.stderr}")

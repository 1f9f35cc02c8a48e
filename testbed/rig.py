"""Real `citymesh` processes on a street, for the benchmarks and the tests. Linux only.

Nothing here sends anywhere but to the loopback range.
"""

import json
import os
import re
import selectors
import signal
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from random import Random
from typing import Any, NamedTuple, TypeVar

import citymesh
from node.links.udp import Address
from node.tables.authority import read_public_key
from node.tables.bundle import Bundle, read_bundle
from node.wire.address import endpoint, format_address

CITYMESH = (sys.executable, "-m", "citymesh")
BROADCAST, UNICAST, _RESERVING = "127.255.255.255", "127.0.0.3", "127.0.0.2"
PATIENCE_S = 120.0
"""For anything that is sure to happen. It only keeps a fault from hanging a run."""
_LAT, _WEST_LON, _LON_A_BUILDING, _HALF_SIDE = 41.15, -8.6, 55 / 83_800, 0.00006
_ENVIRONMENT = {**os.environ, "PYTHONDONTWRITEBYTECODE": "", "PYTHONUNBUFFERED": ""}
"""As installed: compiling at each start costs time and memory, and a pipe needs flushing."""
_ONLINE = ("init", "add", "send", "read", "renew", "rotate", "email")

T = TypeVar("T")
Words = Sequence[object]


def wait_until(condition: Callable[[], T | None], what: Callable[[], str] = str) -> T:
    deadline = time.monotonic() + PATIENCE_S
    while not (result := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(what())
        time.sleep(0.02)
    return result


def together(jobs: Iterable[Callable[[], T]]) -> list[T]:
    with ThreadPoolExecutor(32) as pool:
        return [future.result() for future in [pool.submit(job) for job in jobs]]


def sending_socket() -> socket.socket:
    udp = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    udp.setsockopt(socket.SOL_SOCKET, socket.SO_BROADCAST, 1)
    udp.bind(("127.0.0.1", 0))
    return udp


def listening_socket(address: Address) -> socket.socket:
    udp = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    udp.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    udp.bind(address)
    return udp


def spelt(address: Address) -> str:
    return "{}:{}".format(*address)


def link(*addresses: Address) -> list[str]:
    """The flags for a device that is on all of these."""
    flags = {BROADCAST: "--broadcast", UNICAST: "--router"}
    return [word for it in addresses for word in (flags[it[0]], spelt(it))]


def write_squares(path: Path, places: Iterable[tuple[float, float]]) -> Path:
    """A map with a small building at each latitude and longitude."""
    corners = [(-1, -1), (1, -1), (1, 1), (-1, 1), (-1, -1)]
    rings = [
        [(lon + x * _HALF_SIDE, lat + y * _HALF_SIDE) for x, y in corners] for lat, lon in places
    ]
    shapes = [{"type": "Polygon", "coordinates": [ring]} for ring in rings]
    features = [{"type": "Feature", "properties": {}, "geometry": it} for it in shapes]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return path


@dataclass(frozen=True)
class Street:
    """A city of buildings in a row, 55 m apart, so that each can reach only the next."""

    folder: Path

    def build(
        self, buildings: int, protocol: str = "resilient", services: Path | None = None
    ) -> "Street":
        """Also exports every table. Building it again gives the next serial."""
        self.folder.mkdir(parents=True, exist_ok=True)
        lons = [_WEST_LON + number * _LON_A_BUILDING for number in range(buildings)]
        map_file = write_squares(self.folder / "map.geojson", [(_LAT, lon) for lon in lons])
        citymesh.build(map_file, self.city, protocol=protocol, services=services)
        for number, lon in enumerate(lons):
            citymesh.export_table(self.city, self.table(number), at=(_LAT, lon))
        return self

    @property
    def city(self) -> Path:
        return self.folder / "city"

    @property
    def authority(self) -> Path:
        return self.city / "authority.pub"

    def place(self, number: int) -> str:
        """As `LAT,LON`."""
        return f"{_LAT},{_WEST_LON + number * _LON_A_BUILDING:.6f}"

    def table(self, number: int) -> Path:
        return self.folder / f"table{number}"

    def bundle(self, number: int) -> Bundle:
        return read_bundle(self.table(number), read_public_key(self.authority))[1]

    def address(self, number: int) -> str:
        return format_address(self.bundle(number).building)


class Outcome(NamedTuple):
    """The exit status and the output of a command that has ended."""

    status: int
    out: str
    err: str


def run(words: Words, stdin: bytes = b"") -> Outcome:
    done = subprocess.run(
        list(map(str, words)),
        input=stdin,
        capture_output=True,
        env=_ENVIRONMENT,
        timeout=2 * PATIENCE_S,
    )
    return Outcome(done.returncode, done.stdout.decode(), done.stderr.decode())


def report_of(*words: object, program: Words = CITYMESH) -> Any:
    """The JSON of a `citymesh` command that has to succeed."""
    outcome = run([*program, *words, "--json"])
    if outcome.status != 0:
        raise ChildProcessError(f"`citymesh {words[0]}` failed: {outcome}")
    return json.loads(outcome.out)


class Process:
    """One that runs until it is stopped. `lines` has both its outputs, each with when it came."""

    def __init__(self, words: Words) -> None:
        self.lines: list[tuple[float, str]] = []
        self._popen = subprocess.Popen(
            list(map(str, words)),
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            encoding="utf-8",
            env=_ENVIRONMENT,
        )
        self.pid = self._popen.pid
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._reader.start()

    @property
    def log(self) -> str:
        return "".join(line for _, line in self.lines)

    def wait_for(self, pattern: str, times: int = 1) -> str:
        """Returns the last match, or its group if it has one."""

        def matches() -> list[str] | None:
            has_ended = not self._reader.is_alive()
            if len(found := re.findall(pattern, self.log)) >= times:
                return found
            if has_ended:
                raise ChildProcessError(f"it ended without {pattern!r}:\n{self.log}")
            return None

        return wait_until(matches, lambda: f"no {pattern!r} in:\n{self.log}")[-1]

    def stop(self, how: signal.Signals = signal.SIGTERM) -> int:
        """Returns its exit status."""
        self._popen.send_signal(how)
        self._reader.join(PATIENCE_S)
        with self._popen:
            return self._popen.wait(PATIENCE_S)

    def _read(self) -> None:
        for line in self._popen.stdout or ():
            self.lines.append((time.monotonic(), line))


class NodeProcess(Process):
    """A running `citymesh node`, with its state folder."""

    def __init__(self, words: Words, state: Path) -> None:
        super().__init__(words)
        self.state = state

    def ready(self) -> "NodeProcess":
        self.wait_for("ready in building")
        return self

    @property
    def endpoint(self) -> int:
        stored = json.loads((self.state / "node.json").read_text())
        return endpoint(stored["building"], stored["device"])

    def counters(self) -> Any:
        before = self.log.count("counters {")
        self._popen.send_signal(signal.SIGUSR1)
        return json.loads(self.wait_for(r"counters (\{.*\})\n", before + 1))


@dataclass
class Person:
    """Someone who uses `citymesh msg`, over `link` whenever a command takes one."""

    name: str
    state: Path
    link: Words
    program: Words = CITYMESH

    def words(self, command: str, *more: object) -> Words:
        link = self.link if command in _ONLINE else ()
        return [*self.program, "msg", command, "--state", self.state, *link, *more]

    def run(self, command: str, *more: object, stdin: bytes = b"") -> Outcome:
        return run(self.words(command, *more), stdin)

    def do(self, command: str, *more: object) -> Any:
        """The JSON of a command that has to succeed."""
        outcome = self.run(command, "--json", *more)
        if outcome.status != 0:
            raise ChildProcessError(f"{self.name}'s `msg {command}` failed: {outcome}")
        return json.loads(outcome.out)

    def texts(self) -> list[str]:
        return [message["text"] for message in self.do("read")["messages"]]

    def states(self) -> list[str]:
        return [letter["state"] for letter in self.do("status")["outbox"]]


class Rig(ExitStack):
    """Owns the processes and ports of one run, whose state goes in `folder`."""

    def __init__(self, street: Street, folder: Path) -> None:
        super().__init__()
        self.street = street
        self.folder = folder

    def address(self, host: str = BROADCAST) -> Address:
        """Its port is held on another host, so that no other rig is given the same."""
        holder = self.enter_context(socket.socket(socket.AF_INET, socket.SOCK_DGRAM))
        holder.bind((_RESERVING, 0))
        return host, holder.getsockname()[1]

    def start(self, words: Words) -> Process:
        process = Process(words)
        self.callback(process.stop, signal.SIGKILL)
        return process

    def state(self, number: int) -> Path:
        return self.folder / f"node{number}"

    def node_words(self, number: int, *flags: object, program: Words = CITYMESH) -> Words:
        files = ["--table", self.street.table(number), "--authority", self.street.authority]
        return [*program, "node", *files, "--state", self.state(number), *flags]

    def node(self, number: int, *flags: object, program: Words = CITYMESH) -> NodeProcess:
        """In the street's building of that number. It may not be `ready` yet."""
        node = NodeProcess(self.node_words(number, *flags, program=program), self.state(number))
        self.callback(node.stop, signal.SIGKILL)
        return node

    def publish(self, program: Words = CITYMESH) -> tuple[Process, str]:
        """The server, and its URL."""
        server = self.start([*program, "publish", self.street.city, "--listen", "127.0.0.1:0"])
        return server, server.wait_for(r"publishing at (http://[\d.:]+)")

    def person(self, name: str, link: Words, program: Words = CITYMESH) -> Person:
        return Person(name, self.folder / name, link, program)

    def init(self, *people: Person) -> None:
        key = self.street.authority
        together(partial(it.do, "init", "--authority", key, "--name", it.name) for it in people)

    def acquaint(self, one: Person, other: Person) -> None:
        """Makes both identities, and swaps their cards."""
        self.init(one, other)
        together(
            [
                lambda: one.do("add", other.do("card")["card"]),
                lambda: other.do("add", one.do("card")["card"]),
            ]
        )


class Air(ExitStack):
    """Carries frames between loopback ports, and loses each on each hop with the chance `loss`."""

    def __init__(self, seed: int) -> None:
        super().__init__()
        self.loss = 0.0
        self.carried = self.lost = 0
        self._random = Random(seed)
        self._selector = self.enter_context(selectors.DefaultSelector())
        self._out = self.enter_context(sending_socket())
        self._neighbours: dict[Address, list[Address]] = {}
        self._is_over = threading.Event()
        self._thread = threading.Thread(target=self._carry, daemon=True)

    def join(self, one: Address, other: Address) -> None:
        """Lets the devices on two broadcast addresses hear each other."""
        for here, there in ((one, other), (other, one)):
            if here not in self._neighbours:
                self._listen(listening_socket(here), partial(self._spread, here))
            self._neighbours.setdefault(here, []).append(there)

    def front(self, address: Address, router: Address) -> None:
        """Lets clients reach a node's `--serve` address, by giving `address` as their router."""
        near, upstreams = listening_socket(address), dict[Address, socket.socket]()

        def up(data: bytes, client: Address) -> None:
            if client not in upstreams:
                upstreams[client] = sending_socket()
                self._listen(upstreams[client], lambda reply, _: self._hop(near, reply, client))
            self._hop(upstreams[client], data, router)

        self._listen(near, up)

    def start(self) -> None:
        self._thread.start()

    def __exit__(self, *error: Any) -> None:
        self._is_over.set()
        with suppress(RuntimeError):  # It was never started.
            self._thread.join()
        super().__exit__(*error)

    def _listen(self, udp: socket.socket, hear: Callable[[bytes, Address], None]) -> None:
        self._selector.register(self.enter_context(udp), selectors.EVENT_READ, (udp, hear))

    def _carry(self) -> None:
        while not self._is_over.is_set():
            for key, _ in self._selector.select(0.1):
                udp, hear = key.data
                hear(*udp.recvfrom(2048))

    def _spread(self, here: Address, data: bytes, source: Address) -> None:
        if source != self._out.getsockname():  # Otherwise it has made its one hop.
            for there in self._neighbours[here]:
                self._hop(self._out, data, there)

    def _hop(self, udp: socket.socket, data: bytes, to: Address) -> None:
        if self._random.random() < self.loss:
            self.lost += 1
        else:
            self.carried += 1
            udp.sendto(data, to)

"""Small cities, and ways to run them: in virtual time, or as a real process with a socket."""

import signal
import socket
import time
from contextlib import asynccontextmanager
from functools import cache, wraps

import trio

import citymesh
from citymap.support.progress import quietly
from citymesh.api import city_or_map
from node import telemetry as t
from node.support import event_loop
from radio_sim.engine.world import World, WorldSettings
from radio_sim.experiment.settings import Settings
from radio_sim.live.town import LiveTown
from radio_sim.live.world.routers import Routers
from testbed.rig import CITYMESH, PATIENCE_S, Process, write_squares

BUILDINGS = 150
VIEWER = t.Hello(t.TELEMETRY_FORMAT, "viewer")
LAT, LON, LON_55_M = -33.45, -70.66, 55 / 92_900


@cache
def small_town(folder, protocol="resilient"):
    citymesh.town(folder / "town.osm.pbf", buildings=BUILDINGS, seed=1)
    citymesh.build(folder / "town.osm.pbf", folder / f"{protocol}-town", protocol=protocol)
    return folder / f"{protocol}-town"


def place(plot):
    """Plots stand in a row 55 m apart, so that each reaches only the next."""
    return LAT, round(LON + plot * LON_55_M, 7)


def row_map(path, plots):
    return write_squares(path, map(place, plots))


@cache
def row_city(folder, plots=range(10), protocol="resilient"):
    city = folder / f"{protocol}-row-{len(plots)}-{plots[-1]}"
    citymesh.build(row_map(folder / "row.geojson", plots), city, protocol=protocol)
    return city


def in_trio(test):
    @wraps(test)
    def plain(*arguments, **fixtures):
        event_loop.run(lambda: test(*arguments, **fixtures))

    return plain


@asynccontextmanager
async def live_town(city, scenario, seed=0):
    """Time passes only in `await town.world.scheduler.run(until)`."""
    with city_or_map(city, Settings(), quietly) as opened:
        world = World.of(opened, WorldSettings(seed=seed))
        routers = Routers(opened, opened.bundles(), world, scenario.inbox_hops)
        async with trio.open_nursery() as nursery:
            yield LiveTown(routers, scenario, nursery, quietly)
            nursery.cancel_scope.cancel()


class Run(Process):
    """`citymesh run`, once it is ready."""

    def __init__(self, city, *flags, port=0, program=CITYMESH):
        super().__init__([*program, "run", city, "--listen", f"127.0.0.1:{port}", *flags])
        try:
            self.port = int(self.wait_for(r"citymesh watch 127\.0\.0\.1:(\d+)"))
        except BaseException:
            self.stop(signal.SIGKILL)
            raise
        self.address, self.name = ("127.0.0.1", self.port), f"127.0.0.1:{self.port}"

    def __enter__(self):
        return self

    def __exit__(self, *error):
        self.stop(signal.SIGKILL)
        assert "Traceback" not in self.log, self.log


class Peer:
    """A plain connection to a run. `heard` has every record that it has read."""

    def __init__(self, address, first=VIEWER, receive_bytes=None):
        self.heard = []
        self._socket = socket.socket()
        self._socket.settimeout(PATIENCE_S)
        if receive_bytes:
            self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, receive_bytes)
        self._socket.connect(address)
        self._lines = self._socket.makefile("rb")
        self.say(first)

    def __enter__(self):
        return self

    def __exit__(self, *error):
        self._lines.close()
        self._socket.close()

    def __iter__(self):
        for line in self._lines:
            self.heard.append(t.decode(line))
            yield self.heard[-1]

    def say(self, record):
        self._socket.sendall(record if isinstance(record, bytes) else t.encode(record))

    def next(self, kind, condition=lambda _: True):
        deadline = time.monotonic() + PATIENCE_S
        for record in self:
            if isinstance(record, kind) and condition(record):
                return record
            assert time.monotonic() < deadline, f"no such {kind} came"
        raise EOFError(f"the run hung up after {self.heard[-1:]}")

    def buildings(self):
        """They all come before the first tick."""
        self.next(t.Tick)
        return [it for block in self.heard if isinstance(block, t.Block) for it in block.buildings]


def scenario_file(folder, text):
    (folder / "scenario.toml").write_text(text)
    return folder / "scenario.toml"

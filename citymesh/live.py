"""The function behind `citymesh run`."""

import math
from collections.abc import Awaitable, Callable
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from citymap.support.progress import Progress, quietly
from citymesh.api import PathName, city_or_map
from node.links.choice import parse_address
from node.radio_range import DECISION_MS
from node.support import event_loop
from node.support.errors import InputError, require_range
from node.support.files import real_path, replacing
from node.telemetry import FASTEST, MAX_LOSS, SLOWEST
from radio_sim.experiment.settings import Settings
from radio_sim.live.report import RunReport
from radio_sim.live.world.scenario import Scenario, find_scenario, read_scenario


@dataclass(frozen=True)
class RunSettings:
    """The settings of a live run, as `citymesh run` takes them."""

    scenario: PathName | None = None
    """A file, or the name of one that comes with CityMesh."""
    listen: str | None = None
    duration_s: float | None = None
    speed: float = 1.0
    paused: bool = False
    seed: int = 0
    record: PathName | None = None
    pcap: PathName | None = None
    token: str = ""
    loss: float | None = None
    """In place of the scenario's."""
    radio: str | None = None
    link_budget_db: float | None = None
    devices: PathName | None = None
    links: PathName | None = None
    decision_ms: float = DECISION_MS
    """These five are the true world, as in `Settings`."""

    def __post_init__(self) -> None:
        settings_of_world(self)  # Checks them.
        require_range("--speed", self.speed, SLOWEST, FASTEST)
        require_range("--duration", 1 if self.duration_s is None else self.duration_s, 0, 10**9)
        require_range("--loss", self.loss or 0, 0, MAX_LOSS)
        if not (self.token.isprintable() and len(self.token) <= 256):
            raise InputError("the token is too long, or holds control codes; choose another")

    def read_scenario(self) -> Scenario:
        scenario = Scenario()
        if self.scenario is not None:
            scenario = read_scenario(path := find_scenario(str(self.scenario)))
            if path.is_file() and not path.read_bytes().strip():
                raise InputError(f"{path} is empty; write a scenario in it, or drop --scenario")
        return scenario if self.loss is None else replace(scenario, loss=self.loss)


def settings_of_world(settings: RunSettings) -> Settings:
    names = ("seed", "radio", "link_budget_db", "devices", "links", "decision_ms")
    return Settings(**{name: getattr(settings, name) for name in names})


def run(
    city: PathName,
    settings: RunSettings,
    *,
    progress: Progress = quietly,
    until: Callable[[str], Awaitable[object]],
) -> RunReport:
    """Run a city live. `city` is a built folder, or a map.

    `until` is given the run's `HOST:PORT` once it is ready, and ends the run by returning.
    """
    from radio_sim.live.serve.server import listening

    path, scenario = Path(city), settings.read_scenario()
    address = None if settings.listen is None else parse_address("--listen", settings.listen, 0)
    names = [Path(it) for it in (settings.record, settings.pcap) if it is not None]
    read = (city, settings.scenario, settings.devices, settings.links)
    inputs = {real_path(Path(it)) for it in read if it is not None}
    if len(inputs | set(map(real_path, names))) < len(inputs) + len(names):
        raise InputError("--record, --pcap and each input must be different files; rename one")
    with ExitStack() as stack:
        # The port and the files come first, so that a mistake in one costs no wait.
        listener = stack.enter_context(listening(address, settings.token))
        drafts = {name: stack.enter_context(replacing(name)) for name in names}
        from radio_sim.engine.world import World
        from radio_sim.experiment.setup import world_settings_for
        from radio_sim.live.observe.outputs import Capture, Recording
        from radio_sim.live.run import RunOptions, run_live
        from radio_sim.live.world.routers import Routers

        opened = stack.enter_context(city_or_map(path, settings_of_world(settings), progress))
        for name in names:
            opened.refuse_to_overwrite(name)
        bundles = opened.bundles(progress=progress)
        progress("Placing devices", 0, 1)
        world = World.of(opened, world_settings_for(settings_of_world(settings)))
        routers = Routers(opened, bundles, world, scenario.inbox_hops)
        progress("Placing devices", 1, 1)
        record, pcap = (None if it is None else Path(it) for it in (settings.record, settings.pcap))
        options = RunOptions(
            real_path(path).name.split(".")[0],
            scenario,
            listener,
            settings.token,
            math.inf if settings.duration_s is None else settings.duration_s,
            settings.speed,
            settings.paused,
            Recording(record, drafts[record]) if record else None,
            Capture(pcap, drafts[pcap]) if pcap else None,
        )
        outputs = [it for it in (options.recording, options.capture) if it is not None]
        for output in outputs:
            stack.callback(output.flush, last=True)
        when_ready = partial(until, "{}:{}".format(*listener.getsockname()))
        report = event_loop.run(partial(run_live, routers, options, progress, when_ready))
    for output in outputs:
        if output.failure is not None:
            raise InputError(f"{output.name} was cut short: {output.failure.strerror}; make room")
    return report

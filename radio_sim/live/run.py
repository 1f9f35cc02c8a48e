"""A live run: the town, kept in step with the wall clock, with its socket and its files."""

import gc
import logging
import math
import socket
from collections.abc import Awaitable, Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import trio

from citymap.support.progress import Progress
from node.telemetry import Ended
from radio_sim.engine.gc_thresholds import collecting
from radio_sim.live.observe.outputs import Capture, Output, Recording
from radio_sim.live.report import RunReport
from radio_sim.live.serve.control import Control
from radio_sim.live.serve.feed import Feed
from radio_sim.live.serve.pace import Pace
from radio_sim.live.serve.server import Server
from radio_sim.live.town import LiveTown
from radio_sim.live.world.routers import Routers
from radio_sim.live.world.scenario import Scenario

TICK_S, SAMPLE_S, LOG_S = 0.1, 1.0, 10.0
"""The periods of the tasks of those names, on the wall clock."""
SLICE_S = 0.005
"""The most virtual time between two looks at the wall clock, while there are events."""
SHORTEST_SLEEP_S = 0.002
"""Waking for each event would cost more than the events do."""
LAG_WARNING_S = 0.5

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class RunOptions:
    """How a live run is to go: its scenario, its socket, its pace and its output files."""

    name: str
    scenario: Scenario
    listener: socket.socket
    token: str = ""
    duration_s: float = math.inf
    speed: float = 1.0
    paused: bool = False
    recording: Recording | None = None
    capture: Capture | None = None


async def run_live(
    routers: Routers,
    options: RunOptions,
    progress: Progress,
    until: Callable[[], Awaitable[object]],
) -> RunReport:
    """`until` is called once the run is ready. Its return ends the run, as the duration does."""
    with _short_collections():
        async with trio.open_nursery() as nursery:
            town = LiveTown(routers, options.scenario, nursery, progress, options.capture)
            run = _Run(town, options)
            await town.world.scheduler.run(0.0)
            await trio.lowlevel.checkpoint()
            gc.freeze()
            nursery.start_soon(run.server.run)
            nursery.start_soon(run.stop_after, until)
            report = await run.keep_pace()
            await run.server.close_connections()
            nursery.cancel_scope.cancel()
    return report


@contextmanager
def _short_collections() -> Iterator[None]:
    """A full collection over a city's actors takes seconds, and finds next to nothing."""
    try:
        with collecting(10_000, 4, 1 << 30):
            yield
    finally:
        gc.unfreeze()


class _Run:
    """The main loop, which advances virtual time and does the periodic tasks."""

    def __init__(self, town: LiveTown, options: RunOptions) -> None:
        self._town = town
        self._options = options
        self._scheduler = town.world.scheduler
        self._pace = Pace(options.speed, options.paused, trio.current_time())
        self._feed = Feed(options.name, town, self._pace, options.recording)
        self._outputs: list[Output] = [it for it in (options.recording, options.capture) if it]
        self._sleep = trio.CancelScope()
        self._is_stopping = False
        control = Control(town, self._pace, self._feed, lambda: self._sleep.cancel())
        self.server = Server(options.listener, options.token, control.admit)

    async def stop_after(self, until: Callable[[], Awaitable[object]]) -> None:
        await until()
        self._is_stopping = True
        self._sleep.cancel()

    async def keep_pace(self) -> RunReport:
        scheduler, pace, end = self._scheduler, self._pace, self._options.duration_s
        began = trio.current_time()
        pace.set_speed(pace.speed, scheduler.now, began)  # Setting up was no lag.
        tasks = [(TICK_S, self._tick), (SAMPLE_S, self._sample), (LOG_S, self._log)]
        due = [began + every_s for every_s, _ in tasks]
        while scheduler.now < end and not self._is_stopping:
            wall = trio.current_time()
            goal = min(pace.due(wall), end, max(scheduler.next_time, scheduler.now) + SLICE_S)
            await scheduler.run(max(goal, scheduler.now))
            wall = trio.current_time()
            pace.reached(scheduler.now, wall)
            for index, (every_s, task) in enumerate(tasks):
                if wall >= due[index]:
                    due[index] = wall + every_s
                    task()
            wait_s = min(pace.wait_s(min(scheduler.next_time, end), wall), due[0] - wall)
            self._sleep = trio.CancelScope()
            with self._sleep:
                await trio.sleep(max(wait_s, SHORTEST_SLEEP_S) if wait_s > 0 else 0)
        self._feed.sample(is_last=True)
        self._feed.tick()
        self._feed.publish(Ended(round(scheduler.now, 3)))
        return self._report(trio.current_time() - began)

    def _tick(self) -> None:
        self._feed.tick()
        # Python counts allocations less frees. With memory steady it would wait for minutes, and
        # then stop the run to look through all that is new since.
        gc.collect(1)

    def _sample(self) -> None:
        self._feed.sample()
        self._scheduler.compact()
        for output in list(self._outputs):
            output.flush()
            if output.failure is not None:
                self._outputs.remove(output)
                self._feed.notice(f"{output.name} ends here: {output.failure.strerror}")

    def _log(self) -> None:
        metrics, lag_s = self._town.metrics, self._pace.lag_s
        summary = (
            f"at {self._scheduler.now:.0f} s: {metrics.delivered:,} of {metrics.sent:,} delivered"
        )
        if lag_s > LAG_WARNING_S:
            log.warning("%s; this machine cannot keep up, and lags by %.1f s", summary, lag_s)
        elif not self._pace.paused:
            log.info("%s", summary)

    def _report(self, run_seconds: float) -> RunReport:
        town, routers, metrics = self._town, self._town.routers, self._town.metrics
        return RunReport(
            scenario=town.scenario.name,
            protocol=routers.city.build_settings.protocol,
            buildings=len(routers.city.buildings),
            devices=len(town.world.devices),
            island_share=routers.island_share,
            inboxes=len(routers.stores),
            residents=len(town.residents.all),
            sent=metrics.sent,
            delivered=metrics.delivered,
            confirmed=metrics.confirmed,
            latency_p50_s=metrics.latency_s(50),
            latency_p95_s=metrics.latency_s(95),
            frames=metrics.frames,
            queue_drops=town.world.radio.queue_drops,
            records_skipped=self.server.skipped + sum(it.skipped for it in self.server.connections),
            max_lag_s=round(self._pace.max_lag_s, 3),
            virtual_seconds=round(self._scheduler.now, 3),
            run_seconds=round(run_seconds, 3),
            radio=town.world.radio_name,
            notes=tuple(town.world.notes),
        )

"""Sends packets between random pairs of a city's devices, and reports what became of them."""

import math
import time
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import trio

from citymap.city.bundle_file import BundleFile
from citymap.city.folder import City
from citymap.model.build_settings import BuildSettings
from citymap.support.progress import Progress, quietly
from citymap.support.random_streams import plain_stream, stream
from node.core.actions import DeliveryStatus
from node.routing.protocol import Context, RoutingProtocol
from node.routing.registry import protocol_class
from node.support import event_loop
from node.wire.frames import Packet
from radio_sim.engine.gc_thresholds import collecting
from radio_sim.engine.radio import Broadcast
from radio_sim.engine.swarm import Swarm
from radio_sim.experiment.metrics import DEADLINE_S, Metrics
from radio_sim.experiment.observer import FrameKind, Observer
from radio_sim.experiment.protocols import GPSR, tables_for
from radio_sim.experiment.result import Result
from radio_sim.experiment.rules import Rule, protocol_of
from radio_sim.experiment.settings import Settings
from radio_sim.experiment.setup import Experiment, planned_relays, set_up
from radio_sim.gpsr.forwarder import Gpsr
from radio_sim.gpsr.geometry import Point
from radio_sim.gpsr.positions import believed_positions

PAYLOAD_BYTES = 100
_SERVICE = 0
_OBJECTS_BETWEEN_COLLECTIONS = 20_000_000
"""A run makes actors that last, and next to no garbage that only a collection would free."""


def build_settings_for(city: City, settings: Settings) -> BuildSettings:
    for_paper = {"conduit_width_m": settings.conduit_width_m, "k": settings.k}
    return city.build_settings.changed(protocol=tables_for(settings.protocol), **for_paper)


def simulate(
    city: City,
    settings: Settings,
    observers: Sequence[Observer] = (),
    progress: Progress = quietly,
    rule: type[Rule] | None = None,
) -> Result:
    build_settings = build_settings_for(city, settings)
    progress("Placing devices", 0, 1)
    experiment = set_up(city, settings)
    progress("Placing devices", 1, 1)
    bundles = city.bundles(build_settings, progress)
    with collecting(_OBJECTS_BETWEEN_COLLECTIONS, 10, 10):
        return event_loop.run(
            partial(_Run(city, settings, experiment, observers, rule).run, bundles, progress)
        )


class _Run:
    """One simulation. It is also the service that its packets are addressed to."""

    def __init__(
        self,
        city: City,
        settings: Settings,
        experiment: Experiment,
        observers: Sequence[Observer],
        rule: type[Rule] | None,
    ) -> None:
        self._city = city
        self._settings = settings
        self._experiment = experiment
        self._metrics = Metrics()
        self._observers = [self._metrics, *observers]
        self._scheduler, self._radio = experiment.world.scheduler, experiment.world.radio
        self._radio.on_broadcast = self._on_broadcast
        self._rule = rule
        self._numbers: dict[int, int] = {}  # A packet's key to its pair's number.
        self._destinations: dict[int, int] = {}  # A pair's number to that endpoint.
        self._devices: dict[int, int] = {}  # An endpoint to its device.

    async def run(self, bundles: BundleFile, progress: Progress) -> Result:
        experiment, self._protocol = self._experiment, self._choose_protocol(bundles)
        for observer in self._observers:
            observer.started(experiment)
        started = time.perf_counter()
        async with trio.open_nursery() as nursery:
            swarm = Swarm(
                self._city,
                bundles,
                experiment.world,
                nursery,
                plain_stream(self._settings.seed, "nodes"),
                {_SERVICE: self},
                self._on_suppressed,
                make_protocol=self._gpsr_factory() if self._protocol is Gpsr else self._protocol,
            )
            self._devices = {endpoint: device for device, endpoint in enumerate(swarm.endpoints)}
            if self._protocol is Gpsr:
                await self._exchange_beacons(swarm, progress)
            await self._send_all(swarm, progress)
            run_seconds = time.perf_counter() - started
            nursery.cancel_scope.cancel()
        return self._result(len(swarm.actors), run_seconds)

    def _choose_protocol(self, bundles: BundleFile) -> type[RoutingProtocol[Any]]:
        if self._rule:
            return protocol_of(self._rule)
        if self._settings.protocol == GPSR:
            return Gpsr
        return protocol_class(bundles.deferred(0, self._city.authority))

    def _gpsr_factory(self) -> Callable[[Context], Gpsr]:
        """Only `gpsr` is told positions: its own and each destination's, as they are believed."""
        xy, random = self._experiment.world.xy, stream(self._settings.seed, "positions")
        positions = believed_positions(xy, self._settings.position_error_m, random)

        def locate(endpoint: int) -> Point:
            return positions[self._devices[endpoint]]

        def make(context: Context) -> Gpsr:
            gpsr = Gpsr(context, locate(context.endpoint), locate)
            gpsr.start_beacons(self._scheduler.now)
            return gpsr

        return make

    async def _exchange_beacons(self, swarm: Swarm, progress: Progress) -> None:
        """Under `gpsr` no device is idle, so every live one starts at once."""
        for device in self._experiment.alive.nonzero()[0].tolist():
            swarm.actor(device)
        progress("Sending beacons", 0, 1)
        await self._scheduler.run()
        progress("Sending beacons", 1, 1)

    async def _send_all(self, swarm: Swarm, progress: Progress) -> None:
        experiment, scheduler, rate = self._experiment, self._scheduler, self._settings.rate
        arrivals = stream(self._settings.seed, "arrivals")
        for number, pair in enumerate(experiment.pairs):
            progress("Sending packets", number, len(experiment.pairs))
            self._radio.alive[pair.dark] = False
            self._send(swarm, number)
            if rate:
                await scheduler.run(scheduler.now + arrivals.exponential(1 / rate))
            else:
                await self._finish()
            self._radio.alive[pair.dark] = experiment.alive[pair.dark]
        await self._finish()
        progress("Sending packets", len(experiment.pairs), len(experiment.pairs))

    async def _finish(self) -> None:
        """Our protocols fall silent by themselves. A rule may not."""
        await self._scheduler.run(at_most_s=DEADLINE_S if self._rule else math.inf)

    def _send(self, swarm: Swarm, number: int) -> None:
        pair = self._experiment.pairs[number]
        for observer in self._observers:
            observer.sent(self._scheduler.now, number, pair)
        payload = number.to_bytes(PAYLOAD_BYTES)
        packet = swarm.actor(pair.source).send(swarm.endpoints[pair.destination], payload, _SERVICE)
        self._numbers[packet.key], self._destinations[number] = number, packet.destination

    def on_packet(self, packet: Packet, now: float) -> None:
        number = self._numbers.get(packet.key)
        if number is None or packet.destination != self._destinations[number]:
            return
        if packet.payload == number.to_bytes(PAYLOAD_BYTES):
            for observer in self._observers:
                observer.delivered(now, number)

    def on_status(self, packet: Packet, status: DeliveryStatus, now: float) -> None:
        for observer in self._observers:
            observer.reported(now, self._numbers[packet.key], status)

    def _on_broadcast(self, broadcast: Broadcast) -> None:
        frame = self._protocol.codec.decode(broadcast.data)
        kind: FrameKind = "data"
        packet = frame.packet
        if self._protocol.is_receipt(frame) or (
            packet.key not in self._numbers and packet.reversed().key in self._numbers
        ):
            kind, packet = "receipt", packet.reversed()
        elif self._protocol is Gpsr and Gpsr.is_beacon(frame):
            kind = "beacon"
        number = None if kind == "beacon" else self._numbers.get(packet.key)
        for observer in self._observers:
            observer.transmitted(broadcast, frame, number, kind)

    def _on_suppressed(self, endpoint: int, packet: Packet) -> None:
        if packet.key in self._numbers:  # Otherwise it is a receipt.
            number, device = self._numbers[packet.key], self._devices[endpoint]
            for observer in self._observers:
                observer.suppressed(self._scheduler.now, number, device)

    def _result(self, actors: int, run_seconds: float) -> Result:
        settings, experiment, metrics = self._settings, self._experiment, self._metrics
        return Result(
            protocol=self._rule.__name__ if self._rule else settings.protocol,
            loss=settings.loss,
            seed=settings.seed,
            buildings=len(self._city.buildings.real),
            devices=len(experiment.world.devices),
            relays=int(planned_relays(self._city).sum()),
            actors=actors,
            island_share=round(experiment.island_share, 4),
            any_pairs=settings.any_pairs,
            pairs=len(experiment.pairs),
            pairs_with_no_path=sum(pair.min_hops is None for pair in experiment.pairs),
            delivered=len(metrics.latencies_s),
            confirmed=sum(
                status is DeliveryStatus.CONFIRMED for status in metrics.statuses.values()
            ),
            data_frames=metrics.frames["data"],
            receipt_frames=metrics.frames["receipt"],
            beacon_frames=metrics.frames["beacon"],
            receptions=metrics.receptions,
            collisions=metrics.collisions,
            suppressed=metrics.suppressions,
            queue_drops=self._radio.queue_drops,
            min_hops=metrics.min_hops,
            latency_p50_s=metrics.latency_s(50),
            latency_p95_s=metrics.latency_s(95),
            header_bytes_max=metrics.header_bytes_max,
            virtual_seconds=round(self._scheduler.now, 3),
            run_seconds=round(run_seconds, 3),
            notes=tuple(experiment.world.notes),
            radio=experiment.world.radio_name,
        )

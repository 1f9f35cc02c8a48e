"""All that a live run emulates, wired to what watches it. It knows only virtual time."""

from collections.abc import Callable, Mapping

import trio

from citymap.model.services_section import contents
from citymap.support.progress import Progress
from citymap.support.random_streams import plain_stream
from inbox.directory import directory_of
from node.device.actor import Handler
from node.device.node import PROTOCOLS
from node.wire.frames import Packet
from node.wire.local import LOCAL_START
from radio_sim.engine.radio import Broadcast
from radio_sim.live.observe.emergencies import WatchRoom
from radio_sim.live.observe.figures import Figures
from radio_sim.live.observe.outputs import Capture
from radio_sim.live.observe.probes import PROBE_SERVICE, Probes
from radio_sim.live.observe.taps import Taps
from radio_sim.live.observe.tracker import Tracker
from radio_sim.live.world.desks import Desks
from radio_sim.live.world.drills import Drills
from radio_sim.live.world.events import prepare
from radio_sim.live.world.residents import Residents
from radio_sim.live.world.routers import World
from radio_sim.live.world.scenario import Scenario
from radio_sim.live.world.wifi import Wifi


class LivingTown:
    def __init__(
        self,
        world: World,
        scenario: Scenario,
        nursery: trio.Nursery,
        progress: Progress,
        capture: Capture | None = None,
        handlers: Mapping[int, Handler] | None = None,
    ) -> None:
        self.world = world
        self.scenario = scenario
        self.on_event: Callable[[str], None] = lambda _text: None
        self.aired: set[int] = set()
        """The devices that have sent since this was last cleared."""
        self.figures = Figures()
        self.tracker = Tracker(world, self.figures)
        self.probes = Probes(world, self.tracker)
        self.wifi = Wifi(world, plain_stream(world.seed, "wifi"))
        taps = Taps(self.tracker)
        self.residents = Residents(
            scenario, self.wifi, taps, plain_stream(world.seed, "residents"), nursery
        )
        self.drills = Drills(self.wifi, plain_stream(world.seed, "drills"), nursery)
        listed = directory_of(contents(world.city.services))
        has_none = not self.drills.can_sign or (listed.desks and scenario.desks is None)
        self.desks = Desks(world, self.drills, 0 if has_none else scenario.desks)
        self.watch_room = WatchRoom(world, self.desks, listed)
        self.desks.on_event = self.watch_room.on_event = self._tell
        self._capture = capture
        self._protocol = PROTOCOLS[world.city.build_settings.protocol]
        for number, event in enumerate(scenario.events):
            happen = prepare(event, number, world, self.residents, self.drills)
            world.scheduler.call_at(event.at_s, lambda it: self._tell(it()), happen)
        world.radio.loss = scenario.loss
        world.radio.on_broadcast = self._on_broadcast
        world.radio.warm_up()
        self.wifi.on_visitor_frame = self._on_visitor_frame
        handlers = {PROBE_SERVICE: self.probes, **(handlers or {})}
        world.start(nursery, handlers, self._kept_quiet, taps.mailbox, progress)
        self.residents.settle(progress)

    def backlog(self) -> int:
        """Letters and receipts that wait in inboxes."""
        return sum(store.backlog() for store in self.world.stores.values())

    def _tell(self, text: str) -> None:
        if text:
            self.on_event(text)

    def _on_broadcast(self, broadcast: Broadcast) -> None:
        self.figures.frames += 1
        self.figures.collisions += broadcast.collided
        self.aired.add(broadcast.device)
        self.wifi.overhear(broadcast)
        if self._capture is not None:
            self._capture.add(broadcast.end, broadcast.device, broadcast.data)
        if not broadcast.data.startswith(LOCAL_START):
            frame = self._protocol.codec.decode(broadcast.data)
            self.tracker.aired(broadcast, frame, self._protocol.is_receipt(frame))

    def _on_visitor_frame(self, data: bytes) -> None:
        self.figures.frames += 1
        if self._capture is not None:
            self._capture.add(self.world.scheduler.now, None, data)

    def _kept_quiet(self, endpoint: int, packet: Packet) -> None:
        self.figures.suppressed += 1
        self.tracker.kept_quiet(endpoint, packet)

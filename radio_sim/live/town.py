"""All that a live run emulates, wired to what watches it. It knows only virtual time."""

from collections.abc import Callable, Mapping

import trio

from citymap.model.services_section import contents
from citymap.support.progress import Progress
from citymap.support.random_streams import plain_stream
from inbox.directory import directory_of
from node.device.actor import Handler
from node.wire.frames import Packet
from node.wire.local import LOCAL_START
from radio_sim.engine.radio import Broadcast
from radio_sim.live.observe.emergencies import EmergencyMonitor
from radio_sim.live.observe.mail_tracer import MailTracer
from radio_sim.live.observe.metrics import LiveMetrics
from radio_sim.live.observe.outputs import Capture
from radio_sim.live.observe.probes import PROBE_SERVICE, Probes
from radio_sim.live.observe.tracker import Tracker
from radio_sim.live.world.desks import Desks
from radio_sim.live.world.drills import DrillIssuer
from radio_sim.live.world.events import prepare
from radio_sim.live.world.residents import Residents
from radio_sim.live.world.routers import Routers
from radio_sim.live.world.scenario import Scenario
from radio_sim.live.world.wifi import Wifi


class LiveTown:
    """A scenario's town: its routers, residents and desks, and the observers that follow them."""

    def __init__(
        self,
        routers: Routers,
        scenario: Scenario,
        nursery: trio.Nursery,
        progress: Progress,
        capture: Capture | None = None,
        handlers: Mapping[int, Handler] | None = None,
    ) -> None:
        self.routers = routers
        self.world = world = routers.world
        self.scenario = scenario
        self.on_event: Callable[[str], None] = lambda _text: None
        self.transmitters: set[int] = set()
        """The devices that have sent since this was last cleared."""
        self.metrics = LiveMetrics()
        self.tracker = Tracker(routers, self.metrics)
        self.probes = Probes(routers, self.tracker)
        self.wifi = Wifi(routers, plain_stream(world.seed, "wifi"))
        tracer = MailTracer(self.tracker)
        self.residents = Residents(
            scenario, self.wifi, tracer, plain_stream(world.seed, "residents"), nursery
        )
        self.drills = DrillIssuer(self.wifi, plain_stream(world.seed, "drills"), nursery)
        listed = directory_of(contents(routers.city.services))
        has_no_desks = not self.drills.can_sign or (listed.desks and scenario.desks is None)
        self.desks = Desks(routers, self.drills, 0 if has_no_desks else scenario.desks)
        self.emergencies = EmergencyMonitor(routers, self.desks, listed)
        self.desks.on_event = self.emergencies.on_event = self._tell
        self._capture = capture
        self._protocol = routers.protocol
        for number, event in enumerate(scenario.events):
            carry_out = prepare(event, number, routers, self.residents, self.drills)
            world.scheduler.call_at(event.at_s, lambda it: self._tell(it()), carry_out)
        world.radio.loss = scenario.loss
        world.radio.on_broadcast = self._on_broadcast
        world.radio.warm_up()
        self.wifi.on_attached_frame = self._on_attached_frame
        handlers = {PROBE_SERVICE: self.probes, **(handlers or {})}
        routers.start(nursery, handlers, self._on_suppressed, tracer.mailbox)
        routers.wake_all(progress)
        self.residents.populate(progress)

    def backlog(self) -> int:
        """Letters and receipts that wait in inboxes."""
        return sum(store.backlog() for store in self.routers.stores.values())

    def _tell(self, text: str) -> None:
        if text:
            self.on_event(text)

    def _on_broadcast(self, broadcast: Broadcast) -> None:
        self.metrics.frames += 1
        self.metrics.collisions += broadcast.collided
        self.transmitters.add(broadcast.device)
        self.wifi.overhear(broadcast)
        if self._capture is not None:
            self._capture.add(broadcast.end, broadcast.device, broadcast.data)
        if not broadcast.data.startswith(LOCAL_START):
            frame = self._protocol.codec.decode(broadcast.data)
            self.tracker.transmitted(broadcast, frame, self._protocol.is_receipt(frame))

    def _on_attached_frame(self, data: bytes) -> None:
        self.metrics.frames += 1
        if self._capture is not None:
            self._capture.add(self.world.scheduler.now, None, data)

    def _on_suppressed(self, endpoint: int, packet: Packet) -> None:
        self.metrics.suppressed += 1
        self.tracker.suppressed(endpoint, packet)

"""Single packets that a viewer sends from one building to another."""

from node.core.actions import DeliveryStatus
from node.support.errors import InputError
from node.wire.frames import Packet
from radio_sim.experiment.metrics import DEADLINE_S
from radio_sim.experiment.simulation import PAYLOAD_BYTES
from radio_sim.live.observe.tracker import Tracked, Tracker
from radio_sim.live.world.routers import Routers

PROBE_SERVICE = 0
_NOTES = {
    DeliveryStatus.UNCONFIRMED: "the source gave up without a receipt",
    DeliveryStatus.NO_ROUTE: "the map has no path between these buildings",
    DeliveryStatus.BUSY: "the source had too many packets under way",
}


class Probes:
    """The sender of test packets, and their `node.device.actor.Handler` on every router."""

    def __init__(self, routers: Routers, tracker: Tracker) -> None:
        self._routers, self._world = routers, routers.world
        self._tracker = tracker

    def send(self, source: int, destination: int) -> None:
        routers, world = self._routers, self._world
        one, other = self._device_in(source), self._device_in(destination)
        if not world.radio.alive[one]:
            raise InputError("the source building is dark; restore its power, or choose another")
        names = [routers.city.buildings.address_of(it) for it in (source, destination)]
        ends = world.xy[one].tolist(), world.xy[other].tolist()
        tracked = self._tracker.begin(names[0], names[1], "a test packet", ends)
        payload = tracked.message.id.to_bytes(PAYLOAD_BYTES)
        self._tracker.claim(payload, tracked, "packet")
        routers.swarm.actor(one).send(routers.endpoints[other], payload, PROBE_SERVICE)
        world.scheduler.call_at(world.scheduler.now + DEADLINE_S, self._give_up, tracked)

    def on_packet(self, packet: Packet, now: float) -> None:
        if tracked := self._tracked(packet):
            self._tracker.advance(tracked, "delivered")

    def on_status(self, packet: Packet, status: DeliveryStatus, now: float) -> None:
        if tracked := self._tracked(packet):
            tracked.note = _NOTES.get(status, "")
            self._tracker.advance(
                tracked, "confirmed" if status is DeliveryStatus.CONFIRMED else "failed"
            )

    def _give_up(self, tracked: Tracked) -> None:
        """Under `flood` no source ever reports a failure."""
        if tracked.message.state == "queued":
            tracked.note = f"it did not arrive within {DEADLINE_S:g} s"
            self._tracker.advance(tracked, "failed")

    def _tracked(self, packet: Packet) -> Tracked | None:
        return self._tracker.messages.get(int.from_bytes(packet.payload))

    def _device_in(self, building: int) -> int:
        """A live device of the building, if it has any."""
        devices = self._world.devices_in(building)
        if not len(devices):
            address = self._routers.city.buildings.address_of(building)
            raise InputError(f"the building {address} has no router; choose another")
        return int(devices[self._world.radio.alive[devices].argmax()])

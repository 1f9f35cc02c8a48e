"""A forwarding rule of your own, against the default. It writes into this folder."""

import citymesh
from citymesh import Device, Frame, Packet


class Downhill(citymesh.Rule):
    """Every device that is nearer than the sender may pass a packet on. The first to speak wins."""

    HEADER = "I"  # The sender's rank: its route's `place`.
    WINDOW_S = 0.05
    MEMORY = 1000

    def __init__(self, device: Device) -> None:
        super().__init__(device)
        self.seen: dict[Packet, None] = {}

    def originate(self, packet: Packet, now: float) -> None:
        if route := self.device.route(packet.destination):
            self.device.broadcast(packet, 0, (route.place,))

    def hear(self, frame: Frame, now: float) -> None:
        device, packet, (senders_rank,) = self.device, frame.packet, frame.header
        if packet.destination == device.endpoint:
            device.deliver(packet)
        elif (route := device.route(packet.destination)) is None:
            return
        elif senders_rank <= route.place:
            device.stop_timer(packet)
        elif self.is_new(packet):
            when = now + self.WINDOW_S * device.random.random()
            device.start_timer(
                packet, when, lambda _: device.broadcast(packet, frame.hops + 1, (route.place,))
            )

    def is_new(self, packet: Packet) -> bool:
        if packet in self.seen:
            return False
        self.seen[packet] = None
        if len(self.seen) > self.MEMORY:
            del self.seen[next(iter(self.seen))]
        return True


citymesh.town("town.osm.pbf", buildings=400, seed=1)
citymesh.build("town.osm.pbf", "town")
settings = citymesh.Settings(pairs=20, loss=0.2, fail_buildings=0.2)
for rule in (Downhill, None):
    result = citymesh.simulate("town", settings, rule=rule)
    frames = result.data_frames + result.receipt_frames
    print(f"{result.protocol}: {result.delivered} of {result.pairs} delivered, {frames} frames")

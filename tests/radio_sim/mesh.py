"""A city's nodes on the emulated radio, with packets that a test sends one by one."""

from random import Random

import trio

from node.routing.resilient.header import CODEC
from node.wire.frames import Frame, Packet, Priority
from radio_sim.engine.swarm import Swarm
from radio_sim.experiment.settings import Settings
from radio_sim.experiment.setup import set_up
from radio_sim.experiment.simulation import build_settings_for


class Mesh:
    """A swarm that a test drives by hand, and the service that its packets are addressed to."""

    def __init__(self, city, seed=1, loss=0.2, **settings):
        settings = Settings(protocol="resilient", seed=seed, pairs=30, loss=loss, **settings)
        self.city, self.seed = city, seed
        self.bundles = city.bundles(build_settings_for(city, settings))
        self.experiment = set_up(city, settings)
        self.longest = max(self.experiment.pairs, key=lambda pair: pair.min_hops)
        self.scheduler, self.radio = self.experiment.world.scheduler, self.experiment.world.radio
        self.radio.on_broadcast = lambda broadcast: self.senders.append(broadcast.device)
        self.senders, self.arrivals, self.statuses = [], {}, {}

    def play(self, script):
        async def main():
            async with trio.open_nursery() as nursery:
                self.swarm = Swarm(
                    self.city,
                    self.bundles,
                    self.experiment.world,
                    nursery,
                    Random(self.seed),
                    {0: self},
                )
                outcome = await script(self)
                await self.scheduler.run()
                nursery.cancel_scope.cancel()
            return outcome

        return trio.run(main)

    def on_packet(self, packet, now):
        assert packet not in self.arrivals
        self.arrivals[packet] = now

    def on_status(self, packet, status, _now):
        self.statuses.setdefault(packet, []).append(status)

    def distances_m(self, device):
        return self.experiment.world.distances_m(*self.experiment.world.xy[device])

    def send(self, pair, priority=Priority.NORMAL):
        destination = self.swarm.endpoints[pair.destination]
        return self.swarm.actor(pair.source).send(destination, bytes(100), 0, priority)

    async def carry(self, pair=None):
        """By default on the longest route. Returns the statuses, and the count of frames."""
        before = len(self.senders)
        packet = self.send(pair or self.longest)
        await self.scheduler.run()
        return self.statuses[packet], len(self.senders) - before

    def forge(self, step, number=0, destination=1):
        """From beside the longest route's source. No device has the endpoints 1 and 2."""
        packet = Packet(2, destination, number, 0, Priority.EMERGENCY, b"")
        data = CODEC.encode(Frame(packet, 2, 0, step))
        self.radio.link(self.longest.source).send(data, packet.priority)

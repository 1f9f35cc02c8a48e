"""Calls for help in a town whose air is full of chat.

    python -m benchmarks.mail.sos [--rate 110] [--seed 0]

The chat is datagrams as large as a letter's fragment, between random routers, each sent once. It
starts 10 s before the first call, and lasts until the last is in or has had its 60 s. The callers
run the real client. Their hop to their own router has the loss, but is on another channel.
"""

import argparse
from pathlib import Path
from random import Random
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np
import trio

import citymesh
from citymap.city.folder import City
from citymap.support.progress import quietly
from inbox.desk.log import LoggedCall
from inbox.rpc.messages import FRAGMENT_BYTES
from node.core.actions import DeliveryStatus
from node.wire.datagram import DATAGRAM_SERVICE
from node.wire.frames import Packet
from radio_sim.engine.world import World, WorldSettings
from radio_sim.live.town import LiveTown
from radio_sim.live.world.residents import SWITCHED_ON_PER_S, Resident
from radio_sim.live.world.routers import Routers
from radio_sim.live.world.scenario import Scenario

CHAT_SERVICE = DATAGRAM_SERVICE + 1
WARM_UP_S, CALLING_S, WITHIN_S = 10.0, 30.0, 60.0
SETTLING_S = 20.0
"""After the last chat, so that a packet that is only late does not count as lost."""


class Outcome(NamedTuple):
    devices: int
    chat_sent: int
    chat_lost: int
    """Both since the first call."""
    waits_s: list[float]
    """For each call, until a desk had it."""
    confirmed: int
    """Calls whose caller knew that, in the end."""


class _Chat:
    """The background traffic, and the `node.device.actor.Handler` of its service."""

    def __init__(self, routers: Routers, rate: float, random: Random) -> None:
        self.is_on = True
        self.under_way: set[int] = set()
        self.sent = 0
        self._routers = routers
        self._rate = rate
        self._random = random

    def send(self, _: None = None) -> None:
        routers, world, random = self._routers, self._routers.world, self._random
        if self.is_on:
            source, destination = random.sample(routers.largest_island.tolist(), 2)
            to, payload = routers.endpoints[destination], bytes([255]) * FRAGMENT_BYTES
            self.under_way.add(routers.swarm.actor(source).send(to, payload, CHAT_SERVICE).key)
            self.sent += 1
            when = world.scheduler.now + random.expovariate(self._rate)
            world.scheduler.call_at(when, self.send, None)

    def on_packet(self, packet: Packet, now: float) -> None:
        self.under_way.discard(packet.key)

    def on_status(self, packet: Packet, status: DeliveryStatus, now: float) -> None:
        """These packets have none."""


async def measure(
    city: City, rate: float, callers: int, desks: int, seed: int, calling_s: float = CALLING_S
) -> Outcome:
    scenario = Scenario(residents=callers, messages_per_s=0, loss=0.2, walking=0, desks=desks)
    world, random = World.of(city, WorldSettings(seed=seed)), Random(seed)
    routers = Routers(city, city.bundles(), world, scenario.inbox_hops)
    chat, scheduler = _Chat(routers, rate, random), world.scheduler
    called: dict[bytes, float] = {}
    arrived: dict[bytes, float] = {}

    def note(_desk: int, call: LoggedCall) -> None:
        arrived.setdefault(call.caller, scheduler.now)

    async with trio.open_nursery() as nursery:
        town = LiveTown(routers, scenario, nursery, quietly, handlers={CHAT_SERVICE: chat})
        routers.on_call = note

        def call(resident: Resident) -> None:
            called[resident.state.profile.identity.key] = scheduler.now
            town.residents.call_for_help(resident)

        await scheduler.run(callers / SWITCHED_ON_PER_S + 30)
        chat.send()
        await scheduler.run(start := scheduler.now + WARM_UP_S)
        chat.under_way.clear()
        chat.sent = 0
        on_island = [it for it in town.residents.all if it.device in routers.largest_island]
        for resident in on_island:
            scheduler.call_at(start + random.uniform(0, calling_s), call, resident)
        while len(arrived) < len(on_island) and scheduler.now < start + calling_s + WITHIN_S:
            await scheduler.run(scheduler.now + 1)
        chat.is_on = False
        await scheduler.run(scheduler.now + SETTLING_S)
        nursery.cancel_scope.cancel()
    waits_s = [arrived.get(caller, np.inf) - when for caller, when in called.items()]
    lost = len(chat.under_way)
    return Outcome(len(world.devices), chat.sent, lost, waits_s, town.metrics.confirmed)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rate", type=float, default=110, help="chat packets a second")
    parser.add_argument("--buildings", type=int, default=400)
    parser.add_argument("--callers", type=int, default=100)
    parser.add_argument("--desks", type=int, default=1)
    parser.add_argument("--seed", type=int, default=0)
    flags = parser.parse_args()
    with TemporaryDirectory() as folder:
        citymesh.town(f"{folder}/town.osm.pbf", buildings=flags.buildings, seed=flags.seed)
        citymesh.build(f"{folder}/town.osm.pbf", f"{folder}/town")
        city = City.open(Path(folder) / "town")
        it = trio.run(measure, city, flags.rate, flags.callers, flags.desks, flags.seed)
    waits_s = sorted(it.waits_s)
    print(
        f"{it.devices:,} routers. Chat: {it.chat_lost:,} of {it.chat_sent:,} lost"
        f" ({it.chat_lost / it.chat_sent:.1%}). Calls: {sum(s <= WITHIN_S for s in waits_s)} of"
        f" {len(waits_s)} at a desk within {WITHIN_S:g} s;"
        f" median {waits_s[len(waits_s) // 2]:.1f} s, longest {waits_s[-1]:.1f} s;"
        f" {it.confirmed} callers knew by the end."
    )


if __name__ == "__main__":
    main()

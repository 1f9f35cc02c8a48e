"""A live town with one intruder, and an audit of every resident's mail afterwards."""

from collections import defaultdict
from dataclasses import replace
from random import Random
from typing import NamedTuple

import trio

from citymap.city.folder import City
from citymap.support.progress import quietly
from inbox.client import State
from node.routing.resilient.header import CODEC
from node.wire.local import LOCAL_START
from radio_sim.engine.radio import Broadcast
from radio_sim.engine.world import World, WorldSettings
from radio_sim.live.town import LiveTown
from radio_sim.live.world.residents import SWITCHED_ON_PER_S, TEXTS, Resident
from radio_sim.live.world.routers import Routers
from radio_sim.live.world.scenario import Scenario
from testbed.intruder.attacks import FILLER, Listener

SETTLING_S = 10.0


class Trial(NamedTuple):
    """The size and the phases of one trial."""

    seed: int = 0
    residents: int = 24
    messages_per_s: float = 1.0
    writing_s: float = 30.0
    waiting_s: float = 30.0
    """After the last message. The intruder goes on."""
    healing_s: float = 300.0
    """Then it is switched off."""


class Outcome(NamedTuple):
    """What got through in one trial, and what the audit found."""

    sent: int
    arrived: int
    """While the intruder was on."""
    latency_p95_s: float | None
    """Of those."""
    frames: int
    """The honest devices', in that time."""
    arrived_at_last: int
    overheard: int
    """Payloads that the intruder has."""
    read: int
    """Those in which a message's words show."""
    forged: int
    """Letters that someone holds, and that their sender did not write to them."""
    false_states: int
    busiest: int
    """The device that overheard most packets, of those that have no inbox and serve no phone."""


async def run(city: City, trial: Trial, attack: type[Listener], device: int | None) -> Outcome:
    """With no `device`, nobody misbehaves."""
    scenario = Scenario(residents=trial.residents, messages_per_s=0, loss=0.2, walking=0, desks=0)
    world = World.of(city, WorldSettings(seed=trial.seed))
    routers = Routers(city, city.bundles(), world, scenario.inbox_hops)
    scheduler, packets = world.scheduler, defaultdict[int, set[int]](set)
    async with trio.open_nursery() as nursery:
        town = LiveTown(routers, scenario, nursery, quietly)
        await scheduler.run(trial.residents / SWITCHED_ON_PER_S + SETTLING_S)
        watch, frames = world.radio.on_broadcast, 0

        def count(broadcast: Broadcast) -> None:
            nonlocal frames
            if broadcast.data != FILLER:  # The town's watcher takes every frame for a packet's.
                watch(broadcast)
            frames += broadcast.device != device
            if device is None and not broadcast.data.startswith(LOCAL_START):
                for hearer in broadcast.heard_by:
                    packets[hearer].add(CODEC.decode(broadcast.data).packet.key)

        world.radio.on_broadcast = count
        heard = set[bytes]() if device is None else _intrude(routers, device, attack, trial.seed)
        town.residents.set_rate(trial.messages_per_s)
        await scheduler.run(scheduler.now + trial.writing_s)
        town.residents.set_rate(0)
        await scheduler.run(scheduler.now + trial.waiting_s)
        metrics = town.metrics
        arrived, latency_p95_s, honest_frames = metrics.delivered, metrics.latency_s(95), frames
        if device is not None:
            world.radio.alive[device] = False
            routers.swarm.reboot(device)
        await scheduler.run(scheduler.now + trial.healing_s)
        nursery.cancel_scope.cancel()
    residents = town.residents.all
    taken = {*routers.stores, *(it.phone.router for it in residents)}
    return Outcome(
        sent=metrics.sent,
        arrived=arrived,
        latency_p95_s=latency_p95_s,
        frames=honest_frames,
        arrived_at_last=metrics.delivered,
        overheard=len(heard),
        read=sum(any(text.encode() in payload for text in TEXTS) for payload in heard),
        forged=sum(forged_letters(it) for it in residents),
        false_states=sum(false_states(it, routers) for it in residents),
        busiest=max(sorted(packets.keys() - taken), key=lambda it: len(packets[it]), default=-1),
    )


def _intrude(routers: Routers, device: int, attack: type[Listener], seed: int) -> set[bytes]:
    actor = routers.swarm.actor(device)
    context = replace(actor.node.protocol.context, random=Random(seed))
    actor.node.protocol = intruder = attack(context, routers.endpoints)
    intruder.begin(routers.world.scheduler.now)
    actor.reschedule()
    return intruder.payloads


def forged_letters(resident: Resident) -> int:
    written = {
        (person.id, *letter)
        for sender, person in resident.contacts.items()
        for letter in sender.state.database.rows(
            "SELECT letter_id, body FROM outbox WHERE person = ?", sender.contacts[resident].id
        )
    }
    held = resident.state.database.rows("SELECT person, letter_id, body FROM received")
    return len(held) - len({tuple(it) for it in held} & written)


def false_states(resident: Resident, routers: Routers) -> int:
    """`delivered` that the recipient lacks, and receipts of inboxes that never took the letter."""
    database, lies = resident.state.database, 0
    stores = {store.identity.key: store for store in routers.stores.values()}
    for recipient, person in resident.contacts.items():
        held = {it for (it,) in recipient.state.database.rows("SELECT letter_id FROM received")}
        for letter, letter_id, state in database.rows(
            "SELECT id, letter_id, state FROM outbox WHERE person = ? AND sequence", person.id
        ):
            copies = database.rows("SELECT inbox, mail_id FROM copies WHERE letter = ?", letter)
            lies += state == State.DELIVERED and letter_id not in held
            lies += state == State.STORED and not copies
            for inbox, mail_id in copies:
                account = stores[inbox].account(person.key)
                lies += account is None or not stores[inbox].has_taken(account, mail_id)
    return lies

"""Takes a mail town through a rebuild from a changed map, and times its old cards and mail."""

import math
from enum import StrEnum
from typing import NamedTuple

from inbox.client import State
from testbed.mail_town.ledger import Mail, Violation
from testbed.mail_town.map_versions import MapVersions, spread_out
from testbed.mail_town.town import MailTown

LOSS = 0.1
PATIENCE_S = 2400.0
"""Two periodic visits. An inbox with an old table cannot push to a cell that it lacks."""


class Rollout(StrEnum):
    """Which routers get the new bundle. One in a new building has no other."""

    ALL = "all"
    RANDOM_HALF = "a random half"
    ONE_SIDE = "one side of town"


class Outcome(NamedTuple):
    """What worked after one rebuild, and how soon."""

    waits_s: dict[str, float]
    """For each thing that should work, how long it took. Infinity if it never did."""
    names_removed: bool
    """Whether an old card lists the inbox in the removed building."""
    is_newcomer_remote: bool
    """Whether the newcomer's only inbox is the one in the new street, which old tables lack."""
    violations: list[Violation]


def run_rebuild(
    maps: MapVersions,
    seed: int,
    rollout: Rollout,
    is_demolished: bool,
    patience_s: float = PATIENCE_S,
) -> Outcome:
    """Unless `is_demolished`, the buildings that the map has dropped run on, on old bundles."""
    old_sites = maps.town_map.sites[: maps.added[0]]
    doomed, far, *_ = spread_out(old_sites, 2, maps.inboxes[0])
    new_home, next_door = maps.added[-1], maps.added[-3]
    elsewhere = min(maps.newer, key=lambda row: old_sites[row].xy)
    town = MailTown(
        maps.town_map,
        seed,
        inboxes=maps.inboxes,
        places=sorted({doomed, far, new_home, next_door, elsewhere}),
        names=("Ana", "Bo", "Chidi", "Dara"),
        loss=LOSS,
    )
    ana, bo, newcomer, visitor = town.phones
    for row in maps.added:
        town.routers[row].stop()
    for phone, place in ((ana, doomed), (bo, far)):
        phone.open(place)
        town.run_until(phone.is_set_up, patience_s)
        phone.close()
    for one, other in ((ana, bo), (bo, ana), (newcomer, ana), (visitor, ana), (visitor, bo)):
        one.add(other)
    visitor.open(elsewhere)
    stored = [visitor.write(ana, "from before"), visitor.write(bo, "from before " * 200)]
    town.run_until(lambda: all(len(it.acknowledged_by) == 3 for it in stored), 300)
    visitor.close()
    doomed_key = town.routers[doomed].inbox_key
    names_removed = doomed_key in {inbox.key for inbox in ana.card.inboxes}

    for row in _updated(town, maps, rollout, seed):
        town.routers[row].adopt(maps.newer[row])
    for row in maps.added:
        town.routers[row].start()
    for row in maps.removed if is_demolished else ():
        town.routers[row].lose_inbox()

    start_s = town.now
    ana.open(elsewhere)
    bo.open(new_home)
    newcomer.open(next_door)
    visitor.open(far)
    letters = {
        "old card, between old buildings": visitor.write(ana, "Still there?"),
        "old card, from a new building": bo.write(ana, "I have moved"),
        "old card, to a new building": ana.write(bo, "Where are you?"),
    }
    town.run_until(lambda: newcomer.card.inboxes, patience_s)
    new_inbox_key = town.routers[maps.inboxes[-1]].inbox_key
    is_newcomer_remote = [inbox.key for inbox in newcomer.card.inboxes] == [new_inbox_key]
    ana.add(newcomer)
    letters["newcomer, to an old card"] = newcomer.write(ana, "Hello")
    letters["to a newcomer"] = ana.write(newcomer, "Welcome")
    town.run_until(
        lambda: (
            all(it.state is State.DELIVERED for it in letters.values())
            and all(it.arrived_s for it in stored)
        ),
        patience_s,
    )
    waits_s = {
        "stored mail, read in an old building": (stored[0].arrived_s or math.inf) - start_s,
        "stored mail, read in a new building": (stored[1].arrived_s or math.inf) - start_s,
    }
    waits_s |= {name: _until_delivered_s(letter) for name, letter in letters.items()}
    return Outcome(waits_s, names_removed, is_newcomer_remote, town.ledger.violations)


def _updated(town: MailTown, maps: MapVersions, rollout: Rollout, seed: int) -> list[int]:
    rows = list(maps.newer)
    if rollout is Rollout.RANDOM_HALF:
        town.random.shuffle(rows)
    elif rollout is Rollout.ONE_SIDE:  # West, south, east or north.
        rows.sort(key=lambda row: maps.newer[row].xy[seed % 2], reverse=seed % 4 >= 2)
    return rows if rollout is Rollout.ALL else rows[: len(rows) // 2]


def _until_delivered_s(letter: Mail) -> float:
    return letter.since.get(State.DELIVERED, math.inf) - letter.since[State.QUEUED]

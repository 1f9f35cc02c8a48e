"""Ranks, and the table entries that they come from.

    rank (32 bits) = level (4) | cost (20) | detour hops (8)

A lower rank is nearer the destination. The level is that of the longest prefix that matches: 0 for
a building, 1 for a cell, and one more for each larger square. The cost is that of reaching the
square's landmark. A device on a remembered detour takes the rank at the detour's end, plus the hops
to get there.
"""

from typing import NamedTuple

from node.tables.bundle import Bundle
from node.wire.address import ADDRESS_BITS, INDEX_BITS

HOP_COST = 32
"""The cost of one hop that is sure to work."""
COST_BITS = 20
MAX_COST = (1 << COST_BITS) - 3
MAX_DETOUR_HOPS = 255
NEAR_COST = 3 * HOP_COST // 2
"""Every device this near a landmark has the entries of all the squares under it."""

# An entry is a cost, and above it three neighbours to try, as indices into the bundle's list.
CHOICES = 3
CHOICE_BITS = 14
NO_CHOICE = (1 << CHOICE_BITS) - 1

ARRIVED = 0
"""The destination device's own rank."""
NOWHERE = (1 << 32) - 1


class Route(NamedTuple):
    """What a table says of one destination: this device's rank, and the next buildings."""

    rank: int
    buildings: tuple[int, ...]
    """Where to send next, best first."""


def rank_at(level: int, cost: int) -> int:
    # The 1 keeps the rest of the destination's building behind the device itself.
    return (level << COST_BITS | cost + 1) << 8


def level_of(rank: int) -> int:
    return rank >> COST_BITS + 8


def cost_of(rank: int) -> int:
    return (rank >> 8) % (1 << COST_BITS) - 1


def extended(rank: int, hops: int) -> int:
    """The rank of a device that is so many hops along a detour to `rank`."""
    return rank + hops if (rank & MAX_DETOUR_HOPS) + hops <= MAX_DETOUR_HOPS else NOWHERE


def prefix_length(level: int) -> int:
    return ADDRESS_BITS - INDEX_BITS - 2 * (level - 1) if level else ADDRESS_BITS


def gain(old: int, new: int) -> float:
    """How much of a hop a lower rank is worth, from 0 to 1."""
    if old >> 8 == new >> 8:
        return 1.0  # A step along a detour.
    return min(((old >> 8) - (new >> 8)) / HOP_COST, 1.0)


def table_route(bundle: Bundle, destination: int) -> Route:
    """What the map says of the way to a building."""
    if destination == bundle.building:
        return Route(rank_at(0, 0), ())
    match = bundle.table.lookup(destination)
    return Route(NOWHERE, ()) if match is None else entry_route(bundle, *match)


def entry_route(bundle: Bundle, length: int, entry: int) -> Route:
    """What one entry of the table says, given the length of its prefix."""
    level = 0 if length == ADDRESS_BITS else (prefix_length(1) - length) // 2 + 1
    around = bundle.neighbourhood
    choices = [entry >> COST_BITS + CHOICE_BITS * turn & NO_CHOICE for turn in range(CHOICES)]
    return Route(
        rank_at(level, entry % (1 << COST_BITS)),
        tuple(around.addresses[around.neighbours[i]] for i in choices if i != NO_CHOICE),
    )

"""Ranks, and the table entries that they come from.

    rank (32 bits) = level (4) | cost (20) | detour hops (8)

A lower rank is nearer the destination. The level is that of the longest prefix that matches: 0 for
a building, 1 for a cell, and one more for each larger square. The cost is that of reaching the
square's landmark. A device on a remembered detour takes the rank at the detour's end, plus the hops
to get there.
"""

from collections.abc import Sequence
from typing import NamedTuple

from node.tables.bundle import Bundle
from node.tables.table import prefix_key
from node.wire.address import ADDRESS_BITS, DEVICE_BITS, LEVELS, ZONE_BITS

ANYPATH = "anypath"
"""The name of the protocol whose tables are by zone."""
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
    """What a table says of one destination: this device's rank, and where to send next."""

    rank: int
    next_hops: tuple[int, ...]
    """Buildings, or under `anypath` zones, best first."""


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


def gain(old: int, new: int) -> float:
    """How much of a hop a lower rank is worth, from 0 to 1."""
    if old >> 8 == new >> 8:
        return 1.0  # A step along a detour.
    return min(((old >> 8) - (new >> 8)) / HOP_COST, 1.0)


class Levels:
    """How a protocol's tables divide up the addresses, from the smallest unit to the whole grid."""

    def __init__(self, prefix_lengths: Sequence[int]) -> None:
        self.prefix_lengths = prefix_lengths
        self.bits = prefix_lengths[0]
        self.shift = ADDRESS_BITS + DEVICE_BITS - self.bits
        """From an endpoint to the address of its unit: its building, or its zone."""

    def key(self, destination: int, level: int) -> int:
        """Of the unit or square of that level which holds an endpoint."""
        return prefix_key(destination >> self.shift, self.prefix_lengths[level], self.bits)

    def route(self, bundle: Bundle, destination: int) -> Route:
        """What a table says of the way to an endpoint."""
        unit = destination >> self.shift
        if unit == self.own_unit(bundle):
            return Route(rank_at(0, 0), ())
        match = bundle.table.lookup(unit, self.bits)
        return Route(NOWHERE, ()) if match is None else self.entry_route(bundle, *match)

    def own_unit(self, bundle: Bundle) -> int:
        if self is BY_ZONE and bundle.zone:
            return bundle.building << ZONE_BITS | bundle.zone.number
        return bundle.building

    def entry_route(self, bundle: Bundle, length: int, entry: int) -> Route:
        """What one entry of the table says, given the length of its prefix."""
        slots = [entry >> COST_BITS + CHOICE_BITS * turn & NO_CHOICE for turn in range(CHOICES)]
        if self is BY_ZONE and (zone := bundle.zone):
            next_hops = tuple(zone.neighbours[it] for it in slots if it != NO_CHOICE)
        else:
            around = bundle.neighbourhood
            next_hops = tuple(
                around.addresses[around.neighbours[it]] for it in slots if it != NO_CHOICE
            )
        return Route(
            rank_at(self.prefix_lengths.index(length), entry % (1 << COST_BITS)), next_hops
        )


_SQUARES = range(2 * LEVELS, -1, -2)
BY_BUILDING = Levels((ADDRESS_BITS, *_SQUARES))
BY_ZONE = Levels((ADDRESS_BITS + ZONE_BITS, ADDRESS_BITS, *(it for it in _SQUARES if it != 2)))
"""A rank has room for 16 levels, so this one does without the squares of 819 km."""


def levels_of(bundle: Bundle) -> Levels:
    return BY_ZONE if bundle.protocol == ANYPATH else BY_BUILDING

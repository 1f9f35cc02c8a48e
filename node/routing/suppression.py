"""Whether one more copy of a flood would reach anyone new, as far as the map can tell."""

import math
from collections.abc import Iterable

from node.radio_range import SURE_RANGE_M
from node.tables.bundle import Bundle

REACH_M = SURE_RANGE_M + 2
"""How far a device expects to be heard."""
COVERED_M = SURE_RANGE_M - 2
"""How far another device's relay is trusted to have been heard."""


def reaches_more(bundle: Bundle, senders: Iterable[int], reach_m: float = REACH_M) -> bool:
    """Whether this device may reach a building that the senders' buildings did not.

    Counting copies alone would silence the one device beside a gap, which is the very one
    that a search needs. The map shows which that is.
    """
    around = bundle.neighbourhood
    xs, ys, radii, own = around.x, around.y, around.radii_m, bundle.row
    rows = [row for row in map(around.find, senders) if row is not None and row != own]
    heard_at = [(xs[row], ys[row]) for row in rows]
    here = (xs[own], ys[own])
    for row in around.neighbours:
        there = (xs[row], ys[row])
        # Half a radius stands for a device that is off its building's centre, the helpful way.
        distance_m = math.dist(here, there) - radii[own] / 2
        if distance_m - radii[row] / 2 <= reach_m:
            covered_m = max(COVERED_M, distance_m)
            if all(math.dist(sender, there) > covered_m for sender in heard_at):
                return True
    return False

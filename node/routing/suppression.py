"""When a device relays a flood, and when it keeps quiet.

Ring searches, service discovery and geocast all flood by one rule. A device waits a moment and
counts the copies that it overhears. With few copies it relays, and with many it does not. In
between, it relays only if the map shows a neighbour that the other senders have not reached.

That map is the disc's. Among walls, distance says little of who hears whom, so a zone's bundle says
how many copies it must hear before its own relay adds little.
"""

import math
from collections.abc import Sequence
from random import Random

from node.radio_range import MAX_RANGE_M, SURE_RANGE_M
from node.tables.bundle import Bundle

REACH_M = SURE_RANGE_M + 2
"""How far a device expects to be heard."""
COVERED_M = SURE_RANGE_M - 2
"""How far a device trusts another's relay to have been heard."""
RELAY_WINDOW_S = 0.080
"""The time in which those who heard one copy choose among themselves."""
THIN_STREET_SENDS = 4
"""A relay that hears nobody pass its copy on sends so often. At 20% loss, a hop then fails 1 time
in 600."""
_MEAN_RANGE_M = (SURE_RANGE_M + MAX_RANGE_M) / 2


def relay_delay_s(random: Random, bundle: Bundle, sender: int) -> float:
    """The wait before a relay. A building far from the sender's covers more, so it goes sooner."""
    around, own = bundle.neighbourhood, bundle.row
    row = around.find(sender)
    apart_m = 0.0
    if row is not None:
        apart_m = math.hypot(around.x[row] - around.x[own], around.y[row] - around.y[own])
    return RELAY_WINDOW_S * (random.random() + max(0.0, 1 - apart_m / _MEAN_RANGE_M)) / 2


def enough_copies(bundle: Bundle, few: int, many: int) -> int:
    """How many copies silence a device, whatever its map shows."""
    return many if bundle.zone is None else max(few, bundle.zone.enough_copies)


def should_relay(
    bundle: Bundle, senders: Sequence[int], few: int, many: int, reach_m: float = REACH_M
) -> bool:
    """`senders` has the building of each copy heard. Under `few` it relays, and from `many` not.

    A zone's own figure takes the place of `many`, and of the map.
    """
    if bundle.zone is not None:
        return len(senders) < enough_copies(bundle, few, many)
    return len(senders) < few or (len(senders) < many and _reaches_more(bundle, senders, reach_m))


def _reaches_more(bundle: Bundle, senders: Sequence[int], reach_m: float) -> bool:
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

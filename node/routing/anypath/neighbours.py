"""Which neighbours a forwarder names.

A table's next hops are good where links were measured. Elsewhere each is there only about half the
time. They still show which way to go, so every neighbour in that direction is a candidate, weighed
by how far ahead it is and by how likely it is to hear. One that has been overheard is likely to.
Naming a neighbour that is no nearer the destination does no harm: it does not answer.
"""

import math
from dataclasses import dataclass

from node.routing.resilient.route_cache import RouteCache
from node.tables.bundle import Zone

HOP_M = 36.0
"""So much progress makes up for a chance that is smaller by a factor of e."""
SIDEWAYS = 0.5
"""What a metre off the line takes from a neighbour's progress."""
TABLE_HOPS = 0.6
"""In favour of the table's own next hops, which are sure to be nearer."""
HEARD_ONCE, HEARD_AGAIN = 0.55, 0.8
"""The chance that a neighbour hears. One frame may have crossed a poor link by luck."""
UNHEARD_MISS, HEARD_MISS = 0.2, 0.6
"""What is left of that chance after each offer that a neighbour has not taken."""


@dataclass(slots=True)
class Candidate:
    """A neighbour that could take a packet on."""

    zone: int
    device: int | None
    """An endpoint there that has been heard. Naming it spares the zone a contest."""
    ahead_hops: float
    chance: float
    is_known: bool
    """Whether the link was measured or overheard, so that silence is more likely a loss."""
    bonus_hops: float = 0.0
    is_measured: bool = False

    @property
    def worth(self) -> float:
        return self.ahead_hops + self.bonus_hops + math.log(self.chance)

    def missed(self) -> None:
        self.chance *= HEARD_MISS if self.is_known else UNHEARD_MISS


def candidates(
    zone: Zone, next_hops: tuple[int, ...], routes: RouteCache, heard_again: set[int], now: float
) -> list[Candidate]:
    """For a destination whose table entry has these next hops."""
    rows = [zone.neighbours.index(it) for it in next_hops]
    is_measured = bool(rows) and zone.measured[rows[0]]
    lengths_m = [math.hypot(zone.east_m[it], zone.north_m[it]) or 1.0 for it in rows]
    east = sum(zone.east_m[row] / it for row, it in zip(rows, lengths_m, strict=True))
    north = sum(zone.north_m[row] / it for row, it in zip(rows, lengths_m, strict=True))
    scale, found = HOP_M * math.hypot(east, north) or 1.0, []
    for row in rows if is_measured else range(len(zone.neighbours)):
        x, y, address = zone.east_m[row], zone.north_m[row], zone.neighbours[row]
        ahead = (x * east + y * north - SIDEWAYS * abs(x * north - y * east)) / scale
        if ahead <= 0 and row not in rows:
            continue
        chance, device = zone.chances[row] / 255, routes.device_in(address, now)
        if is_measured:  # The table's order already weighs both progress and delivery.
            ahead = -0.3 * rows.index(row) - math.log(chance)
        elif device is not None:
            chance = max(chance, HEARD_AGAIN if address in heard_again else HEARD_ONCE)
        is_known = device is not None or bool(zone.measured[row])
        found.append(it := Candidate(address, device, ahead, chance, is_known))
        it.bonus_hops, it.is_measured = TABLE_HOPS * (row in rows), bool(zone.measured[row])
        for _ in range(min(routes.misses(address, now), 4)):
            it.missed()
    return found

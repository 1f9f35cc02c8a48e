"""A first plan: the cheapest chains of relays between islands, round water where need be."""

import heapq
from dataclasses import dataclass

import numpy as np
import shapely
from scipy.cluster.hierarchy import DisjointSet
from scipy.spatial import KDTree

from citymap.support.kernels import Floats, Ints
from citymap.support.progress import Progress
from planner.coordinates import ROUNDING_M
from planner.islands import Islands
from planner.land import Land, relays_needed, straight

_DETOUR = 8
"""A gap is put off if the way round the water takes this many more relays than a straight line."""
MAX_DETOUR = 2000
"""A part of the city is given up if it takes this many relays to get there at all."""
_ENDS = 12
"""A way round may start from so many devices near each end of its gap."""


@dataclass(frozen=True, eq=False)
class Spans:
    """The relays of a first plan, and others that a plan with a budget may choose from."""

    chosen: Floats
    spare: Floats
    """The relays of ways round water that were found, and not needed."""


def span_gaps(islands: Islands, land: Land, shores: Ints, progress: Progress) -> Spans:
    """Kruskal's algorithm, with costs in relays. Only islands of one of `shores` can be joined.

    A way round water is dear to find, so it is sought only as far as it could still win.
    """
    reach_m = islands.range_m - ROUNDING_M
    gaps = islands.gaps[np.equal(*shores[islands.labels[islands.gaps.T]])]
    least = relays_needed(np.hypot(*np.subtract(*islands.xy[gaps.T]).T), reach_m).astype(int)
    waiting: list[tuple[int, int, Floats | None]] = [
        (count, row, None) for row, count in enumerate(least.tolist())
    ]
    joined, joins = DisjointSet(range(len(islands))), len(islands) - len(set(shores.tolist()))
    chosen, spare = [np.empty((0, 2))], [np.empty((0, 2))]
    while waiting:
        count, row, detour = heapq.heappop(waiting)
        ends = islands.labels[gaps[row]].tolist()
        if joined.connected(*ends):
            spare += [] if detour is None else [detour]
            continue
        start, end = islands.xy[gaps[row]]
        chain = straight(start, end, reach_m) if detour is None else detour
        if detour is None and not land.allows(chain).all():
            most = 2 * count - least[row]
            here, there = (_devices_near(islands, it) for it in gaps[row])
            detour = land.route(here, there, reach_m, most)
            if detour is not None or most < least[row] + _DETOUR:
                heapq.heappush(waiting, (most + 1 if detour is None else len(detour), row, detour))
            continue
        joined.merge(*ends)
        chosen.append(chain)
        progress("Joining islands", len(islands) - joined.n_subsets, joins)
    chosen += _long_ways_round(islands, land, shores, joined)
    progress("Joining islands", joins, joins)
    return Spans(np.concatenate(chosen), np.concatenate(spare))


def _devices_near(islands: Islands, device: int) -> shapely.MultiPoint:
    xy = islands.xy[islands.members[islands.labels[device]]]
    apart_m = np.hypot(*(xy - islands.xy[device]).T)
    return shapely.MultiPoint(xy[np.argsort(apart_m, kind="stable")[:_ENDS]])


def _long_ways_round(
    islands: Islands, land: Land, shores: Ints, joined: "DisjointSet[int]"
) -> list[Floats]:
    """Chains from each part that is left, the smallest first, to any other that it can reach."""
    xy, labels = islands.xy[islands.rim], islands.labels[islands.rim]
    reach_m = islands.range_m - ROUNDING_M
    chains = []
    for island in reversed(range(len(islands))):
        if island != min(part := joined.subset(island)):
            continue
        is_own = np.isin(labels, list(part))
        others = np.flatnonzero(~is_own & (shores[labels] == shores[island]))
        if not len(others):
            continue
        start, end = shapely.MultiPoint(xy[is_own]), shapely.MultiPoint(xy[others])
        if (chain := land.route(start, end, reach_m, MAX_DETOUR)) is not None and len(chain):
            joined.merge(island, int(labels[others[KDTree(xy[others]).query(chain[-1])[1]]]))
            chains.append(chain)
    return chains

"""The paper's Steiner locations: its Algorithm 1."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import combinations

import numpy as np

from citymap.support.kernels import Floats, Ints
from planner.shelters.geometry import apart, crossings
from planner.shelters.graph import NEIGHBOURS, Graph

_STATION = 0
"""In a cluster, the first station stands for all: it is the paper's virtual one."""
_LARGEST_CLUSTER = 5


def steiner_locations(graph: Graph) -> Floats:
    """The Steiner locations that are dry."""
    found = [_locations(graph, cluster) for cluster in _clusters(_disk_graph(graph))]
    xy: Floats = np.concatenate([np.empty((0, 2)), *found])
    xy = xy[np.isfinite(xy).all(axis=1)]
    return xy[land.allows(xy)] if (land := graph.problem.land) else xy


def _disk_graph(graph: Graph) -> Ints:
    """Pairs that are not connected, and that one relay would connect."""
    problem = graph.problem
    pairs = problem.neighbours(NEIGHBOURS)
    one, other = graph.vertex[pairs].T
    pairs = pairs[(one != other) & (graph.straight_costs(pairs) == 1)]
    return np.where(pairs < problem.stations, _STATION, pairs)


def _clusters(pairs: Ints) -> Iterator[list[int]]:
    """Every set of two or more whose disks all meet, in rising order."""
    higher: defaultdict[int, set[int]] = defaultdict(set)
    for one, other in pairs.tolist():
        higher[one].add(other)
    waiting = [([point], others) for point, others in higher.items()]
    while waiting:
        cluster, others = waiting.pop()
        for point in sorted(others):
            yield [*cluster, point]
            if len(cluster) + 1 < _LARGEST_CLUSTER:
                waiting.append(([*cluster, point], others & higher[point]))


def _locations(graph: Graph, cluster: list[int]) -> Floats:
    problem = graph.problem
    xy, reach_m = graph.xy[cluster], problem.first_hop_m(np.array(cluster))
    if cluster[0] == _STATION:
        middle, stations = xy[1:].mean(axis=0), graph.xy[: problem.stations]
        xy[0] = stations[apart(stations, middle).argmin()]
    if len(cluster) == 2:  # Case I.
        return crossings(xy[0], reach_m[0], xy[1], reach_m[1])
    if cluster[0] == _STATION:
        # The other cases are for equal disks: take the one inside the station's, nearest the rest.
        xy[0] = _towards(xy[0], middle, reach_m[0] - problem.hop_m)
    if len(cluster) == 3:
        one, other = max(combinations(range(3), 2), key=lambda it: float(apart(*xy[[*it]])))
        third = xy[3 - one - other]
        (ax, ay), (bx, by) = xy[other] - xy[one], third - xy[one]
        if abs(ax * by - ay * bx) <= problem.hop_m * apart(xy[one], xy[other]):  # Case II.
            return _towards(third, (xy[one] + xy[other]) / 2, problem.hop_m)[None]
    return np.asarray(xy.mean(axis=0)[None])  # Case III.


def _towards(start: Floats, end: Floats, length_m: float) -> Floats:
    gap_m = apart(start, end)
    return start + (end - start) * length_m / gap_m if gap_m else start

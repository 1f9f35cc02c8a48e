"""What a set of relays really connects, and the order in which to install them."""

from dataclasses import dataclass

import numpy as np
from pyproj import Geod
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from citymap.support.kernels import Floats, Ints
from planner.coordinates import in_degrees
from planner.horn import best_first
from planner.shelters.geometry import near_pairs, nearest, paired
from planner.shelters.problem import Problem

_EARTH = Geod(ellps="WGS84")
_NEIGHBOURS = 16
"""More links than this to a point change nothing, and a dense list would have millions."""
_STATIONS = 2
"""The nearest in the plane may, by a hair, not be the nearest on the globe."""
_PER_LINK = 1e-6
"""Of two paths through as many relays, the one with fewer links is taken."""
NEVER = -1


@dataclass(frozen=True, eq=False)
class Network:
    """The relays of a plan in the order to install them, and who is connected after each.

    Its points are the problem's, and then the relays.
    """

    relays: Floats
    uplink: Ints
    """For each point, the next on its way to a station, or NEVER."""
    after: Ints
    """For each point, how many relays stand when it is first connected, or NEVER."""
    curve: Floats
    """People connected by no relay, by the first, by the first two, and so on."""

    @property
    def people(self) -> float:
        return float(self.curve[-1])

    @property
    def merit(self) -> tuple[float, int]:
        return self.people, -len(self.relays)


def links_among(problem: Problem, relays: Floats) -> Ints:
    """Pairs of points that are in range on the globe, once the relays' places are rounded."""
    placed = np.reshape(in_degrees(problem.grid, relays), (-1, 2))
    lat, lon = np.append(problem.lat, placed[:, 0]), np.append(problem.lon, placed[:, 1])
    stations, others = np.split(np.concatenate([problem.xy, relays]), [problem.stations])
    rows = problem.stations + np.arange(len(others))
    to_stations = paired(rows, nearest(others, stations, _STATIONS))[:, ::-1]
    pairs = np.concatenate([to_stations, rows[near_pairs(others, _NEIGHBOURS)]])
    one, other = pairs.T
    length_m = _EARTH.inv(lon[one], lat[one], lon[other], lat[other])[2]
    limit_m = np.where(one < problem.stations, problem.station_range_m, problem.range_m)
    return np.asarray(pairs[length_m <= limit_m])


def network_of(problem: Problem, relays: Floats) -> Network:
    """A shelter that a chain happens to pass counts. A relay that serves nobody is left out."""
    fixed, count = len(problem.xy), len(problem.xy) + len(relays)
    links = links_among(problem, relays)
    tails, heads = np.concatenate([links, links[:, ::-1]]).T
    arcs = csr_array(((heads >= fixed) + _PER_LINK, (tails, heads)), (count, count))
    parent = dijkstra(
        arcs, indices=np.arange(problem.stations), min_only=True, return_predecessors=True
    )[1]
    people = np.append(problem.people, np.zeros(len(relays)))
    order = _useful_in_order(parent.astype(np.int64), people, fixed)
    uplink, after = _switch_on(arcs, problem.stations, fixed, order)
    kept = np.array([*range(fixed), *order])
    renumbered = np.full(count + 1, NEVER)
    renumbered[kept] = np.arange(len(kept))
    gains = np.bincount(after[after != NEVER], people[after != NEVER], len(order) + 1)
    return Network(
        relays[kept[fixed:] - fixed],
        renumbered[uplink[kept]],
        after[kept],
        np.cumsum(gains, dtype=float),
    )


def _useful_in_order(parents: Ints, people: Floats, fixed: int) -> list[int]:
    """The relays of a forest that lead to anyone, so that people wait least in sum."""
    costs = [0] * fixed + [1] * (len(people) - fixed)
    order = best_first(parents.tolist(), people.tolist(), costs)
    while order and not people[order[-1]]:
        order.pop()
    return [point for point in order if point >= fixed]


def _switch_on(
    arcs: "csr_array[np.float64]", stations: int, fixed: int, order: list[int]
) -> tuple[Ints, Ints]:
    """Each point's uplink when it is first connected, and how many relays stand by then."""
    count = arcs.shape[0]
    uplink, after = np.full(count, NEVER), np.full(count, NEVER)
    links_away = np.zeros(count, np.int64)

    def neighbours(point: int) -> list[int]:
        return [*arcs.indices[arcs.indptr[point] : arcs.indptr[point + 1]].tolist()]

    def spread(reached: list[int], standing: int) -> None:
        after[reached] = standing
        for point in reached:
            for other in neighbours(point):
                if other < fixed and after[other] == NEVER:
                    uplink[other], after[other] = point, standing
                    links_away[other] = links_away[point] + 1
                    reached.append(other)

    spread(list(range(stations)), 0)
    for standing, relay in enumerate(order, 1):
        working = (it for it in neighbours(relay) if after[it] != NEVER)
        uplink[relay] = min(working, key=lambda it: links_away[it])
        links_away[relay] = links_away[uplink[relay]] + 1
        spread([relay], standing)
    return uplink, after

"""Chains of likely hops between islands, through places in the street.

Relays that join three islands are taken first. The rest is Mehlhorn's Steiner tree: each place
belongs to its nearest island, and Kruskal's algorithm chooses among the hops across the borders.
"""

import numpy as np
import shapely
from scipy.cluster.hierarchy import DisjointSet
from scipy.sparse.csgraph import dijkstra

from citymap.city.city_map import CityMap
from citymap.support.from_node import InputError
from citymap.support.kernels import Floats, Ints
from citymap.support.memory import require_memory
from citymap.support.progress import Progress
from planner.arguments import MIN_RANGE_M
from planner.bridge.hops import Hops
from planner.bridge.spans import Spans
from planner.coordinates import DECIMALS, in_metres
from planner.islands import first_of_each, graph, grouped
from planner.land import Land

_PLACES_A_HOP = 4
_FROM_WALL_M = 1.5
_LONGEST_GAP_M = 5000.0
"""A wider gap is crossed only along roads."""
_OFF_ROAD = 0.05
"""In relays: of two chains that are as long, the one along a road wins."""
_BYTES_A_PLACE = 1000
_STAR = 3


def span_streets(city_map: CityMap, hops: Hops, land: Land, progress: Progress) -> Spans:
    islands, first = hops.islands, len(hops.islands)
    if first == 1:
        return Spans(np.empty((0, 2)), np.empty((0, 2)))
    if hops.longest_m < MIN_RANGE_M:
        raise InputError(
            f"a hop would be under {MIN_RANGE_M} m; raise --link-budget, or lower --hop-chance"
        )
    progress("Joining islands", 0, 2)
    places, is_off_road = _places(city_map, hops, land)
    points, chances = hops.of(places)
    progress("Joining islands", 1, 2)
    pairs = np.append(islands.labels, first + np.arange(len(places)))[points]
    prices = np.append(np.zeros(first), 1 + _OFF_ROAD * is_off_road)
    costs = prices[pairs].mean(axis=1) + _OFF_ROAD * (1 - chances)
    joined = DisjointSet(range(first))
    chosen = _stars(pairs[pairs[:, 1] < first], joined)
    spare: list[int] = []

    far, before, owners = dijkstra(
        graph(len(prices), pairs, costs), False, np.arange(first), True, min_only=True
    )
    border = np.flatnonzero(owners[pairs[:, 0]] != owners[pairs[:, 1]])
    border = border[np.argsort(far[pairs[border]].sum(axis=1) + costs[border], kind="stable")]
    for ends in pairs[border[first_of_each(owners[pairs[border]].astype(np.int64))]].tolist():
        chain = chosen if joined.merge(*owners[ends].tolist()) else spare
        for node in ends:
            while node >= first:
                chain.append(node)
                node = int(before[node])
    progress("Joining islands", 2, 2)
    used, unused = (np.unique(np.array(it, np.int64)) - first for it in (chosen, spare))
    return Spans(places[used], places[np.setdiff1d(unused, used)])


def _stars(pairs: Ints, joined: "DisjointSet[int]") -> list[int]:
    """The places that each join three islands or more. `pairs` are a place and an island."""
    counts = np.bincount(pairs[:, 0])
    pairs = pairs[counts[pairs[:, 0]] >= _STAR]
    nodes, rows = np.unique(pairs[:, 0], return_inverse=True)
    reached, chosen = [pairs[it, 1].tolist() for it in grouped(rows, len(nodes))], []
    for least in range(counts.max(initial=0), _STAR - 1, -1):
        for row in np.flatnonzero(counts[nodes] >= least).tolist():
            if len({joined[it] for it in reached[row]}) >= least:
                chosen.append(int(nodes[row]))
                for island in reached[row]:
                    joined.merge(reached[row][0], island)
    return chosen


def _places(city_map: CityMap, hops: Hops, land: Land) -> tuple[Floats, Ints]:
    """Where a relay may stand, and 1 for each place that is on no road.

    They are along the roads, round the buildings beside each gap, and straight across the gap.
    """
    islands, ground, buildings = hops.islands, city_map.ground, city_map.buildings
    gaps = islands.gaps[first_of_each(islands.labels[islands.gaps])]
    across = np.asarray(shapely.linestrings(islands.xy[gaps]))
    beside = buildings.outlines_of(np.unique(hops.devices.buildings[gaps]))
    lines = [
        np.concatenate([ground.bridges, ground.roads]),
        shapely.boundary(shapely.buffer(beside, _FROM_WALL_M, quad_segs=1)),
        across[shapely.length(across) <= _LONGEST_GAP_M],
    ]
    step_m = hops.longest_m / _PLACES_A_HOP
    count = int(2 * shapely.length(np.concatenate(lines)).sum() / step_m)
    remedy = "lower --hop-chance, or build a smaller --area"
    require_memory(count * _BYTES_A_PLACE, f"a search of {count:,} places", remedy)
    along = [shapely.get_coordinates(shapely.segmentize(it, step_m / 2)) for it in lines]
    # Rounded as the plan will be, so that no line moves across a building's corner.
    xy = in_metres(
        city_map.grid, *np.round(city_map.grid.to_degrees(*np.vstack(along).T), DECIMALS)
    )
    is_free = land.allows(xy)
    index = shapely.STRtree(np.asarray(shapely.points(xy)))
    is_free[index.query(buildings.outlines, "dwithin", _FROM_WALL_M / 3)[1]] = False
    rows = np.flatnonzero(is_free)
    rows = rows[np.unique(np.floor(xy[rows] / step_m) @ (1, 1j), return_index=True)[1]]
    return xy[rows], (rows >= len(along[0])).astype(np.int64)

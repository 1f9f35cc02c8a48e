"""What a hop between two buildings will cost `resilient`, as far as the map can tell.

Nobody knows where in a building its devices are. So a hop's chance of existing is measured
between sample points of the two footprints, and its cost rises as that chance falls.

A plan of relays does say where the devices beside its gaps are. Between those, a link is
there or it is not.
"""

from typing import NamedTuple

import numpy as np
import shapely
from scipy.spatial import KDTree

from citymap.jobs.workers import Span, Workers, itself, spans
from citymap.model.buildings import Buildings
from citymap.model.devices import device_counts, points_inside
from citymap.model.graph import Graph
from citymap.support.kernels import Floats, Ints, kernel
from node.radio_range import MAX_RANGE_M, SURE_RANGE_M
from node.routing.resilient.rank import HOP_COST
from node.tables.neighbourhood import NEIGHBOUR_RANGE_M

SURE_M, LIMIT_M = SURE_RANGE_M - 3, MAX_RANGE_M - 3
"""A link is worth less the nearer it is to the radio's limit, even where it exists."""
SAMPLES = 16
RETRY_HOPS = 1.5
"""A missing link costs this much when another building can stand in."""
SEARCH_HOPS = 4.0
"""And this much, times the odds against it, because an unlikely link seldom has another."""
MAX_HOPS = 30.0
CROWD_HOPS = 0.25
"""For each doubling of the devices that share the building's address, as some answer twice."""
HOPS_PER_M = 0.002
"""Gives the nearer of two buildings the better rank, where both are as many hops away."""
GAP_HOPS = 400.0
"""For a link that surveyed devices lack. The way round can be long, and the survey wrong."""


class _Sampled(NamedTuple):
    graph: Graph
    points: Floats
    devices: Ints
    centroids: Floats


def link_costs(buildings: Buildings, graph: Graph, workers: Workers) -> tuple[Floats, Floats]:
    """For each edge, its cost and the part of that which is risk. Infinite if out of range."""
    homes = np.repeat(np.arange(len(buildings)), SAMPLES)
    points = points_inside(buildings, homes, np.random.default_rng(0)).reshape(-1, SAMPLES, 2)
    city = _Sampled(graph, points, device_counts(buildings.areas_m2), buildings.centroids)
    chunks, costs = spans(len(graph.targets), 1 << 17), np.empty((2, len(graph.targets)))
    results = workers.map("Weighing links", _weigh, city, chunks, itself)
    for (start, stop), result in zip(chunks, results, strict=True):
        costs[:, start:stop] = np.frombuffer(result, "<f8").reshape(2, -1)
    return costs[0], costs[1]


def use_survey(
    buildings: Buildings, graph: Graph, xy: Floats, costs: Floats, risks: Floats
) -> None:
    """Corrects the `link_costs` between relays, and buildings whose devices are at `xy`."""
    if not len(xy):
        return
    real, relays = np.flatnonzero(~buildings.is_relay), np.flatnonzero(buildings.is_relay)
    index = shapely.STRtree(buildings.outlines[real])
    rows, homes = index.query_nearest(np.asarray(shapely.points(xy)), NEIGHBOUR_RANGE_M)
    xy, homes = (
        np.concatenate([xy[rows], buildings.centroids[relays]]),
        np.append(real[homes], relays),
    )
    one, other = homes[KDTree(xy).query_pairs(SURE_RANGE_M, output_type="ndarray").T]
    is_known = np.isin(np.arange(len(buildings)), homes)
    edges = np.flatnonzero(is_known[graph.targets])
    sources = graph.starts.searchsorted(edges, "right") - 1
    edges, sources = edges[is_known[sources]], sources[is_known[sources]]
    links = np.append(one << 32 | other, other << 32 | one)
    is_there = np.isin(sources << 32 | graph.targets[edges], links)
    # Where there is a link, it may still be another device of the building that has it.
    risk = np.where(is_there, risks[edges].clip(0, RETRY_HOPS * HOP_COST), GAP_HOPS * HOP_COST)
    costs[edges] = np.rint(costs[edges] - risks[edges] + risk)
    risks[edges] = risk


def _weigh(city: _Sampled, chunk: Span) -> bytes:
    graph, points, devices, centroids = city
    sources = graph.starts.searchsorted(np.arange(*chunk), "right") - 1
    targets, gaps_m = graph.targets[slice(*chunk)], graph.weights[slice(*chunk)]
    chance = link_chances(points, devices, sources, targets, gaps_m).clip(1e-6, 1)
    risk = np.minimum((1 - chance) * (RETRY_HOPS + SEARCH_HOPS * (1 - chance) / chance), MAX_HOPS)
    apart_m = np.hypot(*(centroids[sources] - centroids[targets]).T)
    hops = 1 + risk + CROWD_HOPS * np.log2(devices[targets]) + HOPS_PER_M * apart_m
    hops[gaps_m >= LIMIT_M] = np.inf
    return np.array([np.rint(hops * HOP_COST), risk * HOP_COST], "<f8").tobytes()


@kernel
def link_chances(
    points: Floats, devices: Ints, sources: Ints, targets: Ints, gaps_m: Floats
) -> Floats:
    """The chance that a device anywhere in each source reaches some device of its target."""
    chances = np.zeros(len(sources))
    for edge in range(len(sources)):
        if gaps_m[edge] >= LIMIT_M:
            continue
        here, there = points[sources[edge]], points[targets[edge]]
        for i in range(len(here)):
            reached = 0.0
            for j in range(len(there)):
                apart_m = np.sqrt((here[i, 0] - there[j, 0]) ** 2 + (here[i, 1] - there[j, 1]) ** 2)
                reached += min(max((LIMIT_M - apart_m) / (LIMIT_M - SURE_M), 0.0), 1.0)
            chances[edge] += 1 - (1 - reached / len(there)) ** devices[targets[edge]]
        chances[edge] /= len(here)
    return chances

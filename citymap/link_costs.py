"""What a hop between two buildings will cost `resilient`, as far as the map can tell.

Nobody knows where in a building its devices are. So a hop's chance of existing is measured
between sample points of the two footprints, and its cost rises as that chance falls.
"""

import numpy as np

from citymap.buildings import Buildings
from citymap.devices import device_counts, points_inside
from citymap.graph import Graph
from citymap.kernels import Floats, Ints, in_parallel, kernel
from citymap.progress import Progress
from node.resilient.place import HOP_COST

SURE_M = 67.0
LIMIT_M = 77.0
"""A link is worth less the nearer it is to the radio's limit, even where it exists."""
SAMPLES = 16
RETRY_HOPS = 1.5
"""A missing link costs this much when another building can stand in."""
SEARCH_HOPS = 4.0
"""And this much, times the odds against it, because a long shot seldom has a stand-in."""
MAX_HOPS = 30.0
CROWD_HOPS = 0.25
"""For each doubling of the devices that answer to the building's name, as some answer twice."""
HOPS_PER_M = 0.002
"""Makes the nearer of two buildings the better placed, where both are as many hops away."""


def link_costs(buildings: Buildings, graph: Graph, progress: Progress) -> tuple[Floats, Floats]:
    """For each edge, its cost and the part of that which is risk. Infinite if out of range."""
    homes = np.repeat(np.arange(len(buildings)), SAMPLES)
    points = points_inside(buildings, homes, np.random.default_rng(0)).reshape(-1, SAMPLES, 2)
    devices = device_counts(buildings.areas_m2)
    sources, targets = graph.sources, graph.targets

    def chances(start: int, stop: int) -> Floats:
        edges = slice(start, stop)
        return link_chances(points, devices, sources[edges], targets[edges], graph.weights[edges])

    chunks = in_parallel(chances, len(targets), 1 << 16, "Weighing links", progress)
    chance = np.concatenate([np.empty(0), *chunks]).clip(1e-6, 1)
    risk = np.minimum((1 - chance) * (RETRY_HOPS + SEARCH_HOPS * (1 - chance) / chance), MAX_HOPS)
    apart_m = np.hypot(*(buildings.centroids[sources] - buildings.centroids[targets]).T)
    hops = 1 + risk + CROWD_HOPS * np.log2(devices[targets]) + HOPS_PER_M * apart_m
    hops[graph.weights >= LIMIT_M] = np.inf
    return np.rint(hops * HOP_COST), risk * HOP_COST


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

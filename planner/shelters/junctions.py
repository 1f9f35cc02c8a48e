"""Sites where a chain can branch, so that three points share relays, however far apart they are.

A relay count changes only on the circles a whole number of hops from a point. So the cheapest
junction lies where two such circles cross, near the place that makes the branches shortest.
"""

from itertools import product

import numpy as np

from citymap.support.kernels import Floats, Ints
from planner.shelters.geometry import apart, crossings
from planner.shelters.graph import Graph

_HOPS_EITHER_WAY = 2
_WEISZFELD_STEPS = 25
"""Enough to come within a hop or two of the Fermat point."""
_TRIPLES_AT_ONCE = 10_000


def junctions(graph: Graph, triples: Ints, least_saving: int) -> tuple[Floats, Ints]:
    """Dry sites that save so many relays over two plain chains, and the triple that each serves."""
    triples = np.unique(np.sort(triples, axis=1), axis=0)
    one, other, third = graph.vertex[triples].T
    triples = triples[(one != other) & (one != third) & (other != third)]
    parts = np.array_split(triples, len(triples) // _TRIPLES_AT_ONCE + 1)
    found = [_cheapest(graph, part, least_saving) for part in parts]
    return np.concatenate([xy for xy, _ in found]), np.concatenate([it for _, it in found])


def _cheapest(graph: Graph, triples: Ints, least_saving: int) -> tuple[Floats, Ints]:
    """Up to three for a triple: one as far towards each of its points as the others allow."""
    problem, corners = graph.problem, graph.xy[triples]
    sides = np.array([graph.straight_costs(triples[:, it]) for it in ([0, 1], [0, 2], [1, 2])])
    most = np.minimum(sides.sum(axis=0) - sides.max(axis=0) - least_saving, problem.budget)
    first_m = problem.first_hop_m(triples)
    hops = problem.relays_over(apart(corners, _fermat(corners)[:, None]), triples)
    shifts = np.array([*product(range(-_HOPS_EITHER_WAY, _HOPS_EITHER_WAY), repeat=2)])
    rows = np.arange(len(triples))
    places, totals = [], []
    for one, other, third in ((0, 1, 2), (0, 2, 1), (1, 2, 0)):
        radii_m = (
            first_m[:, it] + np.maximum(hops[:, it] + shift[:, None], 0) * problem.hop_m
            for it, shift in ((one, shifts[:, 0]), (other, shifts[:, 1]))
        )
        xy = crossings(corners[:, one], next(radii_m), corners[:, other], next(radii_m))
        xy = xy.reshape(2 * len(shifts), len(triples), 2)
        lengths_m = apart(xy[:, :, None], corners)
        total = np.nan_to_num(1 + problem.relays_over(lengths_m, triples).sum(axis=2), nan=np.inf)
        if problem.land:
            total[total <= most] += np.where(problem.land.allows(xy[total <= most]), 0, np.inf)
        best = np.lexsort((lengths_m[:, :, third], total), axis=0)[0]
        places.append(xy[best, rows])
        totals.append(total[best, rows])
    kept = np.array(totals) <= np.minimum(most, np.min(totals, axis=0))
    return np.array(places)[kept], triples[np.nonzero(kept)[1]]


def _fermat(corners: Floats) -> Floats:
    place = corners.mean(axis=1)
    for _ in range(_WEISZFELD_STEPS):
        pull = 1 / (apart(corners, place[:, None]) + 1e-3)
        place = (corners * pull[..., None]).sum(axis=1) / pull.sum(axis=1)[:, None]
    return np.asarray(place)

"""Zhong et al.'s bisection over prize-collecting Steiner trees: their Algorithm 2.

With Steiner locations it is their method, and without them its predecessor.
"""

from collections import defaultdict
from itertools import combinations

import numpy as np
from pcst_fast import pcst_fast

from citymap.support.kernels import Floats, Ints
from citymap.support.progress import Progress
from planner.shelters.geometry import near_pairs
from planner.shelters.graph import ROOT, Graph

_MOST_PAIRS = 200_000
"""The graph is complete up to 447 points. Beyond, each keeps its nearest, to bound the memory."""
_LEAST_NEIGHBOURS = 16
_MOST_HALVINGS = 100
"""Past what a double can tell apart."""


def complete_graph(base: Graph, locations: Floats) -> Graph:
    """Within a cluster, the edges through its Steiner location replace the direct ones."""
    graph = base.with_sites(locations)
    points = np.arange(base.problem.stations, len(graph.xy))
    count = max(_MOST_PAIRS // len(points), _LEAST_NEIGHBOURS)
    graph = graph.with_edges(points[near_pairs(graph.xy[points], count)])
    in_range: defaultdict[int, list[int]] = defaultdict(list)
    for one, other in graph.ends[graph.costs == 0].tolist():
        if one < graph.first_site <= other:
            in_range[other].append(one)
    shared = {pair for cluster in in_range.values() for pair in combinations(cluster, 2)}
    return graph.only(np.array([tuple(it) not in shared for it in graph.ends.tolist()], bool))


def bisect(graph: Graph, progress: Progress, stage: str) -> Ints:
    """The best tree within the budget that the search meets, under either reading of the paper.

    Its equation 6 treats the number of Steiner locations as a constant, which makes them free
    inside the subroutine. They can also be charged for. Neither is always the better.
    """
    trees = [np.empty(0, np.int64)]
    readings = (False, True) if graph.size > graph.first_site else (False,)
    for done, charged in enumerate(readings):
        progress(stage, done, len(readings))
        trees += _within_budget(graph, charged)
    progress(stage, len(readings), len(readings))
    return max(trees, key=graph.merit)


def prize_tree(graph: Graph, prizes: Floats, charged: bool) -> Ints:
    """Goemans and Williamson's tree, strongly pruned. `prizes` are in relays."""
    if not len(graph.costs):
        return np.empty(0, np.int64)
    # A path through a site has two edges there, which pay half each.
    costs = graph.costs + charged * (graph.ends >= graph.first_site).sum(axis=1) / 2
    return np.asarray(pcst_fast(graph.ends, prizes, costs, ROOT, 1, "strong", 0)[1], np.int64)


def _within_budget(graph: Graph, charged: bool) -> list[Ints]:
    people, budget = graph.people[1:], graph.problem.budget
    if not people.any():
        return []
    low = step = 1 / people.sum()
    high = 2 * float(graph.costs.sum() + graph.size) / min(people[people > 0].min(), 1)
    trees = []
    for _ in range(_MOST_HALVINGS):
        weight = (low + high) / 2
        tree = prize_tree(graph, weight * graph.people, charged)
        cost = graph.cost(tree)
        if cost <= budget:
            trees.append(tree)
        low, high = (weight, high) if cost < budget else (low, weight)
        has_all = cost < budget and graph.members(tree)[graph.people > 0].all()
        if cost == budget or high - low <= step or has_all:
            break
    return trees

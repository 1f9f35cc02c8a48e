"""The part of a tree that holds the most people within the budget, exactly."""

from collections import Counter

import numpy as np

from citymap.support.kernels import Bools, Ints
from planner.shelters.graph import ROOT, Graph

_MOST_CELLS = 200_000_000
"""The largest table, at a bit for each cell. Past this, relays are counted in lots, rounded up."""


def best_part(graph: Graph, vertices: Ints, parents: Ints) -> Bools:
    """The tree is as `Graph.spanning` gives it. Of equal parts, the cheapest is taken."""
    costs = np.zeros(graph.size, np.int64)
    costs[vertices] = graph.costs_to_parents(vertices, parents)
    budget = min(graph.problem.budget, int(costs.sum()))
    lot = len(vertices) * budget // _MOST_CELLS + 1
    costs = -(-costs // lot)
    room = int(costs.sum()) if budget < graph.problem.budget else budget // lot
    order, past = _depth_first(graph.size, vertices.tolist(), parents.tolist())
    # most[i][k]: people from the i-th vertex on, with k relays. To skip one is to skip its branch.
    most = {len(order): np.zeros(room + 1)}
    readers = Counter([*past, *range(len(order) + 1)])
    taken = []
    for at in reversed(range(len(order))):
        cost, skipping = costs[order[at]], most[past[at]]
        taking = np.full(room + 1, -1.0)
        taking[cost:] = most[at + 1][: max(room + 1 - cost, 0)] + graph.people[order[at]]
        taken.append(np.packbits(taking > skipping, bitorder="little"))
        most[at] = np.maximum(taking, skipping)
        for row in (at + 1, past[at]):
            readers[row] -= 1
            if not readers[row]:
                del most[row]
    inside = np.arange(graph.size) == ROOT
    at, left = 0, int(most[0].argmax())
    while at < len(order):
        if int(taken[-1 - at][left // 8]) >> left % 8 & 1:
            inside[order[at]] = True
            at, left = at + 1, left - int(costs[order[at]])
        else:
            at = past[at]
    return np.asarray(inside)


def _depth_first(size: int, vertices: list[int], parents: list[int]) -> tuple[list[int], list[int]]:
    """The vertices, and where each one's branch ends.

    The largest branch comes last, so that few rows of the table are needed at once.
    """
    weight = [1] * size
    children: list[list[int]] = [[] for _ in range(size)]
    for vertex, parent in zip(vertices[::-1], parents[::-1], strict=True):
        weight[parent] += weight[vertex]
        children[parent].append(vertex)
    order, waiting = [], [ROOT]
    while waiting:
        order.append(waiting.pop())
        waiting += sorted(children[order[-1]], key=lambda it: -weight[it])
    return order[1:], [at + weight[vertex] for at, vertex in enumerate(order[1:])]

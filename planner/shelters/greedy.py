"""The plain baseline: again and again, the shelter with the most people to a relay."""

import numpy as np

from citymap.support.kernels import Ints
from planner.shelters.graph import NO_EDGE, ROOT, Graph


def greedy_tree(graph: Graph) -> Ints:
    """For a graph with no sites. A shelter joins whatever is connected, if the budget allows."""
    tails, heads = np.concatenate([graph.ends, graph.ends[:, ::-1]]).T
    order = np.argsort(tails, kind="stable")
    starts = np.searchsorted(tails[order], np.arange(graph.size + 1))
    costs, edge_to = np.full(graph.size, NO_EDGE), np.zeros(graph.size, np.int64)
    waiting = graph.people > 0
    tree: list[int] = []
    newest, left = ROOT, graph.problem.budget
    while True:
        waiting[newest] = False
        arcs = order[starts[newest] : starts[newest + 1]]
        edges = arcs % max(len(graph.costs), 1)
        nearer = graph.costs[edges] < costs[heads[arcs]]
        costs[heads[arcs[nearer]]] = graph.costs[edges[nearer]]
        edge_to[heads[arcs[nearer]]] = edges[nearer]
        fitting = np.flatnonzero(waiting & (costs <= left))
        if not len(fitting):
            return np.array(tree, np.int64)
        newest = int(fitting[np.argmin(costs[fitting] / graph.people[fitting])])
        tree.append(edge_to[newest])
        left -= int(costs[newest])

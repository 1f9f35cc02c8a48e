"""The order of installing that joins the most devices soonest, should the work stop early."""

import numpy as np
from scipy.cluster.hierarchy import DisjointSet
from scipy.sparse.csgraph import breadth_first_order

from citymap.support.kernels import Ints
from planner.bridge.backbone import Backbone
from planner.horn import best_first
from planner.islands import graph, parts


def hang(tree: Ints, devices: Ints) -> tuple[list[int], list[int]]:
    """A forest's nodes, parents first, and each one's parent. A tree's largest island has -1."""
    count = len(devices)
    by_size = np.argsort(-devices, kind="stable")
    tops = by_size[np.unique(parts(count, tree)[by_size], return_index=True)[1]]
    pairs = np.concatenate([tree, np.column_stack([tops, np.full(len(tops), count)])])
    order, parents = breadth_first_order(graph(count + 1, pairs), count, directed=False)
    parents[tops] = -1
    return order[1:].tolist(), parents[:count].tolist()


def in_order(plan: Backbone) -> Backbone:
    """Each relay is in reach of what is joined before it, so the crew can test it on the spot.

    No order of this tree has more devices joined on average.
    """
    parents, first = hang(plan.nodes[plan.tree], plan.devices)[1], len(plan.islands)
    costs = [0] * first + [1] * len(plan.relays)
    order = np.array(best_first(parents, plan.devices.tolist(), costs))
    return plan.only(order[order >= first] - first)


def growth(plan: Backbone) -> list[int]:
    """The devices on the largest island, with none of the relays, then the first, and so on."""
    joined, devices = DisjointSet(range(len(plan.devices))), plan.devices.tolist()
    pairs = np.sort(plan.nodes[plan.links], axis=1)
    largest = np.full(len(plan.relays) + 1, max(devices))
    for one, other in pairs[np.argsort(pairs[:, 1], kind="stable")].tolist():
        if not joined.connected(one, other):
            total = devices[joined[one]] + devices[joined[other]]
            joined.merge(one, other)
            devices[joined[one]] = total
            count = other - len(plan.islands) + 1
            largest[count] = max(largest[count], total)
    return [int(it) for it in np.maximum.accumulate(largest)]

"""Minimum-cost paths, and the waypoints on them (paper §4.2, §4.4)."""

import heapq

import numpy as np

from citymap.model.graph import Graph
from citymap.support.kernels import Bools, Floats, Ints, kernel
from node.routing.paper.conduit import in_conduit

GAP_FLOOR_M = 5.0
"""Touching buildings have no gap, and an edge that costs nothing would make every route a tie."""

_in_conduit = kernel(in_conduit)


def path_costs(graph: Graph, k: float) -> Graph:
    """The building graph with d ** k on its edges, less those that no cheapest path can use."""
    costs = (np.maximum(graph.weights, GAP_FLOOR_M) / GAP_FLOOR_M) ** k
    useful = _no_cheaper_detour(graph.starts, graph.targets, costs)
    return Graph(graph.starts, graph.targets, costs).only(useful)


@kernel
def _no_cheaper_detour(starts: Ints, targets: Ints, costs: Floats) -> Bools:
    """For each edge, whether it is as cheap as every way round by one other building."""
    useful = np.ones(len(targets), np.bool_)
    direct = np.full(len(starts) - 1, np.inf)
    for source in range(len(starts) - 1):
        own = slice(starts[source], starts[source + 1])
        direct[targets[own]] = costs[own]
        for edge in range(starts[source], starts[source + 1]):
            for onward in range(starts[targets[edge]], starts[targets[edge] + 1]):
                if costs[onward] + direct[targets[onward]] < costs[edge]:
                    useful[edge] = False
                    break
        direct[targets[own]] = np.inf
    return useful


@kernel
def path_tree(
    starts: Ints, targets: Ints, costs: Floats, root: int, wanted: Ints, best: Floats, parent: Ints
) -> Ints:
    """Dijkstra from `root`, until all of `wanted` are reached, or everything if it is empty.

    Fills in `parent`, each building's next step to the root, and returns the buildings reached,
    parents first. `best` is scratch, all infinity. Steps form a tree even when costs tie, as
    they do once short edges vanish in a sum. Unlike scipy's, this can stop early and share cores.
    """
    missing = set(wanted)
    reached, touched = [0][:0], [root]
    best[root], parent[root] = 0.0, root
    frontier = [(0.0, root)]
    while frontier:
        cost, building = heapq.heappop(frontier)
        if cost > best[building]:
            continue
        reached.append(building)
        if len(wanted):
            missing.discard(building)
            if not missing:
                break
        for edge in range(starts[building], starts[building + 1]):
            other, total = targets[edge], cost + costs[edge]
            if total < best[other]:
                best[other], parent[other] = total, building
                touched.append(other)
                heapq.heappush(frontier, (total, other))
    for building in touched:
        best[building] = np.inf
    return np.array(reached)


@kernel
def next_waypoint(parent: Ints, xy: Floats, source: int, width_m: float) -> tuple[int, int]:
    """The last building up the tree whose conduit from `source` holds the path to it.

    §4.4 takes the first that breaks the conduit, but only the one before keeps the path inside.
    Also returns how many steps of the path decided the answer.
    """
    x0, y0 = xy[source, 0], xy[source, 1]
    waypoint, steps = parent[source], 2
    while parent[waypoint] != waypoint:
        end = parent[waypoint]
        between = parent[source]
        while between != end:
            x, y = xy[between, 0], xy[between, 1]
            if not _in_conduit(x, y, x0, y0, xy[end, 0], xy[end, 1], width_m):
                return waypoint, steps
            between = parent[between]
        waypoint, steps = end, steps + 1
    return waypoint, steps

"""The backhaul tier: joining nodes up, dropping spare ones, and the tree among the rest."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, dijkstra, minimum_spanning_tree

from citymap.support.kernels import Bools, Floats, Ints
from planner.cover.assignment import Assignment
from planner.cover.problem import Problem
from planner.cover.signal import Links


def parts(problem: Problem, nodes: Bools) -> tuple[int, Ints]:
    """How many connected parts the nodes form, and which each node, in order, is in."""
    rows = np.flatnonzero(nodes)
    count, labels = connected_components(problem.graph[rows][:, rows], directed=False)
    return int(count), labels.astype(np.int64)


def paths_from(problem: Problem, rows: Ints) -> tuple[Floats, Ints]:
    """Each site's weight of path from the nearest of `rows`, and the site before it."""
    weights, before, _ = dijkstra(
        problem.graph, indices=rows, min_only=True, return_predecessors=True
    )
    return weights, before.astype(np.int64)


def path_to(site: int, before: Ints) -> list[int]:
    path = [site]
    while before[path[-1]] >= 0:
        path.append(int(before[path[-1]]))
    return path


def joined(problem: Problem, nodes: Bools) -> Bools:
    """A Steiner tree by shortest paths: the smallest part joins its nearest, until one is left."""
    nodes = nodes.copy()
    while (found := parts(problem, nodes))[0] > 1:
        rows, in_smallest = np.flatnonzero(nodes), found[1] == np.bincount(found[1]).argmin()
        weights, before = paths_from(problem, rows[in_smallest])
        others = rows[~in_smallest]
        nodes[path_to(int(others[weights[others].argmin()]), before)] = True
    return nodes


def least_useful(problem: Problem, nodes: Bools) -> list[int]:
    """The nodes that are not required, by how many targets each alone covers."""
    rows = np.flatnonzero(nodes)
    covers = problem.covers[rows]
    alone = covers @ (covers.sum(axis=0) == 1)
    order = rows[np.argsort(alone, kind="stable")]
    return [int(it) for it in order[~np.isin(order, problem.required)]]


def pruned(problem: Problem, nodes: Bools) -> Bools:
    """Without the nodes that neither coverage nor connection needs."""
    assignment, count = Assignment(problem, nodes), -1
    while count != (count := int(assignment.nodes.sum())):
        for node in least_useful(problem, assignment.nodes):
            assignment.remove(node)
            if not assignment.is_enough or parts(problem, assignment.nodes)[0] > 1:
                assignment.add(node)
    return assignment.nodes


def tree(problem: Problem, nodes: Bools) -> Links:
    """The radio links to rely on: confirmed ones first, and then the strongest."""
    ends = problem.backhaul.ends
    usable = np.flatnonzero(nodes[ends].all(axis=1) & ~np.isin(ends, problem.gateways).all(axis=1))
    links = problem.backhaul.take(usable)
    links = links.take(np.lexsort((-links.snr_db, ~problem.is_confirmed[usable])))
    one, other = np.vstack([problem.wires, links.ends]).T
    ranks = csr_array((np.arange(1.0, len(one) + 1), (one, other)), (problem.sites,) * 2)
    rows = np.sort(minimum_spanning_tree(ranks).data).astype(np.int64) - 1 - len(problem.wires)
    return links.take(rows[rows >= 0])

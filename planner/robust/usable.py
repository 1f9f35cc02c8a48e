"""The sites that a plan could hold, and the gateways that it cannot do without."""

from dataclasses import replace

import numpy as np
from scipy.sparse.csgraph import connected_components

from citymap.support.kernels import Bools
from planner.robust.draft import Graph, graph_of
from planner.robust.paths import cheapest_paths, with_two_paths
from planner.robust.problem import PATHS, Problem


def has_paths(graph: Graph, chosen: Bools, site: int) -> bool:
    cost = np.where(chosen, 1.0, np.inf)
    return len(cheapest_paths(graph, site, int(graph.need[site]), graph.gateway, cost)) > 0


def sound_part(problem: Problem, chosen: Bools) -> Bools:
    """The most of the chosen sites that all have their paths among themselves."""
    graph = graph_of(problem)
    while True:
        chosen = with_two_paths(graph, chosen.astype(np.int64))
        asking = np.flatnonzero(chosen & (problem.need > PATHS)).tolist()
        if not (short := [site for site in asking if not has_paths(graph, chosen, site)]):
            return chosen
        chosen[short] = False


def usable_sites(problem: Problem) -> Bools:
    return sound_part(problem, np.ones(len(problem), bool))


def indispensable(problem: Problem) -> Bools:
    """The only gateway, or each that is the only one which some required site can reach."""
    if problem.gateway.sum() == 1:
        return problem.gateway
    inland = usable_sites(replace(problem, trusted=problem.gateway)) & ~problem.gateway
    rows = np.flatnonzero(inland)
    links = problem.links[rows]
    island = connected_components(links[:, rows].astype(float), directed=False)[1]
    found = np.zeros(len(problem), bool)
    for number in np.unique(island[problem.required[rows]]):
        beside = np.unique(links[np.flatnonzero(island == number)].indices)
        if len(gateways := beside[problem.gateway[beside]]) == 1:
            found[gateways] = True
    return found

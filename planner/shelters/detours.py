"""Edges that go round water, or over a bridge, where a straight chain would stand in it."""

import numpy as np
import shapely

from citymap.support.kernels import Floats
from citymap.support.progress import Progress
from planner.land import Land
from planner.shelters.graph import ROOT, Graph
from planner.shelters.problem import Problem

_NEIGHBOURS = 4
"""A detour is sought to this many neighbours, besides Delaunay's edges and the edge to a
station."""
_MOST_STEPS = 5_000
"""A search takes a step of some milliseconds for each relay. After so many, only places with no way
between them yet are searched for, and after twice as many, none."""


def with_detours(graph: Graph, progress: Progress) -> Graph:
    """Adds detours, the shortest first, where one might beat the way that the graph has already."""
    problem = graph.problem
    if problem.land is None:
        return graph
    pairs = problem.neighbours(_NEIGHBOURS)
    costs = graph.straight_costs(pairs)
    useful = graph.is_useful(pairs, costs)
    pairs, costs = pairs[useful], costs[useful]
    wet = np.flatnonzero(~graph.is_dry(pairs, costs))
    lands = _lands_in_range(problem, problem.land) if len(wet) else []
    steps = 0
    for done, row in enumerate(wet[np.argsort(costs[wet], kind="stable")], 1):
        progress("Finding ways round water", done, len(wet))
        one, other = pairs[row].tolist()
        if lands[one].isdisjoint(lands[other]):
            continue
        ends = graph.vertex[pairs[row]]
        known = graph.relays_from([ends[0]])[0, ends[1]]
        most = int(min(known - 1, graph.root_costs[ends[ends != ROOT]].max() - 1, problem.budget))
        if most < costs[row] or steps > _MOST_STEPS * (1 + np.isinf(known)):
            continue
        relays = _route(problem, problem.land, one, other, most)
        steps += most - costs[row] + 1 if relays is None else len(relays)
        if relays is not None:
            graph = graph.with_detour(one, other, relays)
    return graph


def _lands_in_range(problem: Problem, land: Land) -> list[set[int]]:
    """For each point, the land masses that it reaches. A link crosses any water within one.

    No chain joins two points that share none, which a search would be slow to find out.
    """
    grown = shapely.buffer(land.stretches(), problem.range_m / 2)
    masses = shapely.STRtree(shapely.get_parts(shapely.union_all(grown)))
    reach_m = np.maximum(problem.first_hop_m(np.arange(len(problem.xy))) - problem.hop_m / 2, 0)
    lands: list[set[int]] = [set() for _ in problem.xy]
    for point, mass in masses.query(shapely.points(problem.xy), "dwithin", reach_m).T.tolist():
        lands[point].add(mass)
    lands[: problem.stations] = [set().union(*lands[: problem.stations])] * problem.stations
    return lands


def _route(problem: Problem, land: Land, one: int, other: int, most: int) -> Floats | None:
    """If `one` is a station, any station will do."""
    start, hop_m = shapely.Point(problem.xy[other]), problem.hop_m
    if one >= problem.stations:
        return land.route(start, shapely.Point(problem.xy[one]), hop_m, most)
    stations = shapely.MultiPoint(problem.xy[: problem.stations])
    first_m = float(problem.first_hop_m(np.array(one)))
    end = stations.buffer(first_m - hop_m, quad_segs=32) if first_m > hop_m else stations
    return land.route(start, end, min(hop_m, first_m), most)

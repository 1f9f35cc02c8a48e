"""Which junctions our method tries, and the edges that it gives them."""

from collections import defaultdict
from itertools import combinations

import numpy as np

from citymap.support.kernels import Bools, Floats, Ints
from planner.shelters.geometry import nearest, paired
from planner.shelters.graph import ROOT, Graph
from planner.shelters.junctions import junctions

# More of any of these three took longer, and connected no more people.
_ROUND_SHELTER = 6
_ROUND_SITE = 4
_SITE_EDGES = 8
_SAME_PLACE_DECIMALS = 3


def with_shelter_junctions(graph: Graph) -> Graph:
    """Adds the junctions that save a relay, among neighbouring shelters within the budget."""
    shelters = graph.problem.shelters
    away = graph.relays_from([ROOT])[0, graph.vertex[shelters]]
    triples = _triples_round(
        graph, shelters[away <= graph.problem.budget], shelters, _ROUND_SHELTER
    )
    return _with_sites(graph, *junctions(graph, triples, least_saving=1), shelters)


def with_tree_junctions(graph: Graph, inside: Bools) -> Graph:
    """Adds the junctions that suit one tree: next to its own, or in their place.

    One that saves nothing is kept too, since it may leave slack for the next to use.
    """
    used = graph.site_points(inside)
    anchors = np.append(graph.problem.shelters, used)
    triples = [_triples_in_tree(graph, inside), _triples_round(graph, used, anchors, _ROUND_SITE)]
    return _with_sites(graph, *junctions(graph, np.concatenate(triples), least_saving=0), anchors)


def edges_to_nearest(graph: Graph, sites: Ints, anchors: Ints) -> Ints:
    return paired(sites, anchors[nearest(graph.xy[sites], graph.xy[anchors], _SITE_EDGES)])


def _triples_round(graph: Graph, points: Ints, among: Ints, count: int) -> Ints:
    """Each point with every two of its nearest others and its nearest station."""
    xy = graph.xy
    near = among[nearest(xy[points], xy[among], count + 1)][:, 1:]
    station = nearest(xy[points], xy[: graph.problem.stations], 1)
    columns = combinations(np.hstack([near, station]).T, 2)
    triples = [np.column_stack([points, one, other]) for one, other in columns]
    return np.concatenate([np.empty((0, 3), np.int64), *triples])


def _triples_in_tree(graph: Graph, inside: Bools) -> Ints:
    """Any three of a point and its neighbours in the tree."""
    joined = defaultdict(list)
    for one, other in graph.pairs[graph.tree_on(inside)].tolist():
        joined[one].append(other)
        joined[other].append(one)
    triples: list[tuple[int, int, int]] = []
    for point, others in joined.items():
        if point >= graph.problem.stations:
            triples += combinations([point, *others[:_ROUND_SHELTER]], 3)
    return np.array(triples, np.int64).reshape(-1, 3)


def _with_sites(graph: Graph, xy: Floats, served: Ints, anchors: Ints) -> Graph:
    """A place that is in the graph already only gets more edges."""
    known = len(graph.xy)
    places = np.concatenate([graph.xy, xy]).round(_SAME_PLACE_DECIMALS) @ (1, 1j)
    _, firsts, same = np.unique(places, return_index=True, return_inverse=True)
    fresh = np.sort(firsts[firsts >= known])
    point = np.arange(len(places))
    point[fresh] = known + np.arange(len(fresh))
    sites = point[firsts[same[known:]]]
    graph = graph.with_sites(xy[fresh - known])
    pairs = [paired(sites, served), edges_to_nearest(graph, np.unique(sites), anchors)]
    return graph.with_edges(np.concatenate(pairs))

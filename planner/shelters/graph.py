"""The choices that a method has: vertices to connect, and chains of relays between them.

Vertex 0, the root, is every station and every shelter that needs no relay. Next come the groups of
shelters that reach one another, and then the candidate sites, each of which costs a relay. A tree
is an array of edge numbers.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.sparse.csgraph import breadth_first_order, dijkstra, minimum_spanning_tree

from citymap.support.kernels import Bools, Floats, Ints
from planner import islands
from planner.shelters.geometry import apart, nearest, paired
from planner.shelters.network import links_among
from planner.shelters.problem import Problem

ROOT = 0
NO_EDGE = 10**9
NEIGHBOURS = 12
"""The shelters that each shelter has an edge to, at the least."""
_STATIONS_BY_WATER = 3
"""The nearest station may be on the other bank."""


@dataclass(frozen=True, eq=False)
class Graph:
    """The shelters and candidate sites as vertices, with chains of relays as the edges."""

    problem: Problem
    xy: Floats
    """The problem's points, then the sites."""
    vertex: Ints
    """The vertex of each point."""
    first_site: int
    """The lowest vertex that is a site."""
    pairs: Ints
    """The two points of each edge, the lower first."""
    costs: Ints
    """How many relays each edge takes."""
    detours: Mapping[tuple[int, int], Floats]
    """The relays of those edges that are not straight."""

    @classmethod
    def of(cls, problem: Problem) -> "Graph":
        """The graph with no sites, and with straight edges between neighbours."""
        wired = paired(np.array([0]), np.arange(problem.stations)[None])
        links = np.concatenate([wired, links_among(problem, np.empty((0, 2)))])
        vertex = islands.parts(len(problem.xy), links)
        none = np.empty((0, 2), np.int64)
        graph = cls(problem, problem.xy, vertex, int(vertex.max()) + 1, none, none[:, 0], {})
        pairs = [problem.neighbours(NEIGHBOURS), graph._to_root(problem.shelters)]
        return graph.with_edges(np.concatenate(pairs))

    @cached_property
    def people(self) -> Floats:
        """The people at each vertex."""
        people = np.pad(self.problem.people, (0, len(self.xy) - len(self.problem.xy)))
        return np.asarray(np.bincount(self.vertex, people), float)

    @property
    def size(self) -> int:
        return len(self.people)

    @cached_property
    def ends(self) -> Ints:
        """The two vertices of each edge, the lower first. Edges are sorted by them."""
        return np.sort(self.vertex[self.pairs], axis=1)

    @cached_property
    def root_costs(self) -> Ints:
        costs, direct = np.full(self.size, NO_EDGE), self.ends[:, 0] == ROOT
        costs[self.ends[direct, 1]] = self.costs[direct]
        return costs

    def _to_root(self, points: Ints) -> Ints:
        """Pairs of each point with the nearest stations, and the nearest shelter that has one."""
        problem, xy = self.problem, self.xy
        count = _STATIONS_BY_WATER if problem.land else 1
        ends = nearest(xy[points], xy[: problem.stations], count)
        if len(served := problem.shelters[self.vertex[problem.shelters] == ROOT]):
            ends = np.hstack([ends, served[nearest(xy[points], xy[served], 1)]])
        return paired(points, ends)[:, ::-1]

    def straight_costs(self, pairs: Ints) -> Ints:
        """Relays on straight edges, ignoring water. The lower point, maybe a station, is first."""
        one, other = pairs.T
        return self.problem.relays_over(apart(self.xy[one], self.xy[other]), one).astype(np.int64)

    def with_sites(self, xy: Floats) -> "Graph":
        """Adds sites, which must be dry. They get their edges to the root, and no others."""
        vertex = np.append(self.vertex, self.size + np.arange(len(xy)))
        graph = replace(self, xy=np.concatenate([self.xy, xy]), vertex=vertex)
        return graph.with_edges(graph._to_root(np.arange(len(self.xy), len(vertex))))

    def with_edges(self, pairs: Ints) -> "Graph":
        """Adds straight edges, where they are dry and of any use."""
        pairs = np.sort(pairs, axis=1)
        costs = self.straight_costs(pairs)
        useful = self.is_useful(pairs, costs)
        pairs, costs = pairs[useful], costs[useful]
        dry = self.is_dry(pairs, costs)
        return self._merged(pairs[dry], costs[dry])

    def with_detour(self, one: int, other: int, relays: Floats) -> "Graph":
        graph = replace(self, detours={**self.detours, (one, other): relays})
        return graph._merged(np.array([[one, other]]), np.array([len(relays)]))

    def only(self, edges: Ints | Bools) -> "Graph":
        return replace(self, pairs=self.pairs[edges], costs=self.costs[edges])

    def is_useful(self, pairs: Ints, costs: Ints) -> Bools:
        """No tree needs an edge if either end can join the root as cheaply."""
        one, other = self.vertex[pairs].T
        to_root = np.where(np.arange(self.size) == ROOT, 0, self.root_costs)
        cheaper = costs < np.maximum(to_root[one], to_root[other])
        return np.asarray((one != other) & (costs <= self.problem.budget) & cheaper)

    def is_dry(self, pairs: Ints, costs: Ints) -> Bools:
        dry = np.ones(len(pairs), bool)
        rows, step = np.flatnonzero(costs > 0), 0
        while self.problem.land and len(rows):
            dry[rows] = self.problem.land.allows(self._along(pairs[rows], costs[rows], step))
            step += 1
            rows = rows[dry[rows] & (costs[rows] > step)]
        return dry

    def edges_between(self, one: Ints, other: Ints) -> Ints:
        keys = self.ends[:, 0] * self.size + self.ends[:, 1]
        wanted = np.minimum(one, other) * self.size + np.maximum(one, other)
        return np.asarray(np.searchsorted(keys, wanted))

    def relays_from(self, vertices: Sequence[int]) -> Floats:
        """From each of these vertices to every other, the fewest relays on the edges of a path."""
        edges = islands.graph(self.size, self.ends, self.costs.astype(float))
        return np.asarray(dijkstra(edges, directed=False, indices=np.array(vertices)))

    def padded(self, inside: Bools) -> Bools:
        """Extends a mask of vertices from before sites were added."""
        return np.pad(inside, (0, self.size - len(inside)))

    def members(self, tree: Ints) -> Bools:
        inside = np.arange(self.size) == ROOT
        inside[self.ends[tree]] = True
        return np.asarray(inside)

    def cost(self, tree: Ints) -> int:
        return int(self.costs[tree].sum() + self.members(tree)[self.first_site :].sum())

    def merit(self, tree: Ints) -> tuple[float, int]:
        """A key to compare trees by: more people, and then fewer relays."""
        return float(self.people[self.members(tree)].sum()), -self.cost(tree)

    def spanning(self, inside: Bools, weights: Floats | None = None) -> tuple[Ints, Ints]:
        """The lightest tree on these vertices: each but the root, and its parent, from the top."""
        chosen = inside[self.ends].all(axis=1)
        lengths = (self.costs.astype(float) if weights is None else weights)[chosen] + 1.0
        forest = minimum_spanning_tree(islands.graph(self.size, self.ends[chosen], lengths))
        order, parent = breadth_first_order(forest, ROOT, directed=False)
        return order[1:].astype(np.int64), parent[order[1:]].astype(np.int64)

    def costs_to_parents(self, vertices: Ints, parents: Ints) -> Ints:
        """The relays on each vertex's edge to its parent, and on the vertex itself."""
        return self.costs[self.edges_between(vertices, parents)] + (vertices >= self.first_site)

    def tree_on(self, inside: Bools) -> Ints:
        return self.edges_between(*self.spanning(inside))

    def site_points(self, inside: Bools) -> Ints:
        return np.flatnonzero(inside[self.vertex] & (self.vertex >= self.first_site))

    def relays(self, tree: Ints) -> Floats:
        chains = [self.xy[self.site_points(self.members(tree))]]
        for (one, other), cost in zip(self.pairs[tree].tolist(), self.costs[tree], strict=True):
            straight = self._along(np.array([[one, other]]), cost, np.arange(cost))
            chains.append(self.detours.get((one, other), straight))
        return np.concatenate(chains)

    def _along(self, pairs: Ints, costs: Ints, step: Ints | int) -> Floats:
        """Where a chain's relay stands, if each link takes the same share of its range."""
        one, other = pairs.T
        first_m, hop_m = self.problem.first_hop_m(one), self.problem.hop_m
        share = (first_m + step * hop_m) / (first_m + costs * hop_m)
        return np.asarray(self.xy[one] + share[:, None] * (self.xy[other] - self.xy[one]))

    def _merged(self, pairs: Ints, costs: Ints) -> "Graph":
        """Of the edges between two vertices, the cheapest stays, and of those the shortest."""
        pairs, costs = np.concatenate([self.pairs, pairs]), np.append(self.costs, costs)
        low, high = np.sort(self.vertex[pairs], axis=1).T
        keys = low * self.size + high
        order = np.lexsort((apart(*self.xy[pairs.T]), costs, keys))
        firsts = order[np.diff(keys[order], prepend=-1) != 0]
        return replace(self, pairs=pairs[firsts], costs=costs[firsts])

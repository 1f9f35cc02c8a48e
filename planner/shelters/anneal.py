"""Simulated annealing over which vertices are in the tree.

A move adds or drops a few neighbouring vertices. Only the paths from them, and from their
neighbours, to the root can change, so only those are spanned again. A relay has a price in people,
which rises while the tree is over the budget and falls while it is under.
"""

from typing import NamedTuple

import numpy as np

from citymap.support.kernels import Bools, Floats, Ints, kernel
from planner.shelters.graph import NO_EDGE, ROOT, Graph

_OUT = -1
_COLD = 0.08
"""The last temperature, in relays: a move that wastes one is all but never taken."""
_NEAR = 5
"""A move flips vertices among so many of the first one's neighbours."""
_RING = 7
"""A move spans this many of each flipped vertex's neighbours in the tree again."""
_MOST_FLIPS = 2 * _NEAR + 2
_SITE_SHARE, _EVEN, _SELDOM, _FADE = 0.6, 0.5, 0.1, 0.8
"""The odds of a move's choices, which keep most moves to one, two or three vertices."""
_SURCHARGE = 0.25
"""Added to the cost of relays over the budget and taken off those under, to hold the tree near
it."""
_PRICE_FOLDS = 20.0
"""The price can change by a factor of e so many times in a run."""
_WORK_A_MOVE = 3000
"""Edges looked at in a usual move. A tree of long paths gets fewer moves, to bound the time."""


class _Arcs(NamedTuple):
    """A `Graph` as the flat arrays that kernels read.

    Vertex v's arcs are `starts[v]` to `starts[v + 1]`: to shelters and then sites, cheapest first.
    """

    starts: Ints
    heads: Ints
    costs: Ints
    root_costs: Ints
    people: Floats
    first_site: int


class _Tree(NamedTuple):
    """A tree, as arrays with an entry for each vertex."""

    parent: Ints
    """_OUT for one that is not in the tree."""
    cost: Ints
    """Of the edge to the parent, and of the vertex itself."""
    children: Ints


class Annealer:
    """The annealing search over one graph, which can be run from several starts."""

    def __init__(self, graph: Graph) -> None:
        self._graph = graph
        inner = graph.ends[:, 0] != ROOT
        tails, heads = np.concatenate([graph.ends[inner], graph.ends[inner, ::-1]]).T
        costs = np.tile(graph.costs[inner], 2)
        order = np.lexsort((costs, heads >= graph.first_site, tails))
        starts = np.searchsorted(tails[order], np.arange(graph.size + 1))
        self._arcs = _Arcs(
            starts, heads[order], costs[order], graph.root_costs, graph.people, graph.first_site
        )

    def run(
        self, inside: Bools, price: float, heat: float, moves: int, random: np.random.Generator
    ) -> Bools:
        """The best vertices within the budget that it met."""
        graph = self._graph
        vertices, parents = graph.spanning(inside)
        tree = _empty_tree(graph.size)
        tree.parent[vertices] = parents
        tree.cost[vertices] = graph.costs_to_parents(vertices, parents)
        tree.children[:] = np.bincount(parents, minlength=graph.size)
        budget = graph.problem.budget
        draft = _empty_tree(graph.size)
        best = _anneal(self._arcs, tree, draft, budget, price, heat, moves, random)
        best[ROOT] = True
        return best


def _empty_tree(size: int) -> _Tree:
    return _Tree(np.full(size, _OUT), np.zeros(size, np.int64), np.zeros(size, np.int64))


@kernel
def _anneal(
    arcs: _Arcs,
    tree: _Tree,
    draft: _Tree,
    budget: int,
    price: float,
    heat: float,
    moves: int,
    random: np.random.Generator,
) -> Bools:
    size = len(arcs.people)
    flips, moved = np.zeros(_MOST_FLIPS, np.int64), np.zeros(size, np.int64)
    waiting = np.zeros(size, np.bool_)
    best: Bools = tree.parent != _OUT
    cost, people = 0, 0.0
    for vertex in range(size):
        if best[vertex]:
            cost, people = cost + tree.cost[vertex], people + arcs.people[vertex]
    best_cost, best_people = cost, people if cost <= budget else -1.0
    done = 0.0
    while done < 1:
        flipped = _propose(arcs, tree, flips, random)
        count = _gather(arcs, tree, flips[:flipped], moved, waiting)
        work = _respan(arcs, tree, draft, moved[:count], waiting)
        share = max(1.0, work / _WORK_A_MOVE) / moves
        done += share
        price *= np.exp(_PRICE_FOLDS * share * np.sign(cost - budget))
        new_cost, new_people = cost, people
        for vertex in moved[:count]:
            new_cost += draft.cost[vertex] - tree.cost[vertex]
            joins = (draft.parent[vertex] != _OUT) - (tree.parent[vertex] != _OUT)
            new_people += joins * arcs.people[vertex]
        loss = new_cost - cost - (new_people - people) / price
        loss += _SURCHARGE * (abs(new_cost - budget) - abs(cost - budget))
        if loss > 0:
            loss -= heat * (_COLD / heat) ** done * random.standard_exponential()
        if loss > 0 or new_cost >= NO_EDGE:
            continue
        for vertex in moved[:count]:
            tree.parent[vertex], tree.cost[vertex] = draft.parent[vertex], draft.cost[vertex]
            tree.children[vertex] = draft.children[vertex]
        cost, people = new_cost, new_people
        if cost <= budget and (
            people > best_people or (people == best_people and cost < best_cost)
        ):
            best, best_cost, best_people = tree.parent != _OUT, cost, people
    return best


@kernel
def _propose(arcs: _Arcs, tree: _Tree, flips: Ints, random: np.random.Generator) -> int:
    """Writes the vertices to add or drop, and returns their number. One may be named twice."""
    size = len(arcs.people)
    is_site = size > arcs.first_site and random.random() < _SITE_SHARE
    low, high = (arcs.first_site, size) if is_site else (1, arcs.first_site)
    flips[0] = first = low + int(random.random() * (high - low))
    count, adding = 1, tree.parent[first] == _OUT
    if tree.parent[first] >= arcs.first_site and random.random() < _EVEN:
        flips[count] = tree.parent[first]
        count += 1
    # A new site is of use only with shelters to serve, or in the place of another site.
    odds = _EVEN if is_site and adding else _SELDOM
    for arc in range(arcs.starts[first], min(arcs.starts[first] + _NEAR, arcs.starts[first + 1])):
        other = arcs.heads[arc]
        if random.random() < odds:
            if tree.parent[other] == _OUT or not is_site:
                flips[count] = other
                count += 1
            elif tree.parent[other] >= arcs.first_site:
                flips[count] = tree.parent[other]
                count += 1
        odds *= _FADE
    return count


@kernel
def _gather(arcs: _Arcs, tree: _Tree, flips: Ints, moved: Ints, waiting: Bools) -> int:
    """Lists in `moved` what may change, and marks as `waiting` those that are to be spanned."""
    count = 0
    for flip in flips:
        ring = 0
        for arc in range(arcs.starts[flip] - 1, arcs.starts[flip + 1]):
            vertex = flip if arc < arcs.starts[flip] else arcs.heads[arc]
            if vertex != flip and tree.parent[vertex] == _OUT:
                continue
            ring += 1
            if ring <= _RING + 1 or tree.parent[vertex] == flip:
                while vertex > 0 and not waiting[vertex]:
                    moved[count], waiting[vertex] = vertex, True
                    count += 1
                    vertex = tree.parent[vertex]
    for flip in flips:
        waiting[flip] = tree.parent[flip] == _OUT
    return count


@kernel
def _respan(arcs: _Arcs, tree: _Tree, draft: _Tree, moved: Ints, waiting: Bools) -> int:
    """Prim's algorithm on the `waiting`, into `draft`, less leaves with no people.

    It clears `waiting`, and returns the work done. A vertex that is cut off costs NO_EDGE.
    """
    for vertex in moved:
        draft.children[vertex] = tree.children[vertex]
        draft.parent[vertex] = ROOT if waiting[vertex] else _OUT
        draft.cost[vertex] = arcs.root_costs[vertex] if waiting[vertex] else 0
    for vertex in moved:
        if tree.parent[vertex] > 0:
            draft.children[tree.parent[vertex]] -= 1
    work = spanned = 0
    while True:
        cheapest, least = -1, NO_EDGE + 1
        for at in range(spanned, len(moved)):
            if waiting[moved[at]] and draft.cost[moved[at]] < least:
                cheapest, least = at, draft.cost[moved[at]]
        if cheapest < 0:
            break
        vertex = moved[cheapest]
        moved[cheapest], moved[spanned] = moved[spanned], vertex
        spanned += 1
        waiting[vertex] = False
        draft.children[draft.parent[vertex]] += 1
        draft.cost[vertex] += vertex >= arcs.first_site
        for arc in range(arcs.starts[vertex], arcs.starts[vertex + 1]):
            other = arcs.heads[arc]
            if waiting[other] and arcs.costs[arc] < draft.cost[other]:
                draft.parent[other], draft.cost[other] = vertex, arcs.costs[arc]
        work += len(moved) - spanned + arcs.starts[vertex + 1] - arcs.starts[vertex]
    for at in range(spanned - 1, -1, -1):
        vertex = moved[at]
        if draft.children[vertex] == 0 and arcs.people[vertex] == 0:
            draft.children[draft.parent[vertex]] -= 1
            draft.parent[vertex], draft.cost[vertex] = _OUT, 0
    return work

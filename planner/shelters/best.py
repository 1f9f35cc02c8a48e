"""Our method: better sites than the paper's, and a search that spends the whole budget.

Here a tree is the set of its vertices, which stays valid while the graph grows.
"""

from collections.abc import Sequence

import numpy as np

from citymap.support.kernels import Bools, Floats, Ints
from citymap.support.progress import Progress
from citymap.support.random_streams import stream
from planner.shelters.anneal import Annealer
from planner.shelters.candidates import with_shelter_junctions, with_tree_junctions
from planner.shelters.graph import Graph
from planner.shelters.knapsack import best_part
from planner.shelters.paper import prize_tree

_ROUNDS = 4
"""Each round adds sites that suit the best tree so far, and searches again. More seldom gain."""
_MOVES_A_VERTEX = 100
"""Four times as many gained under 0.1%."""
_MOST_MOVES = 1_500_000
"""A few seconds' worth."""
_FIRST_FRESH_MOVES, _FRESH_MOVES = 600_000, 100_000
"""Moves for fresh starts, in the first round and in each other. A large graph has room for none."""
_MOST_STARTS = 10
_WARM = 0.25
"""The first temperature, in relays, for a tree that is good already."""
_PRIZE_FACTORS = (0.5, 1, 2, 4, 16)
"""Large prizes draw a tree to a far town, which no small move would reach."""
_SHAKE = 0.5
"""The spread of the logarithm of the factors on a fresh start's prizes."""


def best_tree(
    graph: Graph, starts: Sequence[Bools], seed: int, progress: Progress
) -> tuple[Graph, Ints]:
    """The graph with the sites that were added, and a tree no worse than any of the `starts`."""
    if not graph.people[1:].any() or not len(graph.costs):
        return graph, np.empty(0, np.int64)
    random = stream(seed, "shelters")
    progress("Searching", 0, _ROUNDS)
    graph = with_shelter_junctions(graph)
    starts = [graph.padded(it) for it in starts]
    best = _best_of(graph, [*starts, *(_refilled(graph, it) for it in starts)])
    prizes = graph.people / _price(graph, best)
    best = _best_of(graph, [best, *(_fresh(graph, prizes * it) for it in _PRIZE_FACTORS)])
    for done in range(1, _ROUNDS + 1):
        graph = with_tree_junctions(graph, best)
        fresh_moves = _FIRST_FRESH_MOVES if done == 1 else _FRESH_MOVES
        best = _search(graph, graph.padded(best), fresh_moves, random)
        progress("Searching", done, _ROUNDS)
    return graph, graph.tree_on(best)


def _search(graph: Graph, best: Bools, fresh_moves: int, random: np.random.Generator) -> Bools:
    annealer, price = Annealer(graph), _price(graph, best)
    moves = min(_MOVES_A_VERTEX * graph.size, _MOST_MOVES)
    found = [annealer.run(best, price, _WARM, moves, random)]
    shelter_worth = max(graph.people[1 : graph.first_site].mean() / price, 1)
    for _ in range(min(fresh_moves // moves, _MOST_STARTS)):
        shaken = graph.people * random.lognormal(0, _SHAKE, graph.size)
        start = _fresh(graph, shaken / price * random.choice(_PRIZE_FACTORS))
        heat = _WARM * shelter_worth ** random.random()
        found.append(annealer.run(start, price, heat, moves, random))
    # Refilling a huge tree rounds its costs up, and so may lose.
    return _best_of(graph, [*(_refilled(graph, it) for it in found), *found, best])


def _best_of(graph: Graph, trees: Sequence[Bools]) -> Bools:
    return max(trees, key=lambda inside: graph.merit(graph.tree_on(inside)))


def _price(graph: Graph, inside: Bools) -> float:
    """A first guess at the people that the last relay gains: half the mean."""
    people = graph.people[1:]
    gained = max(people[inside[1:]].sum(), people[people > 0].min())
    return float(gained / max(graph.cost(graph.tree_on(inside)), 1) / 2)


def _fresh(graph: Graph, prizes: Floats) -> Bools:
    return _refilled(graph, graph.members(prize_tree(graph, prizes, charged=True)))


def _refilled(graph: Graph, inside: Bools) -> Bools:
    """Grows the tree on these vertices to every shelter, and cuts it back to the budget."""
    outside = ~inside[graph.ends].all(axis=1)
    weights = graph.costs + outside * float(graph.problem.budget + 1)
    allowed = inside | (np.arange(graph.size) < graph.first_site)
    return best_part(graph, *graph.spanning(allowed, weights))

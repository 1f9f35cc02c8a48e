"""Ruin and recreate, under simulated annealing.

Each attempt tears a hole in the draft or reaches for a new site, makes the draft sound again,
trims it to the budget, and fills it. Effort is counted in steps, so one seed gives one result.
"""

import math
from collections.abc import Iterator

import numpy as np

from citymap.support.kernels import Bools, Floats, Ints, kernel
from planner.robust.draft import SIZE, USERS, Draft, Graph, restore, toggle
from planner.robust.moves import fill, repair, trim

_HOLE = 12
"""The most nodes that an attempt tears out. Small numbers are likelier."""
_GROWTH = 24
"""The most nodes that it adds round a new site, so that a far village can pay for its road."""
_LEAST_COST = 0.05
"""The least that a site on a path costs, however many users it has. One with none costs 1."""
_KEPT = 8.0
"""How much an attempt favours its own changes, which it would otherwise just undo."""
_FORGOTTEN = 12
"""About how many remembered burdens an attempt forgets."""
BATCHES = 40
_COOLING = 0.06
"""The last temperature, as a share of the first."""


def anneal(
    graph: Graph,
    draft: Draft,
    budget: int,
    heat: float,
    attempts: int,
    steps: int,
    random: np.random.Generator,
) -> Iterator[Bools]:
    """From a sound draft within the budget, yield the best plan so far after each batch.

    It stops after so many `attempts` or `steps`. `heat` is in the graph's scaled users.
    """
    best = draft.memory.copy()
    burden = np.zeros(len(draft.chosen))
    for batch in range(BATCHES):
        temperature = heat * _COOLING ** (batch / (BATCHES - 1))
        limits = -(-attempts // BATCHES), steps // BATCHES
        _attempt_many(graph, draft, best, burden, budget, temperature, *limits, random)
        yield best[len(draft.totals) :][: len(draft.chosen)] > 0


@kernel
def _attempt_many(
    graph: Graph,
    draft: Draft,
    best: Ints,
    burden: Floats,
    budget: int,
    temperature: float,
    attempts: int,
    steps: int,
    random: np.random.Generator,
) -> None:
    """A draft scores its users less its nodes. Scaled users are huge, so nodes only break ties."""
    last_step = graph.work[0] + steps
    for _ in range(attempts):
        saved = draft.memory.copy()
        is_valid = _attempt(graph, draft, burden, budget, random)
        score = draft.totals[USERS] - draft.totals[SIZE]
        allowance = -temperature * math.log(1 - random.random())
        if not is_valid or saved[USERS] - saved[SIZE] - score > allowance:
            restore(draft.memory, saved)
        elif score > best[USERS] - best[SIZE]:
            restore(best, draft.memory)
        if graph.work[0] > last_step:
            return


@kernel
def _attempt(
    graph: Graph, draft: Draft, burden: Floats, budget: int, random: np.random.Generator
) -> bool:
    count = len(burden)
    before = draft.chosen.copy()
    price = max(draft.totals[USERS] / draft.totals[SIZE], 1.0)
    greed, noise = random.random(), random.random() ** 2
    cost, bias = np.zeros(count, np.float64), np.zeros(count, np.float64)
    for site in range(count):
        bias[site] = 1 + noise * random.random()
        cost[site] = max(1 - greed * draft.worth[site] / price, _LEAST_COST) / bias[site]
        if before[site] and random.random() * draft.totals[SIZE] < _FORGOTTEN:
            burden[site] = 0.0
    graph.work[0] += 8 * count + len(draft.memory)

    site = _new_site(draft, random) if random.random() < 0.4 else -1
    is_growing = site >= 0
    if is_growing:
        saved = np.full(1, site, np.int64)
    else:
        site = _tear(graph, draft, random)
        cost[site] *= _KEPT
        bias[site] /= _KEPT
        saved = _saved_strays(graph, draft, before, random)
    if not repair(graph, draft, cost, saved):
        return False
    if is_growing:
        growth = int(_GROWTH * random.random() ** 6)
        fill(graph, draft, draft.totals[SIZE] + growth, bias, cost)

    keep = bias.copy()
    for site in range(count):
        if draft.chosen[site] and not before[site]:
            keep[site] *= _KEPT
            for link in range(graph.first[site], graph.first[site + 1]):
                burden[graph.near[link]] = 0.0
    trim(graph, draft, budget, keep, burden)
    fill(graph, draft, budget, bias, cost)
    return bool(draft.totals[SIZE] <= budget)


@kernel
def _new_site(draft: Draft, random: np.random.Generator) -> int:
    """Draws a site that is not chosen: likelier with more users, and usually beside the draft."""
    least_degree = 1 if random.random() < 0.7 else 0
    found, total = -1, 0.0
    for site in range(len(draft.chosen)):
        if not draft.chosen[site] and draft.degree[site] >= least_degree:
            odds = draft.worth[site] + 1.0
            total += odds
            if random.random() * total < odds:
                found = site
    return found


@kernel
def _tear(graph: Graph, draft: Draft, random: np.random.Generator) -> int:
    """Drop the nodes along a random walk, and return its start."""
    nodes = np.nonzero(draft.chosen)[0]
    start = site = nodes[int(random.random() * len(nodes))]
    for _ in range(1 + int(_HOLE * random.random() ** 2)):
        if draft.chosen[site] and not graph.fixed[site]:
            toggle(graph, draft, site)
        onward, choices = site, 0
        for link in range(graph.first[site], graph.first[site + 1]):
            if draft.chosen[graph.near[link]]:
                choices += 1
                if random.random() * choices < 1:
                    onward = graph.near[link]
        site = onward
    return int(start)


@kernel
def _saved_strays(graph: Graph, draft: Draft, before: Ints, random: np.random.Generator) -> Ints:
    """Some of the nodes round a hole, in random order, to be given new paths if they need them."""
    share = 2 * random.random() - 0.5
    saved, count = np.zeros(len(before), np.int64), 0
    listed = np.zeros(len(before), np.bool_)
    for site in range(len(before)):
        if before[site] and not draft.chosen[site]:
            for link in range(graph.first[site], graph.first[site + 1]):
                other = graph.near[link]
                if draft.chosen[other] and not listed[other]:
                    listed[other] = True
                    if graph.fixed[other] or random.random() < share:
                        place = int(random.random() * (count + 1))
                        saved[count], saved[place] = saved[place], other
                        count += 1
    return saved[:count]

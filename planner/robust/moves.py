"""The steps of the search. A draft is *sound* when every node in it has its paths.

`cost` is what each site adds to a path that is being bought.
"""

import numpy as np

from citymap.support.kernels import Bools, Floats, Ints, kernel
from planner.robust.draft import DOUBTED, SIZE, USERS, Draft, Graph, restore, toggle
from planner.robust.paths import cheapest_paths, with_two_paths
from planner.robust.problem import PATHS

_OWNED = 1e-3
"""The cost of a site that the draft has already: just enough to prefer short paths."""
_TWO = np.int64(PATHS)
"""`PATHS` as an int64. For a plain 2, numba would compile `buy` a second time."""
_SPARE = 8
"""Freed nodes count up to this many below the budget. More are unlikely to be spent as well."""
_MISSES = 4
"""Filling stops after this many sites that did not fit."""


@kernel
def buy(graph: Graph, draft: Draft, site: int, paths: np.int64, ends: Bools, cost: Floats) -> bool:
    """Add a site with its cheapest paths. Two that end at sound nodes make all on them sound."""
    prices = cost.copy()
    for other in range(len(cost)):
        if draft.chosen[other]:
            prices[other] = _OWNED
    route = cheapest_paths(graph, site, int(paths), ends, prices)
    for other in route:
        if not draft.chosen[other]:
            toggle(graph, draft, other)
        if paths > PATHS:
            draft.carries[other] |= graph.mark[site]
    return len(route) > 0


@kernel
def renew_extra_paths(graph: Graph, draft: Draft, cost: Floats) -> bool:
    """Buys paths again for each site that asks for over two, if a change may have broken one."""
    while draft.totals[DOUBTED]:
        doubted, draft.totals[DOUBTED] = draft.totals[DOUBTED], 0
        for site in range(len(cost)):
            draft.carries[site] &= ~doubted
        for site in range(len(cost)):
            is_due = draft.chosen[site] and graph.mark[site] & doubted
            if is_due and not buy(graph, draft, site, graph.need[site], graph.gateway, cost):
                return False
    return True


@kernel
def repair(graph: Graph, draft: Draft, cost: Floats, saved: Ints) -> bool:
    """Make a draft sound: buy paths for required sites and the `saved`, and drop other strays."""
    sound = with_two_paths(graph, draft.chosen)
    count = len(cost)
    for turn in range(len(saved) + count):
        site = saved[turn] if turn < len(saved) else turn - len(saved)
        if not sound[site] and (turn < len(saved) or graph.fixed[site]):
            if not buy(graph, draft, site, _TWO, sound, cost):
                return False
            sound = with_two_paths(graph, draft.chosen)
    for site in range(count):
        if draft.chosen[site] and not sound[site]:
            toggle(graph, draft, site)
    return renew_extra_paths(graph, draft, cost)


@kernel
def chain_loss(graph: Graph, draft: Draft, site: int) -> float:
    """The mean worth of a site and of the chains of nodes with two links that fall with it."""
    loss, fallen = draft.worth[site], 1
    for link in range(graph.first[site], graph.first[site + 1]):
        before, here = site, graph.near[link]
        while here != site and draft.chosen[here] and not graph.gateway[here]:
            if draft.degree[here] > graph.need[here]:
                break
            if graph.fixed[here]:
                return np.inf
            loss, fallen = loss + draft.worth[here], fallen + 1
            if draft.degree[here] > PATHS:
                break
            onward = graph.first[here]
            while graph.near[onward] == before or not draft.chosen[graph.near[onward]]:
                onward += 1
            before, here = here, graph.near[onward]
    graph.work[0] += fallen * (graph.first[site + 1] - graph.first[site])
    return float(loss / fallen)


@kernel
def trim(graph: Graph, draft: Draft, budget: int, bias: Floats, burden: Floats) -> None:
    """Drop what loses the fewest users a node, until the budget is met and no node is useless.

    A node's loss is first taken to be its chain's, and then found by trying.
    `burden` remembers what trying showed, from one call to the next. `bias` scales each loss.
    """
    count = len(bias)
    nothing_for_sale = np.full(count, np.inf, np.float64)
    nobody = np.zeros(0, np.int64)
    nodes = np.nonzero(draft.chosen)[0]
    loss = np.full(len(nodes), np.inf, np.float64)
    tried = np.zeros(len(nodes), np.bool_)
    for place in range(len(nodes)):
        site = nodes[place]
        if not graph.fixed[site]:
            loss[place] = max(chain_loss(graph, draft, site), burden[site]) * bias[site]
    has_forgotten = False
    while True:
        place = int(loss.argmin())
        site, least, over = nodes[place], loss[place], draft.totals[SIZE] - budget
        graph.work[0] += len(nodes)
        if over <= 0 and least > 0:
            return
        if least == np.inf:
            if has_forgotten:
                return
            has_forgotten = True
            for place in range(len(nodes)):
                site = nodes[place]
                if not (tried[place] or graph.fixed[site]) and draft.chosen[site]:
                    loss[place] = chain_loss(graph, draft, site) * bias[site]
            continue
        loss[place] = np.inf
        if not draft.chosen[site]:
            continue
        saved = draft.memory.copy()
        toggle(graph, draft, site)
        burden[site] = np.inf
        if repair(graph, draft, nothing_for_sale, nobody):
            freed = min(saved[SIZE] - draft.totals[SIZE], max(over, 0) + _SPARE)
            burden[site] = (saved[USERS] - draft.totals[USERS]) / freed
        found = burden[site] * bias[site]
        if found < np.inf and found <= (loss[np.argmin(loss)] if over > 0 else 0.0):
            burden[site] = 0.0
        else:
            restore(draft.memory, saved)
            loss[place], tried[place] = found, True


@kernel
def fill(graph: Graph, draft: Draft, budget: int, bias: Floats, cost: Floats) -> None:
    """Spend the budget on the sites whose `bias` times their gain is highest, with their paths."""
    count = len(bias)
    failed_with = np.full(count, -1, np.int64)  # A site gets another try with a new neighbour.
    misses = 0
    while draft.totals[SIZE] < budget:
        # The best site with no chosen neighbour, with one, and with enough to need no others.
        best, appeal = np.full(3, -1, np.int64), np.zeros(3, np.float64)
        for site in range(count):
            if not draft.chosen[site] and draft.degree[site] > failed_with[site]:
                kind = min(draft.degree[site], PATHS)
                if draft.worth[site] * bias[site] > appeal[kind]:
                    best[kind], appeal[kind] = site, draft.worth[site] * bias[site]
        graph.work[0] += 2 * count
        kind = 2
        if misses < _MISSES and draft.totals[SIZE] + 1 < budget:
            kind = 1 if appeal[1] > appeal[2] else 2 if appeal[2] else 0
        site = best[kind]
        if site < 0:
            return
        failed_with[site] = draft.degree[site]
        if kind == 2 and not graph.mark[site]:
            toggle(graph, draft, site)
            continue
        saved = draft.memory.copy()
        is_sound = buy(graph, draft, site, _TWO, draft.chosen > 0, cost)
        is_sound = is_sound and renew_extra_paths(graph, draft, cost)
        gain = (draft.totals[USERS] - saved[USERS]) / max(draft.totals[SIZE] - saved[SIZE], 1)
        rival = draft.worth[best[2]] if kind < 2 and best[2] >= 0 else 0
        if not is_sound or draft.totals[SIZE] > budget or gain < rival:
            restore(draft.memory, saved)
            misses += 1
        else:
            misses = 0

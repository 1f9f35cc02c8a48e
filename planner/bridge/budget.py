"""The few relays that make the largest island.

On a tree of islands and relays the best choice is a knapsack, which is solved exactly. So the work
is to find good trees: the whole plan's, and prize-collecting ones that also use short cuts.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
from pcst_fast import pcst_fast

from citymap.support.kernels import Bools, Floats, Ints
from citymap.support.progress import Progress
from planner.bridge.backbone import Backbone
from planner.bridge.order import hang
from planner.bridge.stars import three_stars
from planner.coordinates import ROUNDING_M
from planner.islands import Islands, first_of_each, forest
from planner.land import Land, straight

_PRICES = 12
"""Prices of a relay, in devices, at which a prize-collecting tree is grown."""
_ROUNDS = 3
"""Rounds of saving relays and spending them again."""
_MOST_PARTS = 64


def cut_to_budget(plan: Backbone, budget: int) -> Backbone:
    """The best part of a plan's own tree."""
    return _with_the_rest(plan, _best_subtree(plan, plan.nodes[plan.tree], budget), budget)


def best_for_budget(
    plan: Backbone,
    spare: Floats,
    budget: int,
    shrink: Callable[[Backbone], Backbone],
    progress: Progress,
) -> Backbone:
    """The `budget` relays that make the largest island.

    `plan` joins everything, and `spare` are more places to choose from.
    """
    sites = np.concatenate([plan.relays, spare])
    pool = replace(plan, relays=sites)
    best = cut_to_budget(plan, budget)
    for done, first in enumerate(_prize_trees(pool)):
        progress("Spending the budget", done, _PRICES)
        pairs = np.concatenate([first, plan.nodes[plan.tree], pool.nodes[pool.links]])
        best = max(best, _grown(pool, pairs, budget), key=_merit)
    progress("Spending the budget", _PRICES, _PRICES)
    for _ in range(_ROUNDS):
        smaller = shrink(best)
        if len(smaller.relays) >= len(best.relays):
            break
        pool = replace(plan, relays=np.concatenate([smaller.relays, sites]))
        pairs = np.concatenate([smaller.nodes[smaller.tree], pool.nodes[pool.links]])
        best = max(smaller, _grown(pool, pairs, budget), key=_merit)
    return best


def _merit(plan: Backbone) -> tuple[list[int], int]:
    return sorted(plan.sizes.tolist(), reverse=True), -len(plan.relays)


def short_cuts(islands: Islands, land: Land, budget: int) -> Floats:
    """A straight chain for each two neighbouring islands, and a relay for each three."""
    reach_m = islands.range_m - ROUNDING_M
    gaps = islands.gaps[first_of_each(islands.labels[islands.gaps])]
    chains = (straight(start, end, reach_m) for start, end in islands.xy[gaps])
    labels = islands.labels[islands.rim]
    triples, centres = three_stars(islands.xy[islands.rim], labels, reach_m)
    dry = land.allows(centres)
    distinct = np.unique(np.sort(labels[triples[dry]], axis=1), axis=0, return_index=True)[1]
    usable = [it for it in chains if len(it) <= budget and land.allows(it).all()]
    return np.concatenate([centres[dry][distinct], *usable])


def _prize_trees(pool: Backbone) -> Iterator[Ints]:
    """A tree for each price, as pairs of nodes. Two of a relay's links share its price."""
    pairs = pool.nodes[pool.links]
    shares = (pool.devices[pairs] == 0).mean(axis=1)
    for price in np.geomspace(0.5, pool.devices.max(), _PRICES):
        rows = pcst_fast(pairs, pool.devices.astype(float), price * shares, -1, 1, "gw", 0)[1]
        yield pairs[np.asarray(rows, np.int64)]


def _grown(pool: Backbone, pairs: Ints, budget: int) -> Backbone:
    """The best part of the tree that prefers the earlier `pairs`."""
    tree = pairs[forest(len(pool.devices), pairs)]
    return _with_the_rest(pool, _best_subtree(pool, tree, budget), budget)


def _with_the_rest(pool: Backbone, chosen: Bools, budget: int) -> Backbone:
    """Relays that cannot enlarge the largest island go to make the next largest, and so on."""
    first = len(pool.islands)
    for _ in range(_MOST_PARTS):
        if not (left := budget - int(chosen[first:].sum())) or chosen[:first].all():
            break
        pairs = pool.nodes[pool.tree]
        chosen |= _best_subtree(pool, pairs[~chosen[pairs].any(axis=1)], left, chosen)
    return pool.only(chosen[first:]).pruned()


def _best_subtree(pool: Backbone, tree: Ints, budget: int, barred: Bools | None = None) -> Bools:
    devices = pool.devices if barred is None else pool.devices * ~barred
    return best_subtree(tree, devices, pool.devices == 0, budget)


def best_subtree(tree: Ints, devices: Ints, is_relay: Bools, budget: int) -> Bools:
    """The connected nodes that hold the most devices, with at most `budget` relays, and fewest."""
    order, parents = hang(tree, devices)
    # For each node, the most devices in a subtree that it tops, by the exact number of relays.
    tables = [np.append([-np.inf] * int(is_relay[at]), it) for at, it in enumerate(devices)]
    merges: list[list[tuple[int, Ints]]] = [[] for _ in tables]
    for node in reversed(order):
        if (parent := parents[node]) >= 0:
            tables[parent], shares = _merged(tables[parent], tables[node], budget)
            merges[parent].append((node, shares))
    counts = [int(table[: budget + 1].argmax()) for table in tables]
    top = max(order, key=lambda it: (tables[it][counts[it]], -counts[it]))
    chosen, waiting = np.zeros(len(devices), bool), [(top, counts[top])]
    while waiting:
        node, count = waiting.pop()
        chosen[node] = True
        for child, shares in reversed(merges[node]):
            if (share := int(shares[count])) >= 0:
                waiting.append((child, share))
                count -= share
    return chosen


def _merged(own: Floats, child: Floats, budget: int) -> tuple[Floats, Ints]:
    """A node's table with one more child, and the child's share of each count: -1 if left out."""
    size = min(len(own) + len(child) - 1, budget + 1)
    table, shares = np.full(size, -np.inf), np.full(size, -1)
    table[: len(own)] = own[:size]
    is_child_short = len(child) <= len(own)
    short, long = (child, own) if is_child_short else (own, child)
    for count in np.flatnonzero(short[:size] > -np.inf):
        sums = short[count] + long[: size - count]
        better = np.flatnonzero(sums > table[count : count + len(sums)])
        table[count + better] = sums[better]
        shares[count + better] = count if is_child_short else better
    return table, shares

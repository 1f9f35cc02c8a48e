"""Our search: swap whole sites from a pool, then nudge the best placements over the ground.

DIRECT pays for a new footprint at most samples, and learns about one placement from it. A pool
pays once for each site, and then tries all of them in one access point's stead at a stroke.
"""

import math

import numpy as np

from citymap.support.random_streams import stream
from planner.terrain.budget import CALL_S
from planner.terrain.objective import Objective
from planner.terrain.pool import Pool
from planner.terrain.region import Spot

# Each stage ends when this share of the budget is used.
_POOL_UNTIL, _SWAPS_UNTIL, _TRIALS_UNTIL, _JUDGING_UNTIL, _FINAL_UNTIL = 0.2, 0.45, 0.65, 0.7, 0.8
_TRIALS = 6
"""How many placements are nudged a little, to see which is worth the rest of the budget."""
_SHORTLIST = 3
"""How many of a swap's most promising sites are evaluated."""
_MOST_KICKED = 3
_KICK_CHOICE = 0.25
"""A kicked access point lands on one of this share of the sites, the best first."""
_FRESH_START = 0.1
"""The chance of moving on from a placement that is worse than the last."""
_NUDGES = (0.001, 0.1)
"""The shortest and longest, as shares of the side of the land that one access point serves."""
_TOGETHER = 0.15
"""The chance that a second access point is nudged too: a link at its limit needs both ends to
move."""

Sites = tuple[int, ...]


def place_by_search(objective: Objective, count: int, seed: int) -> list[Spot]:
    random = stream(seed, "terrain")
    pool = Pool(objective, count, _POOL_UNTIL, random)
    starts = _Swaps(objective, pool, random).best_placements(count)[:_TRIALS]
    trials = []
    for done, sites in enumerate(starts, 1):
        until = _SWAPS_UNTIL + (_TRIALS_UNTIL - _SWAPS_UNTIL) * done / len(starts)
        trials.append(_nudge(objective, [pool.spots[it] for it in sites], until, True, random))
    winner = _truly_best(objective, trials, _JUDGING_UNTIL)
    final = _nudge(objective, winner, _FINAL_UNTIL, True, random)
    return _nudge(objective, _truly_best(objective, [final, winner], 1), 1, False, random)


def _truly_best(objective: Objective, placements: list[list[Spot]], until: float) -> list[Spot]:
    """The best placement by ITM, of as many as the budget can measure, the likeliest first."""
    ranked = sorted(placements, key=lambda aps: objective(aps, guess=True))
    best, least = ranked[0], math.inf
    for aps in ranked:
        if objective.budget.share_used() >= until:
            break
        if (value := objective(aps, least)) < least:
            best, least = aps, value
    return best


class _Swaps:
    """Iterated local search over the pool."""

    def __init__(self, objective: Objective, pool: Pool, random: np.random.Generator) -> None:
        self._objective = objective
        self._pool = pool
        self._chance = random
        self._values: dict[Sites, float] = {}

    def best_placements(self, count: int) -> list[Sites]:
        """Local optima, the best first, each unlike those before it."""
        current: Sites = ()
        for _ in range(count):
            current = self._best_with(current, math.inf) or current
        current = self._descend(current)
        optima = {current}
        while self._objective.budget.share_used() < _SWAPS_UNTIL:
            optima.add(found := self._descend(self._kick(current)))
            if self._value(found) < self._value(current) or self._chance.random() < _FRESH_START:
                current = found
        unlike: list[Sites] = []
        for sites in sorted(optima, key=lambda it: (self._value(it), it)):
            if len(unlike) < _TRIALS and all(len({*sites} - {*it}) > count // 3 for it in unlike):
                unlike.append(sites)
        return unlike

    def _descend(self, sites: Sites) -> Sites:
        """Swaps one site at a time, until no swap helps."""
        waiting = self._chance.permutation(sites).tolist()
        while waiting and self._objective.budget.share_used() < _SWAPS_UNTIL:
            rest = list(sites)
            rest.remove(waiting.pop())
            if better := self._best_with(tuple(rest), self._value(sites)):
                sites, waiting = better, self._chance.permutation(rest).tolist()
        return sites

    def _kick(self, sites: Sites) -> Sites:
        """Moves one access point to a fair site at random, and a few more to suit it."""
        kicked = int(self._chance.integers(1, min(_MOST_KICKED, len(sites)) + 1))
        kept = self._chance.permutation(sites).tolist()[kicked:]
        ranked = np.argsort(self._pool.costs_of_adding(kept), kind="stable")
        # Ranks are drawn evenly in their logarithm, which favours the best.
        kept.append(int(ranked[int((_KICK_CHOICE * len(ranked)) ** self._chance.random()) - 1]))
        while len(kept) < len(sites):
            kept.append(int(self._pool.costs_of_adding(kept).argmin()))
        return tuple(sorted(kept))

    def _best_with(self, rest: Sites, to_beat: float) -> Sites | None:
        best = None
        for site in np.argsort(self._pool.costs_of_adding([*rest]), kind="stable")[:_SHORTLIST]:
            sites = tuple(sorted([*rest, int(site)]))
            if (value := self._value(sites, to_beat)) < to_beat:
                best, to_beat = sites, value
        return best

    def _value(self, sites: Sites, cutoff: float = math.inf) -> float:
        if sites in self._values:
            return self._values[sites]
        pool, nodes = self._pool, [0, *sites]
        spots = [pool.spots[it] for it in nodes]
        pool.snr_db[np.ix_(nodes, nodes)] = self._objective.snr_db(spots)
        if (value := self._objective(spots[1:], cutoff, guess=True)) <= cutoff:
            self._values[sites] = value
        return value


def _nudge(
    objective: Objective, aps: list[Spot], until: float, guess: bool, random: np.random.Generator
) -> list[Spot]:
    """Repeats each random move for as long as it helps. Moves come in all lengths, as hills do."""
    region, budget = objective.problem.region, objective.budget
    if budget.share_used() >= until:
        return aps
    side_m = region.cell_m * math.sqrt(len(region.cells) / len(aps))
    value = objective(aps, guess=guess)
    while budget.share_used() < until:
        length_m = side_m * math.exp(random.uniform(*np.log(_NUDGES)))
        step = random.normal(0, length_m, 2) * region.degrees_a_metre
        moving = 1 + (len(aps) > 1 and random.random() < _TOGETHER)
        rows = random.choice(len(aps), moving, replace=False).tolist()
        while budget.share_used() < until:
            moved = [region.ashore(it + step) if row in rows else it for row, it in enumerate(aps)]
            budget.charge(3 * CALL_S)
            if not (found := objective(moved, value, guess)) < value:
                break
            aps, value = moved, found
    return aps

"""Makes a plan smaller, by taking out a few neighbouring relays and putting fewer back.

Relays go back one at a time, each where it leaves the cheapest tree of straight chains between the
parts that are still apart. That finds junctions of any shape, and chains that touch an island on
their way. A change that saves nothing is kept too, since it may let a later one save something.
"""

import numpy as np
from scipy.spatial import KDTree

from citymap.support.kernels import Floats, Ints, kernel
from citymap.support.progress import Progress
from planner.bridge.backbone import SLACK_M, Backbone
from planner.bridge.junctions import crossings, merged_parts, remaining_costs
from planner.coordinates import ROUNDING_M
from planner.islands import parts
from planner.land import Land

TRIES_PER_RELAY, MOST_TRIES = 5, 60_000
"""More tries keep saving a little. A small plan gets more for each relay, as they are quick."""
_DISTRICT = 1200
"""Relays that are worked on together. A try takes time in proportion."""
_MEAN_TAKEN, _MOST_TAKEN = 5, 24
_ANCHORS = 48
"""Devices and relays near the hole, which new relays may link to."""
_PLACES = 400
"""How many places are tried for each relay."""


def rework(plan: Backbone, land: Land, random: np.random.Generator, progress: Progress) -> Backbone:
    if not len(plan.relays):
        return plan
    total = min(TRIES_PER_RELAY * len(plan.relays) + 50 * min(len(plan.relays), 30), MOST_TRIES)
    sizes = [len(it) for it in _districts(plan.relays)]
    plan = Backbone(plan.islands, np.concatenate(_districts(plan.relays)))
    done = 0
    for size in sizes:  # The first relays, which then go to the back.
        work = _Work(plan, size, land, random)
        for _ in range(total * size // sum(sizes)):
            progress("Saving relays", done, total)
            work.try_once()
            done += 1
        plan = Backbone(plan.islands, np.concatenate([plan.relays[size:], work.relays()]))
    progress("Saving relays", total, total)
    return plan.pruned()


def _districts(relays: Floats) -> list[Floats]:
    if len(relays) <= _DISTRICT:
        return [relays]
    along = relays[np.argsort(relays[:, np.ptp(relays, axis=0).argmax()], kind="stable")]
    return [district for half in np.array_split(along, 2) for district in _districts(half)]


class _Work:
    """The search over one district: a plan's first `count` relays. The rest count as islands.

    Its points are those relays, some of them spare by now, and then what they may link to.
    """

    def __init__(self, plan: Backbone, count: int, land: Land, random: np.random.Generator) -> None:
        self._land, self._random, self._count = land, random, count
        self._reach_m = plan.islands.range_m - ROUNDING_M
        first = len(plan.islands.xy)
        own = first + np.arange(count)
        is_own = np.isin(plan.links, own).any(axis=1)
        fixed = np.append(plan.islands.rim, np.arange(first + count, len(plan.xy)))
        away_m = KDTree(plan.xy[own]).query(plan.xy[fixed])[0]
        fixed = np.setdiff1d(np.append(fixed[away_m < 4 * self._reach_m], plan.links[is_own]), own)
        points = np.append(own, fixed)
        staying = parts(len(plan.devices), plan.nodes[plan.links[~is_own]])[plan.nodes[fixed]]
        islands = np.unique(staying, return_inverse=True)[1]
        self._island_count = int(islands.max(initial=-1)) + 1
        self._node_count = self._island_count + count
        self._nodes = np.append(self._island_count + np.arange(count), islands)
        self._xy, self._groups = plan.xy[points], plan.groups[plan.nodes[points]]
        self._is_used = np.ones(len(points), bool)
        rows = np.zeros(len(plan.xy), np.int64)
        rows[points] = np.arange(len(points))
        self._links = rows[plan.links[is_own]]

    def relays(self) -> Floats:
        return self._xy[: self._count][self._is_used[: self._count]]

    def try_once(self) -> None:
        if not self._is_used[: self._count].any():
            return
        taken, near = self._hole()
        is_taken = np.zeros(len(self._xy), bool)
        is_taken[taken] = True
        is_cut = is_taken[self._links[:, 0]] | is_taken[self._links[:, 1]]
        kept = self._links[~is_cut]
        anchors = np.union1d(near, self._links[is_cut])
        anchors = anchors[~is_taken[anchors]]
        # A part's root is its lowest node. One with no island is a dead end, which may go.
        roots = _roots(self._node_count, self._nodes[kept])
        anchors = anchors[roots[self._nodes[anchors]] < self._island_count]
        apart = np.unique(roots[self._nodes[anchors]], return_inverse=True)[1]
        placed = self._mend(self._xy[anchors], apart, self._xy[taken])
        if placed is None:
            return
        self._is_used[taken[len(placed) :]] = False
        self._xy[taken[: len(placed)]] = placed
        local = np.append(taken[: len(placed)], anchors)
        self._links = np.concatenate([kept, self._links_among(local, roots)])
        roots = _roots(self._node_count, self._nodes[self._links])
        self._is_used &= roots[self._nodes] < self._island_count

    def _hole(self) -> tuple[Ints, Ints]:
        """A random relay and its nearest, and the other points round them."""
        centre = self._random.choice(np.flatnonzero(self._is_used[: self._count]))
        rows = np.flatnonzero(self._is_used & (self._groups == self._groups[centre]))
        apart = ((self._xy[rows] - self._xy[centre]) ** 2).sum(axis=1)
        size = min(1 + self._random.geometric(1 / (_MEAN_TAKEN - 1)), _MOST_TAKEN)
        taken = rows[_least(apart[rows < self._count], size)]
        around = rows[_least(apart, 2 * _ANCHORS + 8 * size)]
        apart = ((self._xy[around, None] - self._xy[taken]) ** 2).sum(axis=2).min(axis=1)
        return taken, around[_least(apart, _ANCHORS + size)]

    def _mend(self, xy: Floats, labels: Ints, old: Floats) -> Floats | None:
        """Places relays that join all the parts, or gives None if that takes more than `old`."""
        first = len(xy)
        while True:
            labels = merged_parts(xy, labels, self._reach_m + SLACK_M)
            labels = np.unique(labels, return_inverse=True)[1]
            if labels.max() == 0:
                return xy[first:]
            left = len(old) - (len(xy) - first)
            if not left:
                return None
            draws = self._random.random((_PLACES, 4))
            places = np.concatenate([old, crossings(xy, labels, self._reach_m, draws)])
            costs = remaining_costs(xy, labels, places, self._reach_m + SLACK_M / 2)
            best = _least(costs, 24)
            # One relay over is let through, as a second junction may win it back.
            best = best[(costs[best] < left + (left > 2)) & self._land.allows(places[best])]
            if not len(best):
                return None
            xy, labels = np.vstack([xy, places[best[0]]]), np.append(labels, labels.max() + 1)

    def _links_among(self, points: Ints, roots: Ints) -> Ints:
        """The links among these points that join separate parts."""
        xy, labels = self._xy[points], roots[self._nodes[points]]
        is_near = ((xy[:, None] - xy) ** 2).sum(axis=2) <= (self._reach_m + SLACK_M) ** 2
        return np.asarray(points[np.argwhere(is_near & (labels[:, None] < labels))])


def _least(values: Floats, count: int) -> Ints:
    """The rows of the least values, in order. `argpartition` breaks ties as the processor likes."""
    rows = np.arange(len(values))
    if count < len(values):
        rows = rows[values <= np.partition(values, count - 1)[count - 1]]
    return rows[np.argsort(values[rows], kind="stable")[:count]]


@kernel
def _roots(count: int, pairs: Ints) -> Ints:
    """For each node, the lowest that it has a path to. scipy takes 20 times as long to start."""
    roots = np.arange(count)
    for row in range(len(pairs)):
        one, other = pairs[row, 0], pairs[row, 1]
        while roots[one] != one:
            roots[one] = one = roots[roots[one]]
        while roots[other] != other:
            roots[other] = other = roots[roots[other]]
        roots[max(one, other)] = min(one, other)
    for node in range(count):
        roots[node] = roots[roots[node]]
    return roots

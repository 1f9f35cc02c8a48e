"""Moves a fixed number of nodes about to serve more targets, and keeps them connected.

A step lifts one node and sets it down on one of a handful of sites, drawn with odds that grow with
the targets each would add (a heat bath). Sets of targets are bits, so a site is weighed in a few
dozen machine words.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from citymap.support.kernels import Bools, Ints, kernel
from planner.cover.assignment import mend
from planner.cover.problem import Lists, Problem

Words = NDArray[np.uint64]

JUMP_SHARE = 0.15
"""The share of steps that try the sites round any target. They carry nodes between districts."""
SLIDE_SHARE = 0.15
"""The share that try the node's backhaul neighbours. They move nodes that only relay."""
MOST_CHOICES = 48
"""Sites weighed in one step, which bounds its cost where sites are dense."""


class Tables(NamedTuple):
    """A `Problem` as the flat arrays that the annealing kernel reads."""

    reach: Lists
    """Each site's targets."""
    holders: Lists
    """Each target's sites."""
    neighbours: Lists
    words: Lists
    """For each site, the words of 64 targets in which it covers any."""
    masks: Words
    """For each of `words.items`, a bit for each of the 64 targets that the site covers."""
    max_load: int
    """0 if no site covers more than it may serve."""
    needed: int

    @classmethod
    def of(cls, problem: Problem) -> "Tables":
        reach = problem.reach
        sites = np.repeat(np.arange(problem.sites), np.diff(reach.starts))
        keys, slots = np.unique(sites << 32 | reach.items >> 6, return_inverse=True)
        masks = np.zeros(len(keys), np.uint64)
        np.bitwise_or.at(masks, slots, np.uint64(1) << (reach.items & 63).astype(np.uint64))
        words = Lists(np.searchsorted(keys >> 32, np.arange(problem.sites + 1)), keys & 0xFFFFFFFF)
        holders, neighbours = Lists.of(problem.covers.T.tocsr()), Lists.of(problem.graph)
        max_load = problem.max_load if problem.is_load_limited else 0
        return cls(reach, holders, neighbours, words, masks, max_load, problem.needed)


@kernel
def anneal(
    tables: Tables,
    nodes: Bools,
    movable: Ints,
    owner: Ints,
    temperature: float,
    work: int,
    random: np.random.Generator,
) -> tuple[int, int]:
    """Changes `nodes` and its rows `movable`, until enough are served or the `work` is spent.

    `owner` is a matching to the nodes, and the temperature is in targets. Work counts the links
    looked at, so that a result does not depend on the machine. Returns the served, and work left.
    """
    reach, neighbours = tables.reach, tables.neighbours
    counts = np.zeros(len(owner), np.int32)
    bare = np.zeros(len(owner) // 64 + 1, np.uint64)
    for word in range(len(bare)):
        bare[word] = ~np.uint64(0)
    covered = 0
    for site in range(len(nodes)):
        if nodes[site]:
            covered += _count(reach, site, True, counts, bare)
    served = mend(reach, tables.max_load, nodes, owner)[0] if tables.max_load else covered
    marks, queue = np.zeros(len(nodes), np.int64), np.empty(len(nodes), np.int64)
    while work > 0 and served < tables.needed:
        slot = int(random.random() * len(movable))
        old = movable[slot]
        loss = _count(reach, old, False, counts, bare)
        new, gain, cost = _choose(tables, nodes, old, loss, bare, temperature, random)
        work -= cost
        if new != old:
            nodes[old], nodes[new] = False, True
            is_kept, cost = _is_whole(neighbours, nodes, old, new, marks, queue)
            work -= cost
            now = covered + gain - loss
            if is_kept and tables.max_load:
                # The draw weighed coverage. This weighs what the load limit takes from it.
                trial = owner.copy()
                matched, cost = mend(reach, tables.max_load, nodes, trial)
                work -= cost
                worse = (now - matched) - (covered - served)
                is_kept = worse <= -temperature * math.log(1 - random.random())
                if is_kept:
                    owner, now = trial, matched
            if is_kept:
                movable[slot], served, covered = new, now, covered + gain - loss
            else:
                nodes[old], nodes[new] = True, False
        _count(reach, movable[slot], True, counts, bare)
    return served, work


@kernel
def _count(reach: Lists, site: int, is_added: bool, counts: NDArray[np.int32], bare: Words) -> int:
    """Keeps each target's count of nodes, and its bit of `bare`. Returns the bits changed."""
    changed = 0
    for at in range(reach.starts[site], reach.starts[site + 1]):
        target = reach.items[at]
        counts[target] += 1 if is_added else -1
        if counts[target] == is_added:
            bare[target >> 6] ^= np.uint64(1) << np.uint64(target & 63)
            changed += 1
    return changed


@kernel
def _choose(
    tables: Tables,
    nodes: Bools,
    old: int,
    loss: int,
    bare: Words,
    temperature: float,
    random: np.random.Generator,
) -> tuple[int, int, int]:
    """A site for the lifted node, which may be its old one; its gain; and the work done."""
    reach, words, masks = tables.reach, tables.words, tables.masks
    size, kind = reach.starts[old + 1] - reach.starts[old], random.random()
    lists, row = tables.holders, int(random.random() * (len(tables.holders.starts) - 1))
    if kind > 1 - SLIDE_SHARE:
        lists, row = tables.neighbours, old
    elif kind > JUMP_SHARE and size:
        row = reach.items[reach.starts[old] + int(random.random() * size)]
    stride = (lists.starts[row + 1] - lists.starts[row]) // MOST_CHOICES + 1
    best, best_gain, top, total, work = old, loss, loss, 1.0, 2 * size + MOST_CHOICES
    for at in range(
        lists.starts[row] + int(random.random() * stride), lists.starts[row + 1], stride
    ):
        site = lists.items[at]
        if nodes[site]:
            continue
        gain = 0
        for word in range(words.starts[site], words.starts[site + 1]):
            gain += _ones(masks[word] & bare[words.items[word]])
        work += 2 * (words.starts[site + 1] - words.starts[site])
        if gain > top:  # Odds are kept relative to the largest, so that they cannot overflow.
            total, top = total * math.exp((top - gain) / temperature), gain
        if gain > top - 12 * temperature:
            odds = math.exp((gain - top) / temperature)
            total += odds
            if random.random() * total < odds:
                best, best_gain = site, gain
    return best, best_gain, work


@kernel
def _ones(word: np.uint64) -> int:
    """The compiler turns this loop into one instruction."""
    count = 0
    while word:
        word &= word - np.uint64(1)
        count += 1
    return count


@kernel
def _is_whole(
    neighbours: Lists, nodes: Bools, old: int, new: int, marks: Ints, queue: Ints
) -> tuple[bool, int]:
    """Whether the nodes are still connected once `old` has moved to `new`; and the work done.

    They are if `new` has a path to each neighbour of `old`. `marks` is all 0, and is left so.
    """
    wanted, seen, missing = 1, 2, 0
    for at in range(neighbours.starts[old], neighbours.starts[old + 1]):
        site = neighbours.items[at]
        if nodes[site] and site != new:
            marks[site] = wanted
            missing += 1
    queue[0], marks[new] = new, seen
    head, size, work = 0, 1, 0
    while head < size and missing:
        node = queue[head]
        head += 1
        for at in range(neighbours.starts[node], neighbours.starts[node + 1]):
            site = neighbours.items[at]
            if nodes[site] and marks[site] != seen:
                missing -= marks[site] == wanted
                marks[site], queue[size] = seen, site
                size += 1
        work += neighbours.starts[node + 1] - neighbours.starts[node]
    for at in range(size):
        marks[queue[at]] = 0
    for at in range(neighbours.starts[old], neighbours.starts[old + 1]):
        marks[neighbours.items[at]] = 0
    return missing == 0, work

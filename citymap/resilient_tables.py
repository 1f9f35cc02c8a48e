"""The tables of `resilient`: a cost and the next buildings, for squares ever larger with distance.

Each quadtree square, in each connected part of the city, has a *landmark*, its most central
building; a building is its own. Only the buildings in a ball round a landmark get its entry. A
ball always takes in the landmark of the square above, so a packet on its way there meets a longer
prefix before it arrives. Balls grow with their squares, so each level costs the same to compile,
and the whole is close to linear.
"""

import heapq
from typing import NamedTuple

import numpy as np

from citymap.buildings import Buildings
from citymap.graph import Graph
from citymap.kernels import Floats, Ints, in_parallel, kernel, offsets
from citymap.link_costs import link_costs
from citymap.progress import Progress
from node.address import ADDRESS_BITS, CELL_M, LEVELS
from node.resilient.place import (
    CHOICE_BITS,
    CHOICES,
    COST_BITS,
    HOP_COST,
    MAX_COST,
    NEAR_COST,
    NO_CHOICE,
    prefix_length,
)
from node.table import Table

COST_PER_M = HOP_COST / 50
"""Along a typical street."""
BALL_SIDES = 3.0
"""A ball's radius, in sides of its square. Wider balls give straighter routes and larger tables."""
BUILDING_BALL_COST = 2.6 * HOP_COST
MARGIN_SIDES = 0.5
"""How far a ball goes past the landmark above."""


class _Squares(NamedTuple):
    keys: Ints
    """`node.table.prefix_key`s."""
    landmarks: Ints
    parents: Ints
    """The landmark of the square above, or -1."""
    radii: Floats
    margins: Floats


class ResilientTables:
    def __init__(self, buildings: Buildings, graph: Graph, progress: Progress) -> None:
        costs, risks = link_costs(buildings, graph, progress)
        squares = _squares(buildings, graph.only(costs < np.inf).components())
        # Each edge's cost in the other direction: a ball is searched from its landmark outwards.
        inward = costs[np.argsort(graph.targets, kind="stable")]
        shuffled = np.random.default_rng(0).permutation(len(squares.keys))  # Evens out the chunks.

        def balls(start: int, stop: int) -> tuple[Ints, Ints, Ints]:
            chosen = shuffled[start:stop]
            return _balls(graph.starts, graph.targets, costs, inward, risks, squares, chosen)

        chunks = in_parallel(balls, len(shuffled), 1024, "Routing to landmarks", progress)
        none = (np.empty(0, np.int64),) * 3  # For a map where no two buildings are in range.
        owners, keys, entries = (
            np.concatenate(column) for column in zip(none, *chunks, strict=True)
        )
        order = np.argsort(owners, kind="stable")
        self._starts = offsets(owners[order], len(buildings))
        self._keys, self._entries = keys[order], entries[order]

    def table(self, source: int) -> Table:
        own = slice(self._starts[source], self._starts[source + 1])
        order = np.argsort(self._keys[own])
        return Table(self._keys[own][order].tolist(), self._entries[own][order].tolist())


def _squares(buildings: Buildings, components: Ints) -> _Squares:
    """Every square that needs entries: one whose buildings are all its parent's does not."""
    component_sizes = np.bincount(components)[components]
    parent_landmarks = np.full(len(buildings), -1)
    parent_sizes = np.zeros(len(buildings), np.int64)
    found = []
    below = _split(buildings, components, LEVELS + 1)
    for level in range(LEVELS + 1, -1, -1):
        keys, landmarks, sizes = below
        below = _split(buildings, components, max(level - 1, 0))
        # A component starts at the smallest square that holds it, so that a source can tell at
        # once that most other addresses are out of reach.
        top = (sizes == component_sizes) & (below[2] < sizes)
        is_landmark = landmarks == np.arange(len(buildings))
        chosen = np.flatnonzero(is_landmark & (top | (sizes < parent_sizes)))
        side_cost = (CELL_M << level - 1) * COST_PER_M if level else 0.0
        radius = max(BALL_SIDES * side_cost, BUILDING_BALL_COST)
        found.append(
            (
                keys[chosen],
                chosen,
                np.where(top[chosen], -1, parent_landmarks[chosen]),
                np.where(top[chosen], np.inf, radius),
                np.full(len(chosen), max(MARGIN_SIDES * side_cost, NEAR_COST), float),
            )
        )
        parent_landmarks, parent_sizes = landmarks, sizes
    return _Squares(*(np.concatenate(column) for column in zip(*found, strict=True)))


def _split(buildings: Buildings, components: Ints, level: int) -> tuple[Ints, Ints, Ints]:
    """For each building, its square's prefix, landmark and number of buildings, at one level."""
    keys = (1 << ADDRESS_BITS | buildings.addresses) >> ADDRESS_BITS - prefix_length(level)
    squares = np.unique(keys, return_inverse=True)[1]
    groups = np.unique(components * len(buildings) + squares, return_inverse=True)[1]
    return keys, buildings.most_central(groups)[groups], np.bincount(groups)[groups]


@kernel
def _balls(
    starts: Ints,
    targets: Ints,
    costs: Floats,
    inward: Floats,
    risks: Floats,
    squares: _Squares,
    chosen: Ints,
) -> tuple[Ints, Ints, Ints]:
    """The building, key and value of every entry for the chosen squares."""
    keys, landmarks, parents, radii, margins = squares
    best = np.full(len(starts) - 1, np.inf)
    owners, owner_keys, entries = [0][:0], [0][:0], [0][:0]
    for square in chosen:
        limit = np.inf if parents[square] >= 0 else radii[square]
        best[landmarks[square]] = 0.0
        touched, frontier = [landmarks[square]], [(0.0, landmarks[square])]
        while frontier and frontier[0][0] <= limit:
            cost, building = heapq.heappop(frontier)
            if cost > best[building]:
                continue
            if building == parents[square]:
                limit = max(radii[square], cost + margins[square])
            owners.append(building)
            owner_keys.append(keys[square])
            entries.append(_entry(starts, targets, costs, risks, best, building))
            for edge in range(starts[building], starts[building + 1]):
                other, total = targets[edge], cost + inward[edge]
                if total < best[other] and total <= limit:
                    best[other] = total
                    touched.append(other)
                    heapq.heappush(frontier, (total, other))
        for building in touched:
            best[building] = np.inf
    return np.array(owners), np.array(owner_keys), np.array(entries)


@kernel
def _entry(
    starts: Ints, targets: Ints, costs: Floats, risks: Floats, best: Floats, building: int
) -> int:
    """The building's cost, and its best neighbours among those of lower cost.

    The stand-ins are needed when a link has just failed, so their own risk counts double.
    """
    first = starts[building]
    entry = min(int(best[building]), MAX_COST)
    one = two = -1
    for rank in range(CHOICES):
        choice, lowest = NO_CHOICE, np.inf
        for index in range(min(starts[building + 1] - first, NO_CHOICE)):
            onward = best[targets[first + index]]
            if onward < best[building] and index != one and index != two:
                total = onward + costs[first + index] + (risks[first + index] if rank else 0.0)
                if total < lowest:
                    choice, lowest = index, total
        entry |= choice << COST_BITS + CHOICE_BITS * rank
        one, two = choice, one
    return entry

"""The tables of `resilient`: a cost and the next buildings, for squares ever larger with distance.

Each quadtree square, in each connected part of the city, has a *landmark*, its most central
building; a building is its own. Only the buildings within some cost of a landmark, its *ball*, get
its entry. A ball always takes in the landmark of the square above, so a packet on its way there
meets a longer prefix before it arrives. Balls grow with their squares, so each level costs the same
to compile, and the whole is close to linear.
"""

from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from citymap.compile.landmark_search import Links, search_landmarks, usable_links
from citymap.compile.link_costs import link_costs, use_survey
from citymap.jobs.workers import Span, Workers, itself
from citymap.model.buildings import Buildings
from citymap.model.graph import Graph
from citymap.support.kernels import Floats, Ints, column
from node.routing.resilient.rank import HOP_COST, NEAR_COST, prefix_length
from node.tables.table import Table
from node.wire.address import ADDRESS_BITS, CELL_M, LEVELS

COST_PER_M = HOP_COST / 50
"""Along a typical street."""
BALL_SIDES = 3.0
"""A ball's radius, in sides of its square. Wider balls give straighter routes and larger tables."""
BUILDING_BALL_COST = 2.6 * HOP_COST
MARGIN_SIDES = 0.5
"""How far a ball goes past the landmark above."""

BLOCK = 1024
"""Buildings whose entries are fetched from the chunk cache together."""
_ENTRIES_A_CHUNK = 300_000
_STAGE = "Routing to landmarks"
_ENTRY_BYTES = 16


class _Squares(NamedTuple):
    """The squares that need entries, as columns."""

    keys: Ints
    """`node.tables.table.prefix_key`s."""
    landmarks: Ints
    parents: Ints
    """The landmark of the square above, or -1."""
    radii: Floats
    margins: Floats
    sizes: Ints
    """Roughly how many buildings its ball will hold."""


class ResilientTables:
    """The `resilient` tables of a whole city, to be read a block of buildings at a time.

    Entries are found square by square, and needed building by building. In between they stay in the
    chunk cache, since a large city has gigabytes of them.
    """

    def __init__(
        self, buildings: Buildings, graph: Graph, workers: Workers, surveyed: Floats | None = None
    ) -> None:
        costs = link_costs(buildings, graph, workers)
        if surveyed is not None:
            use_survey(buildings, graph, surveyed, *costs)
        links = usable_links(graph, *costs)
        del costs
        squares = _squares(buildings, links.components())
        marks = np.flatnonzero(np.diff(np.cumsum(squares.sizes) // _ENTRIES_A_CHUNK, prepend=-1))
        self._chunks = list(pairwise([*marks.tolist(), len(squares.keys)]))
        self._workers, self._keys = workers, np.sort(squares.keys)
        squares = squares._replace(keys=self._keys.searchsorted(squares.keys))
        edges = np.arange(0, len(buildings) + BLOCK, BLOCK) << 32
        self._starts = np.zeros((len(self._chunks), len(edges)), np.int64)
        """Where each block's entries begin, in each chunk."""
        results = workers.map(_STAGE, _entries, (links, squares), self._chunks, itself)
        for row, result in enumerate(results):
            self._starts[row] = _ENTRY_BYTES * np.frombuffer(result, "<i8")[::2].searchsorted(edges)

    def block(self, chunk: Span) -> "_Block":
        """The tables of one of `spans(buildings, BLOCK)`."""
        starts, stops = self._starts[:, chunk[0] // BLOCK :][:, :2].T
        parts = (
            self._workers.cached(_STAGE, self._chunks[it], starts[it], stops[it])
            for it in np.flatnonzero(stops > starts)
        )
        positions, values = np.frombuffer(b"".join(parts), "<i8").reshape(-1, 2).T
        order = np.argsort(positions)
        positions = positions[order]
        return _Block(positions >> 32, self._keys[positions & 0xFFFF_FFFF], values[order])


@dataclass(frozen=True, eq=False)
class _Block:
    """The entries of `BLOCK` buildings, sorted by building and then by key."""

    owners: Ints
    keys: Ints
    values: Ints

    def table(self, source: int) -> Table:
        own = slice(*self.owners.searchsorted((source, source + 1)))
        return Table(column("Q", self.keys[own]), column("Q", self.values[own]))


def _entries(city: tuple[Links, _Squares], chunk: Span) -> bytes:
    """A chunk's entries, sorted. Each is a pair: its building and key's index, and its value."""
    links, squares = city
    some = _Squares._make(it[slice(*chunk)] for it in squares)
    owners, rows, values = search_landmarks(
        links, some.landmarks, some.parents, some.radii, some.margins
    )
    positions = owners << 32 | some.keys[rows]
    return np.column_stack([positions, values])[np.argsort(positions)].astype("<i8").tobytes()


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
                np.minimum(30 * sizes[chosen] + 50, component_sizes[chosen]),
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

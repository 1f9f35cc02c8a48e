"""The tables of `resilient` and `anypath`: a cost and next hops, for ever larger squares.

Each quadtree square, in each connected part of the city, has a *landmark*, its most central
building; a building is its own. Only the buildings within some cost of a landmark, its *ball*, get
its entry. A ball always takes in the landmark of the square above, so a packet on its way there
meets a longer prefix before it arrives. Balls grow with their squares, so each level costs the same
to compile, and the whole is close to linear. For `anypath`, read zone for building.
"""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from citymap.compile.anypath_search import search_anypaths
from citymap.compile.landmark_search import search_landmarks, usable_links
from citymap.compile.link_costs import link_costs, use_survey
from citymap.compile.zone_links import ZoneLinks
from citymap.jobs.workers import Span, Workers, itself
from citymap.model.buildings import Buildings, most_central
from citymap.model.graph import Graph
from citymap.support.kernels import Floats, Ints, column
from node.routing.resilient.rank import BY_BUILDING, BY_ZONE, HOP_COST, NEAR_COST, Levels
from node.tables.table import Table
from node.wire.address import CELL_M, LEVELS

COST_PER_M = HOP_COST / 50
"""Along a typical street."""
BALL_SIDES = 3.0
"""A ball's radius, in sides of its square. Wider balls give straighter routes and larger tables."""
BUILDING_BALL_COST = 2.6 * HOP_COST
MARGIN_SIDES = 0.5
"""How far a ball goes past the landmark above."""

ZONE_COST_PER_M = HOP_COST / 40
SURE_CHANCE = 0.3
"""A landmark is in the largest group of zones that links as likely as this hold together."""

BLOCK = 1024
"""Buildings whose entries are fetched from the chunk cache together."""
_ENTRIES_A_CHUNK = 300_000
_STAGE = "Routing to landmarks"
_ENTRY_BYTES = 16


class _Units(NamedTuple):
    """What gets a table each: buildings, or zones."""

    addresses: Ints
    xy: Floats
    components: Ints
    standing: Ints | Floats
    """How well each is connected. A square's landmark is among its best."""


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


class LandmarkTables:
    """The tables of a whole city, to be read a block of buildings at a time.

    Entries are found square by square, and needed building by building. In between they stay in the
    chunk cache, since a large city has gigabytes of them.
    """

    def __init__(self, links: Any, squares: _Squares, count: int, workers: Workers) -> None:
        marks = np.flatnonzero(np.diff(np.cumsum(squares.sizes) // _ENTRIES_A_CHUNK, prepend=-1))
        self._chunks = list(pairwise([*marks.tolist(), len(squares.keys)]))
        self._workers, self._keys = workers, np.sort(squares.keys)
        squares = squares._replace(keys=self._keys.searchsorted(squares.keys))
        edges = np.arange(0, count + BLOCK, BLOCK) << 32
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


def _entries(city: tuple[Any, _Squares], chunk: Span) -> bytes:
    """A chunk's entries, sorted. Each is a pair: its building and key's index, and its value."""
    links, squares = city
    search: Any = search_anypaths if isinstance(links, ZoneLinks) else search_landmarks
    some = _Squares._make(it[slice(*chunk)] for it in squares)
    owners, rows, values = search(links, some.landmarks, some.parents, some.radii, some.margins)
    positions = owners << 32 | some.keys[rows]
    return np.column_stack([positions, values])[np.argsort(positions)].astype("<i8").tobytes()


def resilient_tables(
    buildings: Buildings, graph: Graph, workers: Workers, surveyed: Floats | None = None
) -> LandmarkTables:
    costs = link_costs(buildings, graph, workers)
    if surveyed is not None:
        use_survey(buildings, graph, surveyed, *costs)
    links = usable_links(graph, *costs)
    del costs
    units = _Units(
        buildings.addresses, buildings.centroids, links.components(), np.zeros(len(buildings))
    )
    squares = _squares(units, BY_BUILDING, COST_PER_M)
    return LandmarkTables(links, squares, len(buildings), workers)


def anypath_tables(
    addresses: Ints, xy: Floats, links: ZoneLinks, workers: Workers
) -> LandmarkTables:
    sure = links.components(SURE_CHANCE)
    units = _Units(addresses, xy, links.components(), np.bincount(sure)[sure])
    squares = _squares(units, BY_ZONE, ZONE_COST_PER_M)
    return LandmarkTables(links, squares, len(addresses), workers)


def _squares(units: _Units, levels: Levels, cost_per_m: float) -> _Squares:
    """Every square that needs entries: one whose units are all its parent's does not."""
    count, components = len(units.addresses), units.components
    component_sizes = np.bincount(components)[components]
    parent_landmarks, parent_sizes = np.full(count, -1), np.zeros(count, np.int64)
    found, lengths = [], levels.prefix_lengths
    below = _split(units, levels, lengths[-1])
    for level in reversed(range(len(lengths))):
        keys, landmarks, sizes = below
        below = _split(units, levels, lengths[max(level - 1, 0)])
        # A component starts at the smallest square that holds it, so that a source can tell at
        # once that most other addresses are out of reach.
        top = (sizes == component_sizes) & (below[2] < sizes)
        is_landmark = landmarks == np.arange(count)
        chosen = np.flatnonzero(is_landmark & (top | (sizes < parent_sizes)))
        doublings = LEVELS - lengths[level] // 2
        side_cost = (CELL_M << doublings) * cost_per_m if doublings >= 0 else 0.0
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


def _split(units: _Units, levels: Levels, length: int) -> tuple[Ints, Ints, Ints]:
    """For each unit, its square's prefix, landmark and number of units, at one level."""
    keys = (1 << levels.bits | units.addresses) >> levels.bits - length
    squares = np.unique(keys, return_inverse=True)[1]
    groups = np.unique(units.components * len(keys) + squares, return_inverse=True)[1]
    return keys, most_central(units.xy, groups, units.standing)[groups], np.bincount(groups)[groups]

"""The paper's tables: the next waypoint, for every destination (§4.5.2).

Routes go cell to cell, with two departures that keep them from looping:

- A cell can straddle a river, so it is split into *groups* of buildings that stand together.
  Each has a *hub*, and one tree of cheapest paths leads everyone to the hub.
- Every building takes its waypoint from that tree, and none copies a neighbour's.

From any building of a group to any other, explicit entries follow a tree of their own. They are
put at every waypoint on the way, so a packet that has left the hub's tree never returns to it.
"""

from copy import copy
from typing import NamedTuple

import numpy as np

from citymap.compile.ortc import condense
from citymap.compile.paths import next_waypoint, path_costs, path_tree
from citymap.jobs.workers import Span, Workers, itself, spans
from citymap.model.buildings import Buildings
from citymap.model.graph import Graph
from citymap.model.grid import Grid
from citymap.support.kernels import Floats, Ints, kernel, offsets
from node.routing.paper.conduit import NO_ROUTE, pack_waypoint
from node.tables.neighbourhood import NEIGHBOUR_RANGE_M
from node.tables.table import Table

GROUP_GAP_M = NEIGHBOUR_RANGE_M / 2
"""Buildings of one cell that are farther apart than this may well be reached by different ways."""
_NOWHERE = -1


class PaperTables:
    """The `paper` tables of a whole city. By its design, time grows with buildings times cells."""

    def __init__(
        self,
        grid: Grid,
        buildings: Buildings,
        graph: Graph,
        workers: Workers,
        *,
        conduit_width_m: float,
        k: float,
    ) -> None:
        count = len(buildings)
        self._addresses = buildings.addresses
        self._components = graph.components()
        positions = grid.from_corner(buildings.centroids)
        packed = map(pack_waypoint, buildings.addresses.tolist(), *positions.T.tolist())
        self._waypoints = np.array([*packed, NO_ROUTE], np.uint64)  # So _NOWHERE indexes NO_ROUTE.

        hubs = _hubs(buildings, graph)
        costs = path_costs(graph, k)
        xy = positions.astype(np.float64)
        # Destinations in a row with one hub share a route, so only the first needs working out.
        order = np.argsort(self._components, kind="stable")
        firsts = order[np.diff(hubs[order], prepend=-1) != 0]
        members = np.argsort(hubs, kind="stable")
        city = _Routing(
            costs, xy, conduit_width_m, hubs, firsts, members, offsets(hubs[members], count)
        )
        self._changes, self._explicit = (
            _BySource.of(b"".join(workers.map(stage, task, city, chunks, itself)))
            for stage, task, chunks in (
                ("Routing cell to cell", _to_hubs, spans(len(firsts), 128)),
                ("Routing within cells", _within_groups, spans(count, 512)),
            )
        )

    def block(self, chunk: Span) -> "PaperTables":
        """A copy with the routes of those buildings alone."""
        block = copy(self)
        block._changes = self._changes.of_some(*chunk)
        block._explicit = self._explicit.of_some(*chunk)
        return block

    def uncondensed(self, source: int) -> Ints:
        """The row of the next waypoint to each building, or -1 where there is no path."""
        changes, explicit = (
            it.of_some(source, source + 1) for it in (self._changes, self._explicit)
        )
        return _spread(source, self._components, changes.rows, explicit.rows)

    def table(self, source: int) -> Table:
        keys, rows = condense(self._addresses, self.uncondensed(source), _NOWHERE)
        order = np.argsort(keys)
        return Table(keys[order].tolist(), self._waypoints[rows[order]].tolist())


class _BySource(NamedTuple):
    """Rows of (source, destination, waypoint), found by source and kept in their order."""

    sources: Ints
    rows: Ints

    @classmethod
    def of(cls, packed: bytes) -> "_BySource":
        rows = np.frombuffer(packed, "<i4").reshape(-1, 3)
        order = np.argsort(rows[:, 0], kind="stable")
        return cls(rows[order, 0], rows[order])

    def of_some(self, start: int, stop: int) -> "_BySource":
        own = slice(*self.sources.searchsorted(np.array([start, stop], self.sources.dtype)))
        return _BySource(self.sources[own], self.rows[own])


class _Routing(NamedTuple):
    """What every chunk of the two routing stages shares."""

    costs: Graph
    xy: Floats
    width_m: float
    hubs: Ints
    firsts: Ints
    members: Ints
    member_starts: Ints


def _to_hubs(city: _Routing, chunk: Span) -> bytes:
    costs, xy, width_m, hubs, firsts, _, _ = city
    graph = (costs.starts, costs.targets, costs.weights)
    return _route_changes(*graph, xy, width_m, firsts[slice(*chunk)], hubs).astype("<i4").tobytes()


def _within_groups(city: _Routing, chunk: Span) -> bytes:
    costs, xy, width_m, hubs, _, members, member_starts = city
    graph = (costs.starts, costs.targets, costs.weights)
    rows = _explicit_routes(*graph, xy, width_m, *chunk, hubs, members, member_starts)
    return rows.astype("<i4").tobytes()


def _hubs(buildings: Buildings, graph: Graph) -> Ints:
    """Each building's hub: the one nearest the middle of its group. The paper picks at random."""
    same_cell = buildings.cells[graph.sources] == buildings.cells[graph.targets]
    groups = graph.only(same_cell & (graph.weights <= GROUP_GAP_M)).components()
    return buildings.most_central(groups)[groups]


@kernel
def _route_changes(
    starts: Ints,
    targets: Ints,
    costs: Floats,
    xy: Floats,
    width_m: float,
    destinations: Ints,
    hubs: Ints,
) -> Ints:
    """A row wherever a source's waypoint to a destination's hub differs from the one before.

    The trees of nearby hubs mostly agree, so a waypoint is worked out again only if the part of
    the path that decided it has changed.
    """
    count = len(hubs)
    best = np.full(count, np.inf)
    parent, old_parent = np.full(count, -1), np.full(count, -1)
    waypoint, deciding_steps = np.full(count, -1), np.ones(count, np.int64)
    same_steps = np.zeros(count, np.int64)
    rows = [0][:0]
    for destination in destinations:
        hub = hubs[destination]
        for source in path_tree(starts, targets, costs, hub, hubs[:0], best, parent):
            if parent[source] != old_parent[source]:
                same_steps[source] = 0
            else:
                same_steps[source] = count if source == hub else same_steps[parent[source]] + 1
            old_parent[source] = parent[source]
            if same_steps[source] < deciding_steps[source]:
                found, deciding_steps[source] = next_waypoint(parent, xy, source, width_m)
                if found != waypoint[source]:
                    waypoint[source] = found
                    rows.extend([source, destination, found])
    return np.array(rows).reshape(-1, 3)


@kernel
def _explicit_routes(
    starts: Ints,
    targets: Ints,
    costs: Floats,
    xy: Floats,
    width_m: float,
    first: int,
    stop: int,
    hubs: Ints,
    members: Ints,
    member_starts: Ints,
) -> Ints:
    """Rows that lead to each destination in `first:stop` from the rest of its group."""
    best, parent = np.full(len(hubs), np.inf), np.full(len(hubs), -1)
    has_entry_for = np.full(len(hubs), -1)
    rows = [0][:0]
    for destination in range(first, stop):
        hub = hubs[destination]
        if hub == destination:
            continue
        group = members[member_starts[hub] : member_starts[hub + 1]]
        path_tree(starts, targets, costs, destination, group, best, parent)
        for source in group:
            while source != destination and has_entry_for[source] != destination:
                has_entry_for[source] = destination
                waypoint = next_waypoint(parent, xy, source, width_m)[0]
                rows.extend([source, destination, waypoint])
                source = waypoint
    return np.array(rows).reshape(-1, 3)


@kernel
def _spread(source: int, components: Ints, changes: Ints, explicit: Ints) -> Ints:
    waypoints = np.full(len(components), _NOWHERE)
    change = 0
    for destination in range(len(components)):
        if components[destination] == components[source]:
            while change + 1 < len(changes) and changes[change + 1, 1] <= destination:
                change += 1
            waypoints[destination] = changes[change, 2]
    for row in range(len(explicit)):
        waypoints[explicit[row, 1]] = explicit[row, 2]
    # Nobody looks up their own building, so it takes whatever costs no entry.
    waypoints[source] = waypoints[source - 1] if len(components) > 1 else _NOWHERE
    return waypoints

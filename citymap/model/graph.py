"""The building graph (paper §4.2)."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from citymap.jobs.workers import Span, Workers, itself, spans
from citymap.support.kernels import Bools, Floats, Ints, Shapes, kernel
from node.tables.neighbourhood import NEIGHBOUR_RANGE_M

_EDGE = np.dtype([("one", "<i4"), ("other", "<i4"), ("gap_m", "<f8")])


@dataclass(frozen=True, eq=False)
class Graph:
    """A weighted graph of buildings, in compressed sparse row form.

    Building `b` has the edges `starts[b]:starts[b + 1]`, in order of `targets`. Every edge is there
    in both directions.
    """

    starts: Ints
    targets: Ints
    weights: Floats

    def __len__(self) -> int:
        return len(self.starts) - 1

    @property
    def sources(self) -> Ints:
        return np.repeat(np.arange(len(self)), np.diff(self.starts))

    def only(self, edges: Bools) -> "Graph":
        starts = np.flatnonzero(edges).searchsorted(self.starts)
        return Graph(starts, self.targets[edges], self.weights[edges])

    def components(self) -> Ints:
        """A label for each building, shared by all that it has a path to."""
        ones = np.ones(len(self.targets), np.int8)
        matrix = csr_array((ones, self.targets, self.starts), shape=(len(self), len(self)))
        return connected_components(matrix, directed=False)[1].astype(np.int64)


def building_graph(outlines: Shapes, workers: Workers | None = None) -> Graph:
    """Joins buildings within the nominal range. An edge's weight is the gap between outlines."""
    chunks = (workers or Workers()).map(
        "Finding neighbours", _edges_from, _Indexed(outlines), spans(len(outlines), 1024), itself
    )
    edges = np.frombuffer(b"".join(chunks), _EDGE)
    degrees = sum(np.bincount(edges[end], minlength=len(outlines)) for end in ("one", "other"))
    starts = np.append(0, np.cumsum(degrees))
    return Graph(starts, *_both_ways(starts, edges["one"], edges["other"], edges["gap_m"]))


def expected_edges(outlines: Shapes) -> float:
    """An estimate of the graph's edges, from a sample of boxes. It errs a little high."""
    sample = outlines[:: max(len(outlines) // 500, 1)]
    return len(shapely.STRtree(_reach(sample)).query(outlines).T) / len(sample) * len(outlines)


@dataclass(frozen=True, eq=False)
class _Indexed:
    outlines: Shapes

    @cached_property
    def tree(self) -> shapely.STRtree:
        return shapely.STRtree(self.outlines)


def _reach(outlines: Shapes) -> Shapes:
    boxes = shapely.bounds(outlines) + np.array([-1, -1, 1, 1]) * NEIGHBOUR_RANGE_M
    return np.asarray(shapely.box(*boxes.T))


def _edges_from(city: _Indexed, chunk: Span) -> bytes:
    """The edges from a chunk's buildings to later buildings, in order."""
    # shapely locks the arrays that it is given, so each thread passes its own copies.
    ones, others = city.tree.query(_reach(city.outlines[slice(*chunk)].copy()))
    ones += chunk[0]
    ones, others = ones[ones < others], others[ones < others]
    edges = np.empty(len(ones), _EDGE)
    edges["one"], edges["other"] = ones, others
    edges["gap_m"] = shapely.distance(city.outlines[ones], city.outlines[others])
    edges = edges[np.argsort(ones << 32 | others)]
    return edges[edges["gap_m"] <= NEIGHBOUR_RANGE_M].tobytes()


@kernel
def _both_ways(starts: Ints, ones: Ints, others: Ints, gaps_m: Floats) -> tuple[Ints, Floats]:
    """Targets and weights. Pairs that come in order leave each building's targets in order."""
    targets, weights = np.empty(starts[-1], np.int64), np.empty(starts[-1])
    ends = starts[:-1].copy()
    for pair in range(len(ones)):
        for source, target in ((ones[pair], others[pair]), (others[pair], ones[pair])):
            targets[ends[source]], weights[ends[source]] = target, gaps_m[pair]
            ends[source] += 1
    return targets, weights


@kernel
def within_two_hops(starts: Ints, targets: Ints, building: int, seen: Bools) -> Ints:
    """A building, its neighbours and theirs, ascending. `seen` is scratch, and all False."""
    found = [building]
    seen[building] = True
    for neighbour in targets[starts[building] : starts[building + 1]]:
        if not seen[neighbour]:
            seen[neighbour] = True
            found.append(neighbour)
        for other in targets[starts[neighbour] : starts[neighbour + 1]]:
            if not seen[other]:
                seen[other] = True
                found.append(other)
    rows = np.array(found)
    seen[rows] = False
    rows.sort()
    return rows

"""The building graph (paper §4.2)."""

from dataclasses import dataclass

import numpy as np
import shapely
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from citymap.kernels import Bools, Floats, Ints, Shapes, in_parallel, kernel, offsets
from citymap.progress import Progress, quietly
from node.neighbourhood import NEIGHBOUR_RANGE_M


@dataclass(frozen=True, eq=False)
class Graph:
    """Building `b` has the edges `starts[b]:starts[b + 1]`, in order of `targets`.

    Every edge is there in both directions.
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
        starts = offsets(self.sources[edges], len(self))
        return Graph(starts, self.targets[edges], self.weights[edges])

    def components(self) -> Ints:
        """A label for each building, shared by all that it has a path to."""
        ones = np.ones(len(self.targets), np.int8)
        matrix = csr_array((ones, self.targets, self.starts), shape=(len(self), len(self)))
        return connected_components(matrix, directed=False)[1].astype(np.int64)


def building_graph(outlines: Shapes, progress: Progress = quietly) -> Graph:
    """Joins buildings within the nominal range. An edge's weight is the gap between outlines."""
    tree = shapely.STRtree(outlines)
    reach = shapely.bounds(outlines) + np.array([-1, -1, 1, 1]) * NEIGHBOUR_RANGE_M

    def edges_from(start: int, stop: int) -> tuple[Ints, Ints, Floats]:
        ones, others = tree.query(shapely.box(*reach[start:stop].T))
        ones += start
        ones, others = ones[ones < others], others[ones < others]
        # shapely locks the arrays that it is given, so each thread passes its own copies.
        gaps = shapely.distance(outlines[ones], outlines[others])
        near = gaps <= NEIGHBOUR_RANGE_M
        return ones[near], others[near], gaps[near]

    chunks = list(in_parallel(edges_from, len(outlines), 512, "Finding neighbours", progress))
    ones, others, gaps = (np.concatenate(column) for column in zip(*chunks, strict=True))
    sources, targets = np.concatenate([ones, others]), np.concatenate([others, ones])
    order = np.argsort(sources * len(outlines) + targets)
    return Graph(offsets(sources[order], len(outlines)), targets[order], np.tile(gaps, 2)[order])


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

"""Which devices have a path to which, at any range.

The shortest link out of any set of points is an edge of their Delaunay triangulation. So those few
edges tell the islands, and the narrowest gaps between them, however dense the devices are. Where
distance alone does not decide links, the good links are given, and the edges tell only the gaps.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, minimum_spanning_tree
from scipy.spatial import Delaunay

from citymap.support.kernels import Floats, Ints, offsets


@dataclass(frozen=True, eq=False)
class Islands:
    """A city's devices, grouped into the islands that they form at one radio range."""

    xy: Floats
    range_m: float
    edges: Ints
    """The edges of the Delaunay triangulation, as pairs of devices, the shortest first."""
    lengths_m: Floats
    labels: Ints
    """Each device's island. They are numbered from the largest down."""
    links: Ints | None = None
    """The good links, as pairs of devices, unless they are simply all pairs within the range."""

    @classmethod
    def of(cls, xy: Floats, range_m: float, links: Ints | None = None) -> "Islands":
        edges, lengths_m = by_length(xy, _delaunay_edges(xy))
        labels = parts(len(xy), edges[lengths_m <= range_m] if links is None else links)
        ranks = np.argsort(np.argsort(-np.bincount(labels), kind="stable"))
        return cls(xy, range_m, edges, lengths_m, ranks[labels], links)

    def __len__(self) -> int:
        return len(self.sizes)

    @cached_property
    def sizes(self) -> Ints:
        return np.bincount(self.labels)

    @cached_property
    def tree(self) -> Ints:
        """The rows of `edges` that make the shortest spanning tree."""
        return forest(len(self.xy), self.edges)

    @cached_property
    def ties(self) -> Ints:
        """The fewest pairs of devices that hold each island together."""
        if self.links is not None:
            return self.links[forest(len(self.xy), self.links)]
        return self.edges[self.tree[self.lengths_m[self.tree] <= self.range_m]]

    @cached_property
    def gaps(self) -> Ints:
        """The `edges` between two islands."""
        one, other = self.labels[self.edges.T]
        return np.asarray(self.edges[one != other])

    @cached_property
    def rim(self) -> Ints:
        """The devices beside open ground: those that a relay is likely to link to."""
        return np.unique(self.edges[self.lengths_m > self.range_m])

    @cached_property
    def members(self) -> list[Ints]:
        return grouped(self.labels, len(self))


def by_length(xy: Floats, pairs: Ints) -> tuple[Ints, Floats]:
    """The pairs, the shortest first, and their lengths."""
    lengths_m = np.hypot(*(xy[pairs[:, 0]] - xy[pairs[:, 1]]).T)
    order = np.lexsort((*pairs.T, lengths_m))
    return pairs[order], lengths_m[order]


def graph(count: int, pairs: Ints, weights: Floats | None = None) -> "csr_array[np.float64]":
    weights = np.ones(len(pairs)) if weights is None else weights
    return csr_array((weights, (pairs[:, 0], pairs[:, 1])), shape=(count, count))


def parts(count: int, pairs: Ints) -> Ints:
    """A label for each of `count` nodes, shared by all that the pairs join."""
    return connected_components(graph(count, pairs), directed=False)[1].astype(np.int64)


def grouped(labels: Ints, count: int) -> list[Ints]:
    """The rows that have each label."""
    order = np.argsort(labels, kind="stable")
    return np.split(order, offsets(labels[order], count)[1:-1])


def first_of_each(pairs: Ints) -> Ints:
    """The rows, ascending, where two different nodes are first paired, either way round."""
    first = np.unique(np.sort(pairs, axis=1), axis=0, return_index=True)[1]
    return np.sort(first[pairs[first, 0] != pairs[first, 1]])


def forest(count: int, pairs: Ints) -> Ints:
    """The rows, ascending, of the spanning forest that prefers earlier pairs."""
    rows = first_of_each(pairs)
    tree = minimum_spanning_tree(graph(count, pairs[rows], rows.astype(np.float64) + 1))
    return np.sort(tree.data).astype(np.int64) - 1


def _delaunay_edges(xy: Floats) -> Ints:
    if len(xy) < 2:
        return np.empty((0, 2), np.int64)
    # Three far corners let Qhull take points that are few, or all in a line.
    centred = xy - xy.mean(axis=0)
    corners = (4 * np.abs(centred).max() + 1) * np.array([(-2.0, -1.0), (2.0, -1.0), (0.0, 2.0)])
    mesh = Delaunay(np.concatenate([centred, corners]))
    sides = mesh.simplices[:, [0, 1, 1, 2, 0, 2]].reshape(-1, 2)
    twins = mesh.coplanar[:, [0, 2]]  # Points left out for lying on another.
    pairs = np.sort(np.concatenate([sides, twins]), axis=1).astype(np.int64)
    keys = np.unique(pairs[pairs[:, 1] < len(xy)] @ (len(xy), 1))
    return np.column_stack(np.divmod(keys, len(xy)))

"""Who is within range of whom. Devices never see this."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, connected_components, dijkstra
from scipy.spatial import KDTree

from citymap.support.kernels import Bools, Floats, Ints, kernel
from citymap.support.memory import require_memory
from node.radio_range import MAX_RANGE_M, SURE_RANGE_M
from node.support.errors import InputError

MAX_LINKS = 1_000_000_000
"""Their places must fit in 32 bits."""
_BYTES_A_LINK = 45
"""At the peak of setting up."""


@dataclass(frozen=True, eq=False)
class Layout:
    """Device `d` has the links `starts[d]:starts[d + 1]`, one for each device within range."""

    xy: Floats
    starts: Ints
    targets: NDArray[np.int32]
    reach: NDArray[np.float32]
    """The chance that a frame gets across, before any loss. It is 0 on a bad link."""
    works_back: Bools
    """Whether frames can get across in the other direction."""
    two_way: Bools
    """Whether the link is within the sure range, and works in both directions."""

    @classmethod
    def of(
        cls, xy: Floats, bad_share: float = 0.0, random: np.random.Generator | None = None
    ) -> "Layout":
        tree = KDTree(xy)
        links = int(tree.count_neighbors(tree, MAX_RANGE_M)) - len(xy)
        remedy = "raise --area-per-device, or build a smaller --area"
        if links > MAX_LINKS:
            raise InputError(f"the devices would have over {MAX_LINKS:,} links; {remedy}")
        require_memory(links * _BYTES_A_LINK, f"a radio with {links:,} links", remedy)
        pairs = tree.query_pairs(MAX_RANGE_M, output_type="ndarray") @ (1 << 32, 1)
        pairs.sort()  # The tree's own order is not promised.
        works = np.ones((2, len(pairs)), bool)
        if random is not None and bad_share:
            works = random.random(works.shape) >= bad_share
        return cls(xy, *_both_ways(xy, pairs, works))

    def __len__(self) -> int:
        return len(self.xy)

    def links(self, device: int) -> slice:
        return slice(self.starts[device], self.starts[device + 1])

    def audible(self, device: int) -> NDArray[np.int32]:
        """The devices whose frames can reach this one."""
        links = self.links(device)
        return self.targets[links][self.works_back[links]]


@kernel
def _both_ways(
    xy: Floats, pairs: Ints, works: Bools
) -> tuple[Ints, NDArray[np.int32], NDArray[np.float32], Bools, Bools]:
    """A `Layout`'s columns. Each pair is two devices in one number, and they come in order."""
    starts = np.zeros(len(xy) + 1, np.int64)
    for pair in pairs:
        starts[(pair >> 32) + 1] += 1
        starts[(pair & 0xFFFF_FFFF) + 1] += 1
    starts = np.cumsum(starts)
    targets, reach = np.empty(starts[-1], np.int32), np.empty(starts[-1], np.float32)
    works_back, two_way = np.empty(starts[-1], np.bool_), np.empty(starts[-1], np.bool_)
    ends = starts[:-1].copy()
    for row, pair in enumerate(pairs):
        one, other = pair >> 32, pair & 0xFFFF_FFFF
        length_m = np.hypot(xy[one, 0] - xy[other, 0], xy[one, 1] - xy[other, 1])
        chance = min(max((MAX_RANGE_M - length_m) / (MAX_RANGE_M - SURE_RANGE_M), 0.0), 1.0)
        for way, source, target in ((0, one, other), (1, other, one)):
            link = ends[source]
            targets[link], reach[link] = target, works[way, row] * chance
            works_back[link] = works[1 - way, row]
            two_way[link] = works[0, row] and works[1, row] and length_m <= SURE_RANGE_M
            ends[source] += 1
    return starts, targets, reach, works_back, two_way


class Connectivity:
    """Islands and fewest-hop paths, over the two-way links between live devices."""

    def __init__(self, layout: Layout, alive: Bools) -> None:
        self._alive = alive
        usable = layout.two_way & alive[layout.targets] & alive.repeat(np.diff(layout.starts))
        # All in int32, or scipy would widen them, and narrow them again for each search.
        starts = np.flatnonzero(usable).searchsorted(layout.starts).astype(np.int32)
        self._links = csr_array(
            (np.ones(starts[-1]), layout.targets[usable], starts), shape=(len(layout),) * 2
        )

    def islands(self) -> Ints:
        """A number for each device, the same throughout an island."""
        return np.asarray(connected_components(self._links, directed=False)[1], np.int64)

    def neighbours(self, device: int) -> Ints:
        starts = self._links.indptr
        return np.asarray(self._links.indices[starts[device] : starts[device + 1]], np.int64)

    def cover(self, hops: int, random: np.random.Generator) -> list[int]:
        """Devices such that each live one is within so many hops of one of them."""
        chosen, is_covered = [], ~self._alive
        for device in random.permutation(len(is_covered)).tolist():
            if not is_covered[device]:
                chosen.append(device)
                is_covered |= np.isfinite(
                    dijkstra(self._links, indices=device, unweighted=True, limit=hops)
                )
        return chosen

    def largest_island(self) -> Ints:
        labels = self.islands()
        largest = np.bincount(labels, self._alive).argmax()
        return np.flatnonzero((labels == largest) & self._alive)

    def path(self, source: int, destination: int) -> list[int] | None:
        """From one to the other, both included."""
        towards = breadth_first_order(self._links, destination, return_predecessors=True)[1]
        path = [source]
        while path[-1] != destination:
            path.append(int(towards[path[-1]]))
            if path[-1] < 0:
                return None
        return path

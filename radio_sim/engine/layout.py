"""The true links between devices, and the islands and paths that they make. No node sees this."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, connected_components, dijkstra

from citymap.radio.link_model import Links
from citymap.support.kernels import Bools, Floats, Ints, kernel


@dataclass(frozen=True, eq=False)
class Layout:
    """Every link in a world, one for each direction, as a compressed sparse row graph.

    Device `d` sends over the links `starts[d]:starts[d + 1]`.
    """

    xy: Floats
    starts: Ints
    targets: NDArray[np.int32]
    delivery: NDArray[np.float32]
    """The chance that a frame gets across, before any loss. It is 0 on a bad link."""
    works_back: Bools
    """Whether any frame gets across in the other direction."""
    good: Bools
    """Whether the link model calls it a good link, and it is bad in neither direction."""
    is_cable: Bools | None = None
    """Whether it is a wire or a beam. None if no link is."""

    @classmethod
    def of(
        cls,
        xy: Floats,
        links: Links,
        bad_share: float = 0.0,
        random: np.random.Generator | None = None,
    ) -> "Layout":
        """`bad_share` of the links are dead, each direction by its own draw from `random`."""
        works = np.ones(links.delivery.shape, bool)
        if random is not None and bad_share:
            works = random.random(works.shape) >= bad_share
        layout = cls(xy, *_by_device(len(xy), *links[:3], works))
        if links.is_cable is None or not links.is_cable.any():
            return layout
        one, other = layout.sources, layout.targets.astype(np.int64)
        pairs = np.minimum(one, other) << 32 | np.maximum(one, other)
        return replace(layout, is_cable=links.is_cable[links.pairs.searchsorted(pairs)])

    def __len__(self) -> int:
        return len(self.xy)

    @property
    def sources(self) -> Ints:
        return np.arange(len(self)).repeat(np.diff(self.starts))

    def only(self, kept: Bools) -> "Layout":
        """With just these links, and no word of which are cables."""
        columns = (it[kept] for it in (self.targets, self.delivery, self.works_back, self.good))
        return Layout(self.xy, np.flatnonzero(kept).searchsorted(self.starts), *columns)  # type: ignore[arg-type]

    def links(self, device: int) -> slice:
        return slice(self.starts[device], self.starts[device + 1])

    def audible(self, device: int) -> NDArray[np.int32]:
        """The devices whose frames can reach this one."""
        links = self.links(device)
        return self.targets[links][self.works_back[links]]


@kernel
def _by_device(
    devices: int, pairs: Ints, pair_delivery: NDArray[np.float32], pair_good: Bools, works: Bools
) -> tuple[Ints, NDArray[np.int32], NDArray[np.float32], Bools, Bools]:
    """A `Layout`'s columns. Each pair becomes two links, one from each of its devices."""
    starts = np.zeros(devices + 1, np.int64)
    for pair in pairs:
        starts[(pair >> 32) + 1] += 1
        starts[(pair & 0xFFFF_FFFF) + 1] += 1
    starts = np.cumsum(starts)
    targets, delivery = np.empty(starts[-1], np.int32), np.empty(starts[-1], np.float32)
    works_back, good = np.empty(starts[-1], np.bool_), np.empty(starts[-1], np.bool_)
    ends = starts[:-1].copy()
    for row, pair in enumerate(pairs):
        one, other = pair >> 32, pair & 0xFFFF_FFFF
        for way, source, target in ((0, one, other), (1, other, one)):
            link = ends[source]
            targets[link], delivery[link] = target, works[way, row] * pair_delivery[way, row]
            works_back[link] = works[1 - way, row] and pair_delivery[1 - way, row] > 0
            good[link] = works[0, row] and works[1, row] and pair_good[row]
            ends[source] += 1
    return starts, targets, delivery, works_back, good


class Connectivity:
    """The graph of good links between live devices, for finding islands and fewest-hop paths."""

    def __init__(self, layout: Layout, alive: Bools) -> None:
        self._alive = alive
        usable = layout.good & alive[layout.targets] & alive.repeat(np.diff(layout.starts))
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
        """Choose devices at random, until each live device is within `hops` of a chosen one."""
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
        """A fewest-hop path, with both of its ends. None if they are on different islands."""
        towards = breadth_first_order(self._links, destination, return_predecessors=True)[1]
        path = [source]
        while path[-1] != destination:
            path.append(int(towards[path[-1]]))
            if path[-1] < 0:
                return None
        return path

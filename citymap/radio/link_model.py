"""The interface of a link model, and the search for devices within range of each other."""

from collections.abc import Iterator
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.spatial import KDTree

from citymap.model.devices import Devices
from citymap.support.kernels import Bools, Floats, Ints
from citymap.support.memory import require_memory
from node.support.errors import InputError

GOOD_DELIVERY = 0.5
"""A good link delivers at least this share of its frames, each way."""
LEAST_CHANCE = 0.02
"""A link that is less likely to be there is left out of the tables."""
MAX_LINKS = 1_000_000_000
"""Counting each direction. A link's index must fit in 32 bits."""
_BYTES_A_LINK = 45
"""At the peak of setting up an emulated radio."""
_STRIP_DEVICES = 1 << 15


class Links(NamedTuple):
    """The pairs of devices that may hear each other, with a column for each pair."""

    pairs: Ints
    """Each is `one << 32 | other`, where `one < other`. They are sorted."""
    delivery: NDArray[np.float32]
    """The share of frames that get across: from `one` in row 0, and from `other` in row 1."""
    good: Bools
    """Whether the pair is a good link. Islands and fewest-hop paths use only those."""
    is_cable: Bools | None = None
    """Whether it is a wire or a beam, which shares no air. None if no link is."""


class LinkModel(Protocol):
    """A model of how well frames get from one device to another, before loss and collisions."""

    @property
    def good_range_m(self) -> float:
        """How far a good link typically reaches. A phone joins a router within this range."""

    @property
    def max_range_m(self) -> float:
        """No frame of a phone or an indoor router gets farther."""

    def expected_delivery(self, one_xy: ArrayLike, other_xy: ArrayLike) -> Floats:
        """The share of frames expected to get between two places, or between rows of places.

        It involves no random draw, so a table compiler or a planner may use it.
        """

    def links(self, devices: Devices, seed: int) -> Links:
        """The true links among these devices, with whatever the model draws for each pair."""

    def chances(self, devices: Devices, spread_m: Floats) -> tuple[Ints, Floats]:
        """The pairs that may have a link, as `Links.pairs`, and the chance that each has.

        It involves no draw either. Each device may be about `spread_m` from its given place.
        """


def pairs_within(xy: Floats, range_m: float) -> Ints:
    """The pairs at most `range_m` apart, as `Links.pairs`. Refuses more than memory would hold."""
    tree = KDTree(xy)
    links = int(tree.count_neighbors(tree, range_m)) - len(xy)
    remedy = "raise --area-per-device, or build a smaller --area"
    if links > MAX_LINKS:
        raise InputError(f"the devices would have over {MAX_LINKS:,} links; {remedy}")
    require_memory(links * _BYTES_A_LINK, f"a radio with {links:,} links", remedy)
    pairs: Ints = tree.query_pairs(range_m, output_type="ndarray") @ (1 << 32, 1)
    pairs.sort()  # The tree's own order is not promised.
    return pairs


def pairs_by_strip(xy: Floats, range_m: float) -> Iterator[Ints]:
    """The pairs of `pairs_within`, a north-south strip of the city at a time, to bound memory."""
    order = np.argsort(xy[:, 0], kind="stable")
    eastings = xy[order, 0]
    for start in range(0, len(xy), _STRIP_DEVICES):
        stop = min(start + _STRIP_DEVICES, len(xy))
        rows = np.sort(order[start : eastings.searchsorted(eastings[stop - 1] + range_m, "right")])
        is_own, pairs = np.isin(rows, order[start:stop]), pairs_within(xy[rows], range_m)
        pairs = pairs[is_own[pairs >> 32] | is_own[pairs & 0xFFFF_FFFF]]
        yield rows[pairs >> 32] << 32 | rows[pairs & 0xFFFF_FFFF]

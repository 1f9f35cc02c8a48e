"""The interface of a link model, and the search for devices within range of each other."""

from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.spatial import KDTree

from citymap.model.devices import Devices
from citymap.support.kernels import Bools, Floats, Ints
from citymap.support.memory import require_memory
from node.support.errors import InputError

MAX_LINKS = 1_000_000_000
"""Counting each direction. A link's index must fit in 32 bits."""
_BYTES_A_LINK = 45
"""At the peak of setting up an emulated radio."""


class Links(NamedTuple):
    """The pairs of devices that may hear each other, with a column for each pair."""

    pairs: Ints
    """Each is `one << 32 | other`, where `one < other`. They are sorted."""
    delivery: NDArray[np.float32]
    """The share of frames that get across: from `one` in row 0, and from `other` in row 1."""
    good: Bools
    """Whether the pair is a good link. Islands and fewest-hop paths use only those."""


class LinkModel(Protocol):
    """A model of how well frames get from one device to another, before loss and collisions."""

    good_range_m: float
    """How far a good link typically reaches. A phone joins a router within this range."""
    max_range_m: float
    """No frame gets farther."""

    def expected_delivery(self, one_xy: ArrayLike, other_xy: ArrayLike) -> Floats:
        """The share of frames expected to get between two places, or between rows of places.

        It involves no random draw, so a table compiler or a planner may use it.
        """

    def links(self, devices: Devices) -> Links:
        """The true links among these devices, with whatever the model draws for each pair."""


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

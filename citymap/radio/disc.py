"""The paper's radio (§5), whose two ranges are in `node.radio_range`."""

import numpy as np
from numba.extending import register_jitable
from numpy.typing import ArrayLike, NDArray

from citymap.model.devices import Devices
from citymap.radio.link_model import LEAST_CHANCE, Links, pairs_within
from citymap.support.kernels import Bools, Floats, Ints, kernel
from node.radio_range import MAX_RANGE_M, SURE_RANGE_M


class Disc:
    """The `LinkModel` in which only distance matters.

    Every frame gets across up to `good_range_m`. From there delivery falls evenly, to none at
    `max_range_m`. Both directions are alike.
    """

    good_range_m = SURE_RANGE_M
    max_range_m = MAX_RANGE_M

    def expected_delivery(self, one_xy: ArrayLike, other_xy: ArrayLike) -> Floats:
        length_m = np.hypot(*np.subtract(one_xy, other_xy).T)
        return np.asarray(_delivery(length_m, self.good_range_m, self.max_range_m))

    def links(self, devices: Devices, seed: int) -> Links:
        pairs = pairs_within(devices.xy, self.max_range_m)
        delivery, good = _measure(devices.xy, pairs, self.good_range_m, self.max_range_m)
        return Links(pairs, np.broadcast_to(delivery, (2, len(pairs))), good)

    def chances(self, devices: Devices, spread_m: Floats) -> tuple[Ints, Floats]:
        pairs = pairs_within(devices.xy, self.max_range_m)
        chance = _measure(devices.xy, pairs, self.good_range_m, self.max_range_m)[0]
        return pairs[chance >= LEAST_CHANCE], chance[chance >= LEAST_CHANCE].astype(float)


@register_jitable  # type: ignore[untyped-decorator]
def _delivery(length_m: Floats, good_m: float, max_m: float) -> Floats:
    """Plain NumPy when Python calls it, so that a live run never waits for a compilation."""
    return np.minimum(np.maximum((max_m - length_m) / (max_m - good_m), 0.0), 1.0)


@kernel
def _measure(
    xy: Floats, pairs: Ints, good_m: float, max_m: float
) -> tuple[NDArray[np.float32], Bools]:
    """Each pair's delivery, and whether it is good. A loop needs no temporary arrays."""
    delivery, good = np.empty(len(pairs), np.float32), np.empty(len(pairs), np.bool_)
    for row, pair in enumerate(pairs):
        one, other = pair >> 32, pair & 0xFFFF_FFFF
        length_m = np.hypot(xy[one, 0] - xy[other, 0], xy[one, 1] - xy[other, 1])
        delivery[row], good[row] = _delivery(length_m, good_m, max_m), length_m <= good_m
    return delivery, good

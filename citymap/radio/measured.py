"""Links that somebody has measured, alone or on top of a model."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray

from citymap.model.devices import Devices
from citymap.radio.link_model import GOOD_DELIVERY, LinkModel, Links
from citymap.support.kernels import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Measurements:
    """The rows of a links file: each is one direction between two devices, named by their ids.

    A row from a device to itself is no link, but names a device that has none.
    """

    sources: NDArray[np.str_]
    targets: NDArray[np.str_]
    delivery: Floats
    is_cable: Bools

    def among(self, devices: Devices) -> tuple[Links, Bools]:
        """The links between these devices, and which devices any row names.

        A direction with no row delivers nothing. Of two rows for one direction, the better counts,
        and a pair that has a cable is taken to use it.
        """
        one, other = devices.rows_of(self.sources), devices.rows_of(self.targets)
        is_named = np.isin(np.arange(len(devices)), np.append(one, other))
        kept = np.flatnonzero((one >= 0) & (other >= 0) & (one != other) & (self.delivery > 0))
        one, other = one[kept], other[kept]
        keys = np.minimum(one, other) << 32 | np.maximum(one, other)
        pairs, columns = np.unique(keys, return_inverse=True)
        delivery = np.zeros((2, len(pairs)), np.float32)
        np.maximum.at(delivery, ((one > other).astype(int), columns), self.delivery[kept])
        is_cable = np.bincount(columns, self.is_cable[kept], len(pairs)) > 0
        return Links(pairs, delivery, delivery.min(axis=0) >= GOOD_DELIVERY, is_cable), is_named

    def save(self, path: Path) -> None:
        np.savez_compressed(path, **vars(self))

    @classmethod
    def load(cls, path: Path) -> "Measurements":
        with path.open("rb") as file, np.load(file) as stored:
            return cls(**stored)


@dataclass(frozen=True, eq=False)
class Measured:
    """The `LinkModel` whose links are measurements.

    If it `fills_in`, `model` gives the links of each device that no row names. Phones and attached
    routers are in no file, so they always go by `model`.
    """

    measurements: Measurements
    model: LinkModel
    fills_in: bool

    @property
    def good_range_m(self) -> float:
        return self.model.good_range_m

    @property
    def max_range_m(self) -> float:
        return self.model.max_range_m

    def expected_delivery(self, one_xy: ArrayLike, other_xy: ArrayLike) -> Floats:
        return self.model.expected_delivery(one_xy, other_xy)

    def links(self, devices: Devices, seed: int) -> Links:
        known, is_named = self.measurements.among(devices)
        if not self.fills_in or is_named.all():
            return known
        assert known.is_cable is not None
        drawn = self.model.links(devices, seed)
        kept = ~(is_named[drawn.pairs >> 32] & is_named[drawn.pairs & 0xFFFF_FFFF])
        order = np.argsort(pairs := np.append(known.pairs, drawn.pairs[kept]))
        return Links(
            pairs[order],
            np.hstack([known.delivery, drawn.delivery[:, kept]])[:, order],
            np.append(known.good, drawn.good[kept])[order],
            np.append(known.is_cable, np.zeros(kept.sum(), bool))[order],
        )

    def chances(self, devices: Devices, spread_m: Floats) -> tuple[Ints, Floats]:
        return self.model.chances(devices, spread_m)

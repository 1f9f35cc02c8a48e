"""The radio that cities really have: walls, shadowing, and links that differ from pair to pair.

For two indoor devices d metres apart, with n other buildings on the line between them:

    margin_db = B − (40.2 + 30·log10(d) + 14 + 7·n + X + Y)
    delivery  = 1 / (1 + exp(−margin_db / 2))

X is drawn once for the pair, and Y once for each direction. `benchmarks.radio` holds the model
against measured pairs of real routers, and fits the gain of outdoor ones.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit, logit, ndtr, ndtri

from citymap.jobs.workers import spans
from citymap.model.buildings import Buildings
from citymap.model.devices import Devices, Mount
from citymap.radio.link_model import GOOD_DELIVERY, LEAST_CHANCE, Links, pairs_by_strip
from citymap.radio.obstacles import Walls, count_between
from citymap.support.kernels import Floats, Ints
from citymap.support.random_streams import keyed_normal
from node.radio_range import INDOOR_RANGE_M, LINK_BUDGET_DB, OUTDOOR_RANGE_M

FIRST_METRE_DB = 40.2
"""Free space, at 2.4 GHz."""
DB_A_DECADE = 30.0
OWN_WALLS_DB = 14.0
BUILDING_DB = 7.0
OUTDOOR_GAIN_DB = np.array([0.0, 1.5, 11.0])
"""By how many of the two ends are outdoors. One alone gains little: the other is behind walls."""
PAIR_SIGMA_DB, DIRECTION_SIGMA_DB = 9.0, 1.0
SLOPE_DB = 2.0
LEAST_DELIVERY = 0.01
"""Two devices with less than this in both directions do not hear each other at all."""

_SPREAD_DB = math.hypot(PAIR_SIGMA_DB, DIRECTION_SIGMA_DB, SLOPE_DB * math.pi / math.sqrt(3))
"""X, Y and the logistic curve, taken together as one normal distribution."""
_WORSE_WAY_DB = DIRECTION_SIGMA_DB / math.sqrt(math.pi)
_GOOD_SPREAD_DB = math.sqrt(PAIR_SIGMA_DB**2 + DIRECTION_SIGMA_DB**2 * (1 - 1 / math.pi))
"""The mean and the deviation of X plus the greater Y, which decides whether a link is good."""
_CHUNK = 1 << 20


def clear_margin_db(budget_db: float, length_m: ArrayLike, outdoor_ends: ArrayLike = 0) -> Floats:
    """The median margin of a link with no building in its way."""
    loss_db = FIRST_METRE_DB + DB_A_DECADE * np.log10(np.maximum(length_m, 1.0)) + OWN_WALLS_DB
    return np.asarray(budget_db + OUTDOOR_GAIN_DB[np.asarray(outdoor_ends)] - loss_db)


def median_range_m(budget_db: float, outdoor_ends: int = 0) -> float:
    """Where half of the pairs with no building between them have a good link."""
    return float(10 ** (clear_margin_db(budget_db, 1.0, outdoor_ends) / DB_A_DECADE))


def good_chance(margin_db: ArrayLike) -> Floats:
    """The chance that a pair with this median margin has a good link."""
    return np.asarray(ndtr(np.subtract(margin_db, _WORSE_WAY_DB) / _GOOD_SPREAD_DB))


def margin_for_db(chance: float) -> float:
    """The median margin that makes a good link this likely."""
    return float(_WORSE_WAY_DB + _GOOD_SPREAD_DB * ndtri(chance))


@dataclass(frozen=True, eq=False)
class Urban:
    """The `LinkModel` of a city's own buildings. `budget_db` is B."""

    buildings: Buildings
    budget_db: float = LINK_BUDGET_DB

    @property
    def good_range_m(self) -> float:
        return median_range_m(self.budget_db)

    @property
    def max_range_m(self) -> float:
        return INDOOR_RANGE_M

    def expected_delivery(self, one_xy: ArrayLike, other_xy: ArrayLike) -> Floats:
        """Indoors, and as if no building stood between."""
        length_m = np.hypot(*np.subtract(one_xy, other_xy).T)
        chance = ndtr(clear_margin_db(self.budget_db, length_m) / _SPREAD_DB)
        return np.asarray(chance * (length_m <= INDOOR_RANGE_M))

    def links(self, devices: Devices, seed: int) -> Links:
        """A pair's draws depend on its two ids, and not on which other devices there are."""
        found, keys, floor_db = [], devices.keys, SLOPE_DB * logit(LEAST_DELIVERY)
        for pairs, margin_db in self._candidates(devices, np.zeros(len(devices))):
            one, other = keys[pairs >> 32], keys[pairs & 0xFFFF_FFFF]
            both = np.minimum(one, other), np.maximum(one, other)
            margin_db -= PAIR_SIGMA_DB * keyed_normal(seed, "shadowing", *both)
            ways = [keyed_normal(seed, "direction", *it) for it in ((one, other), (other, one))]
            margins_db = margin_db - DIRECTION_SIGMA_DB * np.array(ways)
            margins_db -= self._buildings_db(devices, pairs, margins_db.max(axis=0) - floor_db)
            heard = margins_db.max(axis=0) >= floor_db
            found.append((pairs[heard], expit(margins_db[:, heard] / SLOPE_DB).astype(np.float32)))
        pairs, delivery = map(np.hstack, zip(*found, strict=True))
        order = np.argsort(pairs, kind="stable")
        pairs, delivery = pairs[order], delivery.take(order, axis=1)
        return Links(pairs, delivery, delivery.min(axis=0) >= GOOD_DELIVERY)

    def chances(self, devices: Devices, spread_m: Floats) -> tuple[Ints, Floats]:
        found, floor_db = [], _SPREAD_DB * ndtri(LEAST_CHANCE)
        for pairs, margin_db in self._candidates(devices, spread_m):
            margin_db -= self._buildings_db(devices, pairs, margin_db - floor_db)
            kept = margin_db >= floor_db
            found.append((pairs[kept], ndtr(margin_db[kept] / _SPREAD_DB)))
        pairs, chance = map(np.hstack, zip(*found, strict=True))
        order = np.argsort(pairs, kind="stable")
        return pairs[order], chance[order]

    def good_chances(self, devices: Devices, pairs: Ints) -> Floats:
        """The chance of a good link for each of these pairs in range, or 0 if it is very slight.

        It involves no draw. A device that is in no building has the building -1.
        """
        margin_db, floor_db = self._clear_db(devices, pairs), margin_for_db(LEAST_CHANCE)
        margin_db -= self._buildings_db(devices, pairs, margin_db - floor_db)
        return np.asarray(good_chance(margin_db) * (margin_db >= floor_db))

    def _candidates(self, devices: Devices, spread_m: Floats) -> Iterator[tuple[Ints, Floats]]:
        """The pairs within range, and their clear margins, a chunk at a time."""
        for pairs in _in_range(devices):
            for start, stop in spans(len(pairs), _CHUNK):
                yield pairs[start:stop], self._clear_db(devices, pairs[start:stop], spread_m)
        yield np.empty(0, np.int64), np.empty(0)

    def _clear_db(self, devices: Devices, pairs: Ints, spread_m: Floats | None = None) -> Floats:
        one, other = pairs >> 32, pairs & 0xFFFF_FFFF
        length_m = np.hypot(*(devices.xy[one] - devices.xy[other]).T)
        if spread_m is not None:
            length_m = np.hypot(length_m, np.hypot(spread_m[one], spread_m[other]))
        is_outdoor = (devices.mounts != Mount.INDOOR).view(np.int8)
        return clear_margin_db(self.budget_db, length_m, is_outdoor[one] + is_outdoor[other])

    def _buildings_db(self, devices: Devices, pairs: Ints, room_db: Floats) -> Floats:
        """The loss in the buildings between each pair, or at least more than its `room_db`."""
        is_high = devices.mounts == Mount.ROOF
        most = np.floor(room_db / BUILDING_DB).astype(np.int64).clip(-1, None)
        most[is_high[pairs >> 32] & is_high[pairs & 0xFFFF_FFFF]] = -1  # Their line clears them.
        counts = count_between(self._walls, devices.xy, devices.buildings, pairs, most)
        return np.asarray(BUILDING_DB * counts)

    @cached_property
    def _walls(self) -> Walls:
        return Walls.of(self.buildings)


def _in_range(devices: Devices) -> Iterator[Ints]:
    """Each pair that is near enough to have a link, once, in no order."""
    is_outdoor = devices.mounts != Mount.INDOOR
    for pairs in pairs_by_strip(devices.xy, INDOOR_RANGE_M):
        yield pairs[~(is_outdoor[pairs >> 32] & is_outdoor[pairs & 0xFFFF_FFFF])]
    outdoor = np.flatnonzero(is_outdoor)
    for pairs in pairs_by_strip(devices.xy[outdoor], OUTDOOR_RANGE_M):
        yield outdoor[pairs >> 32] << 32 | outdoor[pairs & 0xFFFF_FFFF]

"""The hops that a new relay is likely to have, where distance alone does not decide links.

Nothing here draws a link. A hop to an island holds if any of its devices has a good link to the
relay, so its chance grows with the number of them nearby.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from citymap.jobs.workers import spans
from citymap.model.devices import Devices, Mount
from citymap.radio.link_model import pairs_by_strip
from citymap.radio.urban import Urban, margin_for_db, median_range_m
from citymap.support.from_node import INDOOR_RANGE_M, OUTDOOR_RANGE_M
from citymap.support.kernels import Floats, Ints
from planner.bridge.backbone import Backbone
from planner.coordinates import ROUNDING_M
from planner.islands import Islands

_CHUNK = 1 << 14


@dataclass(frozen=True, eq=False)
class Hops:
    """A finder of the hops that have at least `chance`, for relays in the street."""

    devices: Devices
    islands: Islands
    model: Urban | None
    """None on the disc, where a hop within the islands' range is certain."""
    chance: float

    @cached_property
    def longest_m(self) -> float:
        """Between two relays with nothing in the way."""
        if self.model is None:
            return self.islands.range_m - ROUNDING_M
        budget_db = self.model.budget_db - margin_for_db(self.chance)
        return min(median_range_m(budget_db, outdoor_ends=2), OUTDOOR_RANGE_M - 1)

    @property
    def counted_m(self) -> float:
        """Farther devices add little to the chance of a hop to their island, and are left out."""
        return min(2 * self.longest_m, INDOOR_RANGE_M - 1)

    def of(self, relays: Floats) -> tuple[Ints, Floats]:
        """The hops, as points with a relay first, and their chances. The likeliest come first.

        Points are the devices and then the relays. An island's likeliest device stands for it.
        """
        first, count = len(self.devices), len(relays)
        points = Devices(
            np.concatenate([self.devices.xy, relays]),
            np.append(self.devices.buildings, np.full(count, -1)),
            np.append(self.devices.mounts, np.full(count, Mount.STREET, np.int8)),
        )
        found = [(np.empty(0, np.int64), np.empty(0))]
        for pairs in pairs_by_strip(relays, self.longest_m):
            pairs += first << 32 | first
            found.append(self._likely(pairs, self._chances(points, pairs)))
        for start, stop in spans(count, _CHUNK):
            found.append(self._likely(*self._to_islands(points, first + start, first + stop)))
        pairs, chances = map(np.concatenate, zip(*found, strict=True))
        order = np.lexsort((pairs, -chances))
        return np.column_stack(np.divmod(pairs[order], 1 << 32)), chances[order]

    def _to_islands(self, points: Devices, start: int, stop: int) -> tuple[Ints, Floats]:
        index = KDTree(points.xy[start:stop])
        near = index.sparse_distance_matrix(self._index, self.counted_m, output_type="ndarray")
        pairs = (near["i"].astype(np.int64) + start) << 32 | near["j"]
        chances = self._chances(points, pairs)
        pairs, chances = pairs[chances > 0], chances[chances > 0]
        order = np.lexsort((pairs, -chances))
        pairs, chances = pairs[order], chances[order]
        keys = pairs >> 32 << 32 | self.islands.labels[pairs & 0xFFFF_FFFF]
        _, likeliest, hops = np.unique(keys, return_index=True, return_inverse=True)
        all_fail = np.ones(len(likeliest))
        np.multiply.at(all_fail, hops, 1 - chances)
        return pairs[likeliest], 1 - all_fail

    def _chances(self, points: Devices, pairs: Ints) -> Floats:
        if self.model is not None:
            return self.model.good_chances(points, pairs)
        lengths_m = np.hypot(*(points.xy[pairs >> 32] - points.xy[pairs & 0xFFFF_FFFF]).T)
        return np.asarray(lengths_m <= self.longest_m, float)

    def _likely(self, pairs: Ints, chances: Floats) -> tuple[Ints, Floats]:
        return pairs[chances >= self.chance], chances[chances >= self.chance]

    @cached_property
    def _index(self) -> KDTree:
        return KDTree(self.devices.xy)


@dataclass(frozen=True, eq=False)
class LikelyBackbone(Backbone):
    """A backbone whose links are likely hops, the likeliest first."""

    hops: Hops

    @cached_property
    def links(self) -> Ints:
        return self.hops.of(self.relays)[0]

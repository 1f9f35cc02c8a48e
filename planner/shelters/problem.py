"""The task of connecting shelters: its points, its ranges and its budget."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from citymap.model.grid import Grid
from citymap.support.kernels import Floats, Ints
from planner.coordinates import ROUNDING_M, in_metres
from planner.land import Land
from planner.shelters.geometry import near_pairs, nearest, paired

_SHRINKAGE = 2e-5
"""The projection shortens a length by at most about half this share."""
_NOISE_M = 1e-4
"""Lets a site that was placed on a range's very edge count as inside it."""


@dataclass(frozen=True, eq=False)
class Problem:
    """The stations, the shelters and the limits. Points are numbered with the stations first."""

    grid: Grid
    lat: Floats
    lon: Floats
    stations: int
    people: Floats
    """At each point. A station has none."""
    range_m: float
    station_range_m: float
    budget: int
    land: Land | None = None
    """Where a relay may stand, within a frame. None if anywhere."""

    @cached_property
    def xy(self) -> Floats:
        return in_metres(self.grid, self.lat, self.lon)

    @property
    def shelters(self) -> Ints:
        return np.arange(self.stations, len(self.lat))

    @property
    def hop_m(self) -> float:
        """The longest link that a solver may plan between relays, or to a shelter."""
        return _usable(self.range_m)

    def neighbours(self, count: int) -> Ints:
        """Each shelter with its nearest station, and with at least `count` others. Lower first."""
        stations, shelters = np.split(self.xy, [self.stations])
        to_station = paired(self.shelters, nearest(shelters, stations, 1))[:, ::-1]
        return np.concatenate([self.shelters[near_pairs(shelters, count)], to_station])

    def first_hop_m(self, points: Ints) -> Floats:
        """The longest link that a solver may plan from each of these points, even a station."""
        return np.where(points < self.stations, _usable(self.station_range_m), self.hop_m)

    def relays_over(self, length_m: Floats, points: Ints) -> Floats:
        """How many a straight line from these points needs: the paper's equation 4, corrected."""
        beyond_m = length_m - self.first_hop_m(points) - _NOISE_M
        return np.asarray(np.maximum(np.ceil(beyond_m / self.hop_m), 0))


def _usable(range_m: float) -> float:
    return range_m * (1 - _SHRINKAGE) - ROUNDING_M

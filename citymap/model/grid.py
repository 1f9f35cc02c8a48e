"""A city's own plane in metres, and where the address grid lies on it."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely
from numpy.typing import ArrayLike
from pyproj import Proj

from citymap.support.kernels import Floats, Ints, Shapes
from node.support.errors import InputError
from node.wire.address import CELL_M, LEVELS, cell_number

GRID_M = CELL_M << LEVELS


@dataclass(frozen=True)
class Grid:
    """A stereographic projection about (lat, lon), which is (0, 0) in the city's metres.

    It keeps shapes, works at the poles and the date line, and stretches distances by only 0.1%
    at 400 km from the centre.
    """

    lat: float
    lon: float
    centre_m: int
    """How far east, and north, the centre is from the grid's south-west corner."""

    def __post_init__(self) -> None:
        if not (abs(self.lat) <= 90 and abs(self.lon) <= 180 and 0 <= self.centre_m < GRID_M):
            raise ValueError(f"there is no such grid as {self}")

    @classmethod
    def around(cls, outlines: Shapes) -> "Grid":
        """The grid that holds these WGS84 outlines in one quadtree square, as small as may be."""
        lon, lat = shapely.get_coordinates(outlines).T
        mean_lon = math.degrees(np.angle(np.exp(1j * np.radians(lon)).sum()))
        rough = cls(float(lat.mean()), mean_lon, 0)
        points = np.column_stack(rough.to_metres(lat, lon))
        low, high = points.min(axis=0), points.max(axis=0)
        extent_m = float((high - low).max())
        if not extent_m < GRID_M:
            raise InputError(
                f"the buildings spread over more than {GRID_M // 1000:,} km; "
                "cut one city out with --area"
            )
        level = max(1, math.ceil(math.log2(max(extent_m, CELL_M) / CELL_M)))
        half_square_m = CELL_M << level - 1 if level < LEVELS else 0
        centre_lat, centre_lon = rough.to_degrees(*(low + high) / 2)
        return cls(
            round(float(centre_lat), 6), round(float(centre_lon), 6), GRID_M // 2 + half_square_m
        )

    @cached_property
    def _projection(self) -> Proj:
        return Proj(proj="stere", lat_0=self.lat, lon_0=self.lon, ellps="WGS84")

    def to_metres(self, lat: ArrayLike, lon: ArrayLike) -> tuple[Floats, Floats]:
        x, y = self._projection(np.asarray(lon, float), np.asarray(lat, float))
        return np.asarray(x), np.asarray(y)

    def to_degrees(self, x: ArrayLike, y: ArrayLike) -> tuple[Floats, Floats]:
        """Latitudes, then longitudes."""
        lon, lat = self._projection(np.asarray(x, float), np.asarray(y, float), inverse=True)
        return np.asarray(lat), np.asarray(lon)

    def project(self, outlines: Shapes) -> Shapes:
        """WGS84 outlines in metres, still valid."""
        shapes = shapely.transform(
            outlines, lambda points: np.column_stack(self.to_metres(points[:, 1], points[:, 0]))
        )
        # Rings that touched at a point can cross by a rounding error once projected.
        broken = ~shapely.is_valid(shapes)
        shapes[broken] = shapely.make_valid(shapes[broken], method="structure")
        return shapes

    def from_corner(self, points: Floats) -> Ints:
        """Whole metres from the grid's corner: positions as devices know them."""
        return np.floor(points).astype(np.int64) + self.centre_m

    def cells(self, points: Floats) -> Ints:
        if not np.all((-self.centre_m <= points) & (points < GRID_M - self.centre_m)):
            raise InputError("some buildings lie outside the city's grid; cut them off with --area")
        squares = (self.from_corner(points) // CELL_M).tolist()
        return np.array([cell_number(column, row) for column, row in squares], np.int64)

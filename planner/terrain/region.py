"""The operating region: its ground, its sea, and the cells that want coverage."""

import math
from functools import cached_property

import numpy as np
import shapely
from numpy.typing import ArrayLike
from pyproj import Transformer
from scipy import ndimage
from scipy.spatial import KDTree

from citymap.city.city_map import CityMap
from citymap.readers import Area
from citymap.support.from_node import InputError
from citymap.support.kernels import Bools, Floats
from citymap.terrain import Terrain
from planner.coordinates import DECIMALS

Spot = tuple[float, float]
"""Latitude and longitude. Across the date line, longitudes run on past 180."""

ROW, COLUMN, X, Y, Z, GROUND = range(6)
"""The columns of an array of places: on the raster, from the Earth's centre, and the height."""

USUAL_CELLS = 1500
"""Near the paper's 2,145. The time of an evaluation grows with it."""
MAX_CELLS = 50_000
MIN_SIDE_M, MAX_SIDE_M = 20, 200_000
_METRES_A_DEGREE = 111_200.0
_LATTICE = 256
"""Points a side at which dry land is looked for."""
_LEAST_STEP_M = 5.0
"""The shortest step along a profile, however fine the raster."""
_SEA_BED_M = -450
"""No land is lower."""
_SHORE_SAMPLES = 2
"""SRTM has a fringe of small negative heights along a coast."""


def sides_m(area: Area) -> Floats:
    """North to south, then west to east. Good to a percent, which is enough to lay out cells."""
    across = (area.east - area.west) % 360 or 360
    shrink = math.cos(math.radians((area.south + area.north) / 2))
    sides = np.array([area.north - area.south, across * shrink]) * _METRES_A_DEGREE
    if not MIN_SIDE_M <= sides.min() <= sides.max() <= MAX_SIDE_M:
        raise InputError(
            f"the area {area} is {sides[1]:,.0f} by {sides[0]:,.0f} m; "
            f"give W,S,E,N with sides from {MIN_SIDE_M} m to {MAX_SIDE_M // 1000} km"
        )
    return np.asarray(sides)


def headquarters_in(area: Area, lat: float, lon: float) -> tuple[float, float]:
    def is_inside(lat: float, lon: float) -> bool:
        return abs(lon) <= 180 and bool(area.contains(np.array(lon), np.array(lat)))

    if not is_inside(lat, lon):
        remedy = "give LAT,LON inside it, or widen --area, which is W,S,E,N"
        if is_inside(lon, lat):
            remedy = f"the latitude comes first, so try --hq {lon:.10g},{lat:.10g}"
        raise InputError(
            f"headquarters, at {lat:.10g},{lon:.10g}, is outside the area {area}; {remedy}"
        )
    return float(lat), float(lon) + 360 * (lon < area.west)


class Region:
    """The area to cover: its ground, its dry land, and its lattice of cells."""

    def __init__(
        self,
        terrain: Terrain,
        area: Area,
        cell_m: float | None = None,
        sea_level_m: float | None = None,
        city_map: CityMap | None = None,
    ) -> None:
        """The water of `city_map` counts as sea."""
        self.area = area
        self.city_map = city_map
        self.sides_m = sides_m(area)
        self.low = np.array([area.south, area.west])
        self.high = np.array([area.north, area.east + 360 * (area.east < area.west)])
        self.degrees_a_metre = (self.high - self.low) / self.sides_m
        if sea_level_m is None and terrain.heights_m.min() < _SEA_BED_M:
            sea_level_m = 0.0
        self.sea_level_m = sea_level_m
        self._sea = _sea(terrain.heights_m, sea_level_m)
        if sea_level_m is not None:  # Radio paths cross the surface, not the bed.
            surface = np.maximum(terrain.heights_m, np.float32(sea_level_m))
            terrain = Terrain(surface, terrain.locate, terrain.notes)
        self.terrain = terrain
        self._to_space = Transformer.from_crs("EPSG:4326", "EPSG:4978")
        self.step_m = max(self._spacing_m() / 2, _LEAST_STEP_M)

        lattice = self.lattice((_LATTICE, _LATTICE)).round(DECIMALS)
        if city_map is not None and not self._within(city_map.frame, lattice).any():
            raise InputError(f"the map does not reach the area {area}; give one that does")
        self.land = lattice[self.is_dry(lattice)]
        """Spots where an access point may stand."""
        if not len(self.land):
            raise InputError(
                f"the area {area} is all sea or shore; choose another, or if it is land, "
                "give a --sea-level below it"
            )
        self.shape = self._shape(cell_m, 1 - self.is_sea(lattice).mean())
        centres = self.lattice(self.shape)
        self.wanted = ~self.is_sea(centres)
        """Which of the lattice of `shape` are cells to cover."""
        if not self.wanted.any():
            raise InputError(f"no cell of the area {area} is on land; give a smaller --cell")
        self.cells = centres[self.wanted]
        self.cell_m = math.sqrt(self.sides_m.prod() / len(centres))

    def lattice(self, shape: tuple[int, int]) -> Floats:
        """The centres of so many rows and columns, from the south-west."""
        shares = (np.indices(shape).reshape(2, -1).T + 0.5) / shape
        return np.asarray(self.low + shares * (self.high - self.low))

    def places(self, spots: ArrayLike) -> Floats:
        lat, lon = np.reshape(spots, (-1, 2)).T
        on_raster = self.terrain.locate(lat, lon)
        in_space = self._to_space.transform(lat, lon, np.zeros_like(lat))
        ground_m = ndimage.map_coordinates(
            self.terrain.heights_m, on_raster, float, order=1, mode="nearest"
        )
        return np.column_stack([*on_raster, *in_space, ground_m])

    def is_sea(self, spots: Floats) -> Bools:
        """Whether each spot is in water, by the raster's nearest sample or by the map."""
        at = self.terrain.locate(spots[:, 0], spots[:, 1])
        is_sea = ndimage.map_coordinates(self._sea, at, order=0, mode="nearest")
        return np.asarray(is_sea | self._within(self._water, spots))

    def is_dry(self, spots: Floats) -> Bools:
        """The shore may be anywhere between two samples, so all four round a spot must be land."""
        at = self.terrain.locate(spots[:, 0], spots[:, 1])
        is_inland = ndimage.map_coordinates(self._sea, at, float, 1, "nearest") == 0
        return np.asarray(is_inland & ~self._within(self._water, spots))

    def ashore(self, wish: Floats) -> Spot:
        """The spot itself, or else the nearest on land, as it will be written."""
        inset = 10.0**-DECIMALS
        spot = np.clip(wish, self.low + inset, self.high - inset).round(DECIMALS)
        if not self.is_dry(spot[None])[0]:
            spot = self.land[self._land_index.query(spot / self.degrees_a_metre)[1]]
        return float(spot[0]), float(spot[1])

    def _within(self, shape: shapely.Geometry | None, spots: Floats) -> Bools:
        """`shape` is in the map's metres."""
        if self.city_map is None or shape is None:
            return np.zeros(len(spots), bool)
        return np.asarray(shapely.intersects_xy(shape, *self.city_map.grid.to_metres(*spots.T)))

    @cached_property
    def _water(self) -> shapely.Geometry | None:
        if self.city_map is None:
            return None
        shapely.prepare(water := shapely.union_all(self.city_map.ground.water))
        return water

    @cached_property
    def _land_index(self) -> KDTree:
        return KDTree(self.land / self.degrees_a_metre)

    def _spacing_m(self) -> float:
        """Between the raster's samples, in the direction where they are closest."""
        centre = (self.low + self.high) / 2
        lat, lon = (centre + np.array([[0, 0], [1, 0], [0, 1]]) * self.degrees_a_metre).T
        rows, columns = self.terrain.locate(lat, lon)
        return float(1 / np.hypot(rows[1:] - rows[0], columns[1:] - columns[0]).max())

    def _shape(self, cell_m: float | None, land_share: float) -> tuple[int, int]:
        least_m = math.sqrt(self.sides_m.prod() / MAX_CELLS)
        if cell_m is None:
            cell_m = max(math.sqrt(self.sides_m.prod() * land_share / USUAL_CELLS), least_m)
        elif cell_m < least_m:
            raise InputError(
                f"--cell {cell_m:g} cuts the area into over {MAX_CELLS:,} cells; "
                f"give at least {math.ceil(least_m)}"
            )
        rows, columns = np.maximum(np.round(self.sides_m / cell_m), 1)
        return int(rows), int(columns)


def _sea(heights_m: ArrayLike, level_m: float | None) -> Bools:
    """With no level given, the sea is as SRTM marks it: a plain at exactly 0."""
    heights_m = np.asarray(heights_m)
    if level_m is not None:
        return np.asarray(heights_m <= level_m)
    square = np.ones((3, 3), bool)
    plain = ndimage.binary_erosion(heights_m == 0, square, border_value=1)
    sea = ndimage.binary_propagation(plain, square, heights_m == 0)
    return np.asarray(ndimage.binary_dilation(sea, square, _SHORE_SAMPLES, heights_m <= 0))

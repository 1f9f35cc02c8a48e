"""The area to cover, and what the map has there."""

from dataclasses import dataclass
from functools import cached_property
from typing import cast

import numpy as np
import shapely
from scipy.spatial import KDTree
from shapely.geometry.base import BaseGeometry

from citymap.city.city_map import CityMap
from citymap.model.grid import Grid
from citymap.model.ground import Ground
from citymap.readers import Area
from citymap.support.from_node import InputError
from citymap.support.kernels import Bools, Floats, Shapes
from planner.land import Land

MOST_KM2 = 16.0
"""The largest area for one plan: about a minute of work, on a grid that is by then coarse."""
TOWN_M = 100.0
"""Ground farther than this from every street and building is open country."""


@dataclass(frozen=True, eq=False)
class Region:
    """The area to cover, with the map's buildings, streets and open ground in it."""

    city_map: CityMap
    outline: BaseGeometry

    @classmethod
    def of(cls, city_map: CityMap, area: Area | None, given: Floats, notes: list[str]) -> "Region":
        """With no `area`, it is the box round the `given` points, or else the whole map."""
        mapped = shapely.box(*_padded(shapely.total_bounds(city_map.buildings.outlines)))
        if area is not None:
            outline = _on_map(area, mapped, city_map.grid, notes)
        elif len(given):
            outline = shapely.box(*_padded(np.append(given.min(axis=0), given.max(axis=0))))
        else:
            outline = mapped
        if outline.area > MOST_KM2 * 1e6:
            what = "--area" if area else "the box round the points" if len(given) else "the map"
            raise InputError(
                f"{what} spans {outline.area / 1e6:,.1f} km², and one plan covers {MOST_KM2:g} at "
                f"most; choose a part, such as --area {_busiest(city_map)}"
            )
        return cls(city_map, outline)

    @cached_property
    def buildings(self) -> Shapes:
        return self._near(self.city_map.buildings.outlines)

    @cached_property
    def streets(self) -> Shapes:
        return self._near(np.append(self.city_map.ground.roads, self.city_map.ground.bridges))

    def is_open(self, xy: Floats) -> Bools:
        """In the area, out of doors, and dry or on a bridge."""
        is_open = self._land.allows(xy)
        indoors = shapely.STRtree(self.buildings).query(shapely.points(xy), "intersects")[0]
        is_open[indoors] = False
        return is_open

    def is_in_town(self, xy: Floats) -> Bools:
        shapes = shapely.segmentize(np.append(self.buildings, self.streets), TOWN_M / 10)
        return np.asarray(KDTree(shapely.get_coordinates(shapes)).query(xy)[0] <= TOWN_M)

    @cached_property
    def _land(self) -> Land:
        ground = self.city_map.ground
        near = Ground(ground.roads[:0], self._near(ground.bridges), self._near(ground.water))
        return Land(near, self.outline)

    def _near(self, shapes: Shapes) -> Shapes:
        box = shapely.box(*_padded(np.array(self.outline.bounds)))
        return np.asarray(shapes[shapely.intersects(box, shapes)])


def _padded(bounds: Floats) -> tuple[float, float, float, float]:
    west, south, east, north = bounds.tolist()
    return west - TOWN_M, south - TOWN_M, east + TOWN_M, north + TOWN_M


def _on_map(area: Area, mapped: BaseGeometry, grid: Grid, notes: list[str]) -> BaseGeometry:
    """The area's part on the map, cut in degrees: the plane cannot hold the globe's far side."""
    known = _degrees_round(mapped, grid)
    east = area.east + 360 * (area.east < area.west)
    turns = [
        shapely.box(area.west + it, area.south, east + it, area.north) for it in (-360, 0, 360)
    ]
    part = max((it.intersection(known) for it in turns), key=lambda it: it.area)
    if not part.area:
        raise InputError(
            f"the area {area} is off the map, which spans {_written(known)}; "
            "give W,S,E,N inside that, longitude first"
        )
    if part.area < 0.999 * turns[0].area:
        notes.append(f"the area runs off the map, so it was cut to {_written(part)}")
    return cast(BaseGeometry, grid.project(np.array([part.segmentize(part.length / 64)]))[0])


def _degrees_round(shape: BaseGeometry, grid: Grid) -> BaseGeometry:
    """The box round a shape, in degrees. Across the date line, longitudes run on past 180°."""
    lat, lon = grid.to_degrees(*shapely.get_coordinates(shape).T)
    lon = (lon - grid.lon + 180) % 360 - 180 + grid.lon
    return shapely.box(float(lon.min()), float(lat.min()), float(lon.max()), float(lat.max()))


def _written(box: BaseGeometry) -> str:
    return ",".join(f"{(edge + 180) % 360 - 180:.4f}" for edge in box.bounds)


def _busiest(city_map: CityMap) -> str:
    """The square kilometre with the most buildings, as `W,S,E,N`."""
    squares, counts = np.unique(city_map.buildings.centroids // 1000, axis=0, return_counts=True)
    x, y = squares[counts.argmax()] * 1000
    return _written(_degrees_round(shapely.box(x, y, x + 1000, y + 1000), city_map.grid))

"""From the user's files to a problem."""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
import shapely

from citymap.city.city_map import CityMap
from citymap.model.grid import Grid
from citymap.points import Columns, Points, read_points
from citymap.support.from_node import InputError, one_line
from citymap.support.kernels import Ints
from planner.coordinates import in_metres
from planner.land import Land
from planner.shelters.geometry import apart, nearest
from planner.shelters.problem import Problem
from planner.so_far import SoFar, read_so_far

MOST_POINTS = 20_000
"""The most in one file. It keeps the work to about five minutes, and the memory under 2 GB."""
_OFF_MAP_M = 2_000.0
"""A point this far outside the map belongs to another."""
_ELSEWHERE_M = 200_000.0
"""Stations this far from every shelter are a mistake, unless the budget could reach them."""


@dataclass(frozen=True, eq=False)
class Inputs:
    """The user's files as they were read, and the problem that they state."""

    shelters: Points
    stations: Points
    city_map: CityMap | None
    so_far: SoFar
    problem: Problem
    """It takes the installed relays for further shelters, with nobody in them."""
    notes: list[str]

    @property
    def shelter_points(self) -> Ints:
        return self.problem.shelters[: len(self.shelters)]

    @property
    def installed_points(self) -> Ints:
        return self.problem.shelters[len(self.shelters) :]


def read_inputs(
    shelters_file: Path,
    stations_file: Path,
    columns: Columns,
    city_map: CityMap | None,
    *,
    range_m: float,
    station_range_m: float,
    budget: int,
    so_far_file: Path | None = None,
) -> Inputs:
    near = (city_map.grid.lat, city_map.grid.lon) if city_map else None
    shelters = read_points(shelters_file, columns, wants=["population"], near=near)
    _require_some(shelters, shelters_file, "shelters", "list the places where people gather")
    grid = city_map.grid if city_map else _grid_amid(shelters)
    near_name = "the map" if city_map else "the shelters"
    stations = _read_stations(stations_file, columns, grid, near_name)
    _require_some(stations, stations_file, "stations", "list at least one that still works")
    assert shelters.population is not None
    so_far = read_so_far(so_far_file, grid, near_name)
    lat, lon = np.reshape([(it.lat, it.lon) for it in so_far.installed], (-1, 2)).T
    problem = Problem(
        grid,
        np.concatenate([stations.lat, shelters.lat, lat]),
        np.concatenate([stations.lon, shelters.lon, lon]),
        len(stations),
        np.pad(shelters.population, (len(stations), len(lat))),
        range_m,
        station_range_m,
        budget,
    )
    notes = [*shelters.notes, *stations.notes, *so_far.notes]
    for points, path in ((shelters, shelters_file), (stations, stations_file)):
        if city_map:
            notes += _require_on_map(points, path, city_map)
        else:
            _require_same_side(points, path, grid)
    _require_together(problem, stations_file)
    if city_map is None and budget:
        notes.append("with no map, a relay may stand anywhere, even in water; give one with --map")
    elif city_map and not len(city_map.ground.water):
        notes.append("the map shows no water, so all of it is taken to be dry")
    problem = replace(problem, land=_land(problem, city_map, so_far))
    return Inputs(shelters, stations, city_map, so_far, problem, notes)


def _land(problem: Problem, city_map: CityMap | None, so_far: SoFar) -> Land | None:
    refused = so_far.circles(problem.grid)
    if city_map:
        return Land(city_map.ground, city_map.frame, refused)
    if not len(refused):
        return None
    everything = shapely.GeometryCollection([shapely.MultiPoint(problem.xy), *refused])
    return Land(None, everything.envelope.buffer(problem.range_m), refused)


def _read_stations(path: Path, columns: Columns, grid: Grid, near_name: str) -> Points:
    """The columns that were named for the shelters may or may not be this file's too."""
    read = partial(read_points, path, near=(grid.lat, grid.lon), near_name=near_name)
    if columns.lat or columns.lon:
        with suppress(InputError):
            return read()
    return read(Columns(columns.lat, columns.lon))


def _grid_amid(points: Points) -> Grid:
    """A grid centred on a typical point, so that a far island does not stretch lengths in town."""
    turned = (points.lon - points.lon[0] + 180) % 360
    middle = np.hypot(points.lat - np.median(points.lat), turned - np.median(turned)).argmin()
    return Grid(float(points.lat[middle]), float(points.lon[middle]), 0)


def _require_some(points: Points, path: Path, kind: str, remedy: str) -> None:
    if not len(points):
        raise InputError(f"{path} has no {kind}; {remedy}")
    if len(points) > MOST_POINTS:
        raise InputError(
            f"{path} has {len(points):,} {kind}, over {MOST_POINTS:,}; plan a region at a time"
        )


def _require_on_map(points: Points, path: Path, city_map: CityMap) -> list[str]:
    xy = in_metres(city_map.grid, points.lat, points.lon)
    off_m = shapely.distance(
        city_map.frame, shapely.points(np.nan_to_num(xy, posinf=1e9, neginf=1e9))
    )
    if len(far := np.flatnonzero(off_m > _OFF_MAP_M)):
        at = far[0]
        others = f", as are {len(far) - 1:,} more" if len(far) > 1 else ""
        raise InputError(
            f"{path}, {points.rows[at]}: {points.lat[at]},{points.lon[at]} is far from the "
            f"map{others}; correct or remove it, or give a map that holds it"
        )
    if not len(outside := np.flatnonzero(off_m > 0)):
        return []
    note = f"{path.name}: {len(outside):,} just off the map, where no relay is placed"
    return [one_line(f"{note}; the first is {points.rows[outside[0]]}")]


def _require_same_side(points: Points, path: Path, grid: Grid) -> None:
    """Refuses points on the globe's far side, where the projection runs off to infinity."""
    lat, middle = np.radians(points.lat), np.radians(grid.lat)
    east = np.radians(points.lon - grid.lon)
    facing = np.sin(lat) * np.sin(middle) + np.cos(lat) * np.cos(middle) * np.cos(east)
    for at in np.flatnonzero(facing < 0).tolist():
        raise InputError(
            f"{path}, {points.rows[at]}: {points.lat[at]},{points.lon[at]} is over 10,000 km from "
            "the middle of the shelters; check its signs, or remove it"
        )


def _require_together(problem: Problem, stations_file: Path) -> None:
    stations, shelters = np.split(problem.xy, [problem.stations])
    gap_m = apart(shelters, stations[nearest(shelters, stations, 1)[:, 0]]).min()
    if gap_m > max(_ELSEWHERE_M, problem.station_range_m + problem.budget * problem.range_m):
        raise InputError(
            f"every station in {stations_file} is over {_ELSEWHERE_M / 1000:.0f} km from every "
            "shelter; check that the two files are of one place"
        )

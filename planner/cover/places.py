"""Candidate sites and targets, from the map or from a file."""

import hashlib
import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import shapely
from scipy.spatial import KDTree

from citymap.city.city_map import CityMap
from citymap.model.grid import Grid
from citymap.points import Columns, read_points
from citymap.support.from_node import InputError, one_line
from citymap.support.kernels import Floats, Ints
from planner.coordinates import in_degrees, in_metres
from planner.cover.region import TOWN_M, Region
from planner.cover.settings import GRID_M
from planner.so_far import SoFar

USUAL_GRID_POINTS = 60_000
"""A larger area gets a coarser grid than the paper's, unless one is asked for."""
MOST_GRID_POINTS = 1_000_000
OFF_MAP_M = 2000.0
"""A point of a file may be this far outside the map's frame, as a gateway on a hill may."""
_STEPS_A_SPACING = 8
"""How finely a street is sampled for the spot nearest the middle of each square."""
_LETTERS = "BCDFGHJKLMNPQRSTVWXZ"
"""The letters of generated ids. No spreadsheet takes them for a number or a date, and they spell no
word."""


@dataclass(frozen=True, eq=False)
class Places:
    """A list of candidate sites or of targets, with their positions, ids and roles."""

    degrees: Floats
    """Latitude and longitude, as they will be written."""
    xy: Floats
    ids: list[str]
    roles: list[str]
    """`gateway`, `required` or empty, from a file; `street` or `off street`, from the map."""

    @classmethod
    def at(cls, xy: Floats, grid: Grid, prefix: str, role: str = "") -> "Places":
        degrees = np.reshape(in_degrees(grid, xy), (-1, 2))
        ids = _named(degrees, [""] * len(xy), prefix)
        return cls(degrees, in_metres(grid, *degrees.T), ids, [role] * len(xy))

    def __len__(self) -> int:
        return len(self.ids)

    def __add__(self, other: "Places") -> "Places":
        return Places(
            np.vstack([self.degrees, other.degrees]),
            np.vstack([self.xy, other.xy]),
            self.ids + other.ids,
            self.roles + other.roles,
        )

    def take(self, rows: Ints) -> "Places":
        ids, roles = ([texts[row] for row in rows.tolist()] for texts in (self.ids, self.roles))
        return Places(self.degrees[rows], self.xy[rows], ids, roles)

    def having(self, *roles: str) -> Ints:
        return np.array([row for row, it in enumerate(self.roles) if it in roles], np.int64)

    def by_neighbourhood(self) -> "Places":
        """Near places get near rows, which makes the search and the lower bound quicker."""
        return self.take(np.asarray(KDTree(self.xy, leafsize=1).indices, np.int64))

    def where(self, row: int) -> str:
        return "{:.6f},{:.6f}".format(*self.degrees[row])


def read_places(
    path: Path, columns: Columns, city_map: CityMap, kind: str, notes: list[str]
) -> Places:
    """`kind` is `site`, `gateway` or `target`."""
    near = (city_map.grid.lat, city_map.grid.lon)
    points = read_points(path, columns, wants=["role"] if kind == "site" else [], near=near)
    if not len(points):
        raise InputError(f"{path} has no {kind}s; list some, or leave --{kind}s out")
    notes += points.notes
    xy = in_metres(city_map.grid, points.lat, points.lon)
    is_near = shapely.contains_xy(city_map.frame.buffer(OFF_MAP_M), *xy.T)
    for row in np.flatnonzero(~is_near).tolist():
        raise InputError(
            f"{path}, {points.rows[row]}: {points.lat[row]},{points.lon[row]} is off the map; "
            "correct it, or use a map that has it"
        )
    first: dict[str, str] = {}
    for name, place in zip(points.ids, points.rows, strict=True):
        if name and first.setdefault(name, place) != place:
            clash = f"{path}, {place}: the id {name!r} is also in {first[name]}"
            raise InputError(one_line(f"{clash}; give each {kind} its own"))
    degrees = np.column_stack([points.lat, points.lon])
    roles = ["gateway"] * len(points) if kind == "gateway" else points.roles
    return Places(degrees, xy, _named(degrees, points.ids, kind[0].upper()), roles)


def with_gateways(sites: Places, gateways: Places) -> Places:
    """A gateway takes the place of a site that has its id and its position."""
    rows = {name: row for row, name in enumerate(sites.ids)}
    for at, name in enumerate(gateways.ids):
        if name in rows and math.dist(sites.xy[rows.pop(name)], gateways.xy[at]) > 1:
            raise InputError(
                f"the gateway {name!r} at {gateways.where(at)} has the id of a site elsewhere; "
                "give each its own"
            )
    return gateways + sites.take(np.array([*rows.values()], np.int64))


def with_installed(sites: Places, so_far: SoFar, grid: Grid) -> Places:
    """Makes each installed node a required site, in place of any with its id. Gateways stay so."""
    if not so_far.installed:
        return sites
    degrees = np.array([(it.lat, it.lon) for it in so_far.installed])
    ids = installed_ids(so_far)
    wired = set(sites.take(sites.having("gateway")).ids)
    roles = ["gateway" if name in wired else "required" for name in ids]
    rest = sites.take(np.flatnonzero(~np.isin(sites.ids, ids)))
    return Places(degrees, in_metres(grid, *degrees.T), ids, roles) + rest


def installed_ids(so_far: SoFar) -> list[str]:
    degrees = np.reshape([(it.lat, it.lon) for it in so_far.installed], (-1, 2))
    return _named(degrees, [it.id for it in so_far.installed], "S")


def clear_of(sites: Places, so_far: SoFar, grid: Grid) -> Places:
    """Without the sites at refused places, but for those that are installed."""
    points = np.asarray(shapely.points(sites.xy))
    barred = shapely.STRtree(so_far.circles(grid)).query(points, "intersects")[0]
    barred = barred[~np.isin(np.array(sites.ids, str)[barred], installed_ids(so_far))]
    for row in np.intersect1d(barred, sites.having("gateway", "required")).tolist():
        raise InputError(
            f"the {sites.roles[row]} site {sites.ids[row]!r} is at a refused place; "
            "move it or delete it in its own file"
        )
    return sites.take(np.setdiff1d(np.arange(len(sites)), barred))


def street_sites(region: Region, spacing_m: float) -> Places:
    lines = shapely.segmentize(region.streets, spacing_m / _STEPS_A_SPACING)
    xy = shapely.get_coordinates(lines)
    xy = _thinned(xy[region.is_open(xy)], spacing_m)
    return Places.at(xy, region.city_map.grid, "S", "street")


def open_sites(region: Region, spacing_m: float) -> Places:
    """Sites on open ground, for where the map has no street."""
    xy = _open_grid(region, usual_grid_m(region))
    xy = _thinned(xy[region.is_in_town(xy)], spacing_m)
    return Places.at(xy, region.city_map.grid, "P", "off street")


def usual_grid_m(region: Region) -> float:
    return max(GRID_M, math.ceil(math.sqrt(region.outline.area / USUAL_GRID_POINTS)))


def grid_targets(region: Region, grid_m: float, notes: list[str]) -> Places:
    xy = _open_grid(region, grid_m)
    in_town = region.is_in_town(xy)
    if not in_town.any():
        raise InputError(
            f"no point of the {grid_m:g} m grid is on dry, open ground within {TOWN_M:g} m of a "
            "street or building; give another --area, a finer --grid, or --targets"
        )
    if not in_town.all():
        notes.append(
            f"{(~in_town).sum():,} of {len(xy):,} outdoor grid points are over {TOWN_M:g} m from "
            "any street or building, and do not count; to cover them, give --targets"
        )
    return Places.at(xy[in_town], region.city_map.grid, "T")


def _open_grid(region: Region, grid_m: float) -> Floats:
    low, high = np.reshape(region.outline.bounds, (2, 2)) / grid_m
    if (count := np.prod(high - low + 1)) > MOST_GRID_POINTS:
        raise InputError(
            f"a grid of {grid_m:g} m has {count:,.0f} points here, over {MOST_GRID_POINTS:,}; "
            "give a larger --grid or a smaller --area"
        )
    axes = (np.arange(math.floor(start), end) + 0.5 for start, end in zip(low, high, strict=True))
    xy = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 2) * grid_m
    return xy[region.is_open(xy)]


def _thinned(xy: Floats, spacing_m: float) -> Floats:
    """In each square of the map's plane, the point nearest its middle.

    So a site stays where it is when the area changes, and its readings still count.
    """
    squares, within = np.divmod(xy, spacing_m)
    order = np.argsort(np.hypot(*(within - spacing_m / 2).T), kind="stable")
    return xy[order[np.unique(squares[order], axis=0, return_index=True)[1]]]


def _named(degrees: Floats, ids: Sequence[str], prefix: str) -> list[str]:
    """A place with no id gets one from its position."""
    taken, names = set(ids), []
    for (lat, lon), name in zip(degrees.tolist(), ids, strict=True):
        digest = f"{lat:.7f},{lon:.7f}".encode()
        while not name:
            digest = hashlib.blake2s(digest).digest()
            made = f"{prefix}-" + "".join(_LETTERS[it % len(_LETTERS)] for it in digest[:6])
            name = "" if made in taken else made
        taken.add(name)
        names.append(name)
    return names

"""Devices whose places are known, from a point file."""

from pathlib import Path

import numpy as np
import shapely

from citymap.city.city_map import CityMap
from citymap.city.folder import City
from citymap.model.devices import Devices, place_devices, with_relays
from citymap.points import Columns, read_points
from citymap.support.random_streams import stream
from node.support.errors import InputError, one_line
from node.tables.neighbourhood import NEIGHBOUR_RANGE_M


def devices_of(
    city: City | CityMap, path: Path | None, columns: Columns, area_per_device_m2: float, seed: int
) -> tuple[Devices, list[str]]:
    """The file's devices, or else scattered ones: the same for the emulator and the planners."""
    if path is None:
        return place_devices(city.buildings, stream(seed, "devices"), area_per_device_m2), []
    return read_devices(path, columns, city)


def read_devices(path: Path, columns: Columns, city: City | CityMap) -> tuple[Devices, list[str]]:
    """The devices of a point file, and notes for the user.

    Each stays where it is, and takes the nearest building's table. The city's relays are there too,
    once each, whether or not the file lists them.
    """
    points = read_points(path, columns, near=(city.grid.lat, city.grid.lon))
    xy = np.column_stack(city.grid.to_metres(points.lat, points.lon))
    homes = np.full(len(points), -1, np.int64)
    for row in np.flatnonzero(np.isfinite(xy).all(axis=1)):
        x, y = xy[row]
        if (home := city.buildings.real.nearest(x, y, NEIGHBOUR_RANGE_M)) is not None:
            homes[row] = home
    is_relay = np.zeros(len(points), bool)
    index = shapely.STRtree(np.asarray(shapely.points(xy)))
    is_relay[index.query(city.buildings.relays.outlines)[1]] = True
    strays, notes = np.flatnonzero((homes < 0) & ~is_relay), points.notes
    if not (kept := (homes >= 0) & ~is_relay).any():
        raise InputError(
            f"{path} has no device within {NEIGHBOUR_RANGE_M} m of a building; "
            "give a list that fits the map"
        )
    if len(strays):
        why = f"over {NEIGHBOUR_RANGE_M} m from any building, from {points.rows[strays[0]]} on"
        notes.append(one_line(f"{path.name}: {len(strays):,} left out for being {why}"))
    return with_relays(city.buildings, xy[kept], homes[kept]), notes

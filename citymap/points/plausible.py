"""Catches numbers that are well formed, but cannot be where the points are."""

from collections.abc import Sequence

import numpy as np

from citymap.points.sheet import SheetError, some
from citymap.support.kernels import Bools, Floats

LatLon = tuple[float, float]

_EARTH_KM = 6371
# A point counts as swapped if it lies beyond the city and ten times the list's usual spread, and
# swapping it would bring it five times nearer.
_CITY_KM, _SPREADS, _NEARER = 30, 10, 5
_FAR_KM = 200
_SWAPPED = "so they seem to be swapped; exchange them"


def check_positions(
    lat: Floats, lon: Floats, places: Sequence[str], near: LatLon | None, near_name: str
) -> list[str]:
    """Refuses what is surely wrong, and returns notes on what may be."""

    def fault(at: int, why: str) -> SheetError:
        return SheetError(f"latitude {lat[at]:.10g} and longitude {lon[at]:.10g} {why}", places[at])

    for at in _which(~(np.isfinite(lat) & np.isfinite(lon))):
        raise fault(at, "are not a place; correct them, or the file's crs")
    for at in _which(~((abs(lat) <= 90) & (abs(lon) <= 180))):
        if abs(lon[at]) <= 90 and abs(lat[at]) <= 180:
            raise fault(at, f"fit only the other way round, {_SWAPPED}")
        raise fault(
            at,
            "are not degrees: they may be projected, or have lost a decimal mark; "
            "export them in WGS84 (EPSG:4326)",
        )
    for at in _which((lat == 0) & (lon == 0)):
        if len(lat) == 1 or np.median(_km(lat, lon, (0, 0))) > _FAR_KM:
            raise fault(at, "stand for a missing position; fill it in, or delete the row")

    middle = np.argsort(lat, kind="stable")[len(lat) // 2]
    centre = near or (lat[middle], lon[middle])
    away, swapped = _km(lat, lon, centre), np.where(abs(lon) <= 90, _km(lon, lat, centre), np.inf)
    usual = max(_CITY_KM, _SPREADS * float(np.median(np.minimum(away, swapped))))
    others = near_name if near else places[middle]
    for at in _which((away > usual) & (away > _NEARER * swapped)):
        raise fault(at, f"are {away[at]:,.0f} km from {others}, but near if reversed, {_SWAPPED}")

    notes = []
    if far := [places[at] for at in _which(away > max(usual, _FAR_KM))]:
        notes.append(f"over {_FAR_KM} km from {others}: {some(far)}")
    firsts = np.unique(lat + 1j * lon, return_index=True)[1]
    if again := [places[at] for at in _which(~np.isin(np.arange(len(lat)), firsts))]:
        notes.append(f"kept, though at the position of an earlier point: {some(again)}")
    return notes


def _which(chosen: Bools) -> list[int]:
    return [int(at) for at in np.flatnonzero(chosen)]


def _km(lat: Floats, lon: Floats, to: LatLon) -> Floats:
    north, east = np.radians(lat - to[0]), np.radians(lon - to[1])
    widths = np.cos(np.radians(lat)) * np.cos(np.radians(to[0]))
    haversine = np.sin(north / 2) ** 2 + widths * np.sin(east / 2) ** 2
    return np.asarray(2 * _EARTH_KM * np.arcsin(np.sqrt(haversine.clip(0, 1))))

"""Cuts an area out of an elevation file."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from citymap.support.area import Area
from citymap.support.compressed import Archive
from citymap.support.kernels import Bools, Floats
from citymap.terrain.geotiff import TIFF_MARKS, geotiff_raster
from citymap.terrain.raster import MAX_SAMPLES, Heights, Locate, Raster
from citymap.terrain.srtm import srtm_raster
from citymap.terrain.voids import fill_voids
from node.support.errors import InputError

MAX_PACKED_BYTES = 512 << 20
MAX_VOID_SHARE = 0.5
_MARGIN = 32
"""Samples kept round the area, for filling voids and for paths that bow out of it."""
_OVERHANG = 1.001
"""How many samples past the outermost a place may lie. It gets the edge's height."""
_LOWEST_M, _LOWEST_LAND_M, _HIGHEST_M = -11_100, -450, 9_000


@dataclass(frozen=True, eq=False)
class Terrain:
    """The heights of the ground in an area."""

    heights_m: Heights
    """The area and a margin, on the file's own grid, with no voids."""
    locate: Locate
    """From latitudes and longitudes to rows and columns of `heights_m`."""
    notes: list[str]
    """What was filled or converted, which the command must tell the user."""


def read_terrain(path: Path, area: Area) -> Terrain:
    east = area.east + 360 * (area.east < area.west)
    centre_lon = (area.west + east) / 2
    lat, lon = np.meshgrid(
        np.linspace(area.south, area.north, 33), np.linspace(area.west, east, 33)
    )
    with path.open("rb") as file:
        is_tiff = file.read(4) in TIFF_MARKS
    unpacked = None
    if not is_tiff:
        archive = Archive(path, MAX_PACKED_BYTES)
        names = archive.names
        if archive.is_zip:
            names = archive.ending(".hgt") or archive.ending(".tif", ".tiff")
        if not names or (len(names) > 1 and not archive.ending(".hgt")):
            raise InputError(
                f"{path} holds neither .hgt tiles nor a single GeoTIFF; unpack the one"
            )
        if not (unpacked := archive.read(names[0])).startswith(TIFF_MARKS):
            return _cut(path, srtm_raster(path, archive, names, centre_lon), area, lat, lon)
    with geotiff_raster(path, unpacked, centre_lon) as raster:
        return _cut(path, raster, area, lat, lon)


def _cut(path: Path, raster: Raster, area: Area, lat: Floats, lon: Floats) -> Terrain:
    """`lat` and `lon` are a lattice over the area, whose edges a projection may bend."""
    down, across = raster.locate(lat, lon)
    height, width = raster.shape
    if not (_within(down, height) & (raster.wraps | _within(across, width))).all():
        raise InputError(
            f"the area {area} is not all inside {path}, which covers {raster.extent}; "
            "give W,S,E,N within that, or a file that covers more"
        )
    rows = _span(down, _MARGIN, height)
    columns = _span(across, _MARGIN, None if raster.wraps else width)
    if len(rows) * len(columns) > MAX_SAMPLES:
        raise InputError(
            f"the area takes over {MAX_SAMPLES:,} samples of {path}; "
            "give a smaller area, or a coarser file"
        )
    heights = raster.read(rows, columns)
    inner = _span(down - rows.start, 0, len(rows)), _span(across - columns.start, 0, len(columns))
    void = np.isnan(heights[np.ix_(*inner)])
    if void.mean() > MAX_VOID_SHARE:
        raise InputError(
            f"{path} has no height for {void.mean():.0%} of the area; "
            "choose another area or file, or if that is sea, set it to 0"
        )
    low, high = np.nanmin(heights), np.nanmax(heights)
    if low < _LOWEST_M or high > _HIGHEST_M:
        raise InputError(
            f"{path} has heights from {low:g} to {high:g}, which cannot be metres; "
            "export it as a GeoTIFF that declares its unit and its no-data value"
        )
    fill_voids(heights)
    notes = list(raster.notes)
    if void.any():
        notes.append(
            f"{void.sum():,} of the area's {void.size:,} samples were voids, and were filled in"
        )
    if low < _LOWEST_LAND_M:
        notes.append(
            f"it goes down to {low:,.0f} m, so it gives the sea bed, not the water's surface"
        )
    on_raster = raster.locate

    def locate(lat: Floats, lon: Floats) -> tuple[Floats, Floats]:
        row, column = on_raster(lat, lon)
        return row - rows.start, column - columns.start

    return Terrain(heights, locate, [f"{path.name}: {note}" for note in notes])


def _within(at: Floats, size: int) -> Bools:
    return (at >= -_OVERHANG) & (at <= size - 1 + _OVERHANG)


def _span(at: Floats, margin: int, size: int | None) -> range:
    first, last = int(np.floor(at.min())) - margin, int(np.ceil(at.max())) + margin
    if size is not None:
        first, last = (min(max(it, 0), size - 1) for it in (first, last))
    return range(first, last + 1)

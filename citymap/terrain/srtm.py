"""SRTM tiles: squares of big-endian metres, north row first, named for their south-west corner.

Samples lie on the whole degrees, so neighbouring tiles share an edge.
"""

import re
from pathlib import Path, PurePosixPath

import numpy as np

from citymap.support.compressed import Archive
from citymap.support.kernels import Floats
from citymap.terrain.raster import Heights, Raster, around
from node.support.errors import InputError

_STEPS_BY_SIZE = {2 * (steps + 1) ** 2: steps for steps in (1200, 3600)}
_VOID = -32768


def srtm_raster(path: Path, file: Archive, names: list[str], centre_lon: float) -> Raster:
    """The tiles of one archive, side by side."""
    corners = {_corner(path, name, centre_lon): name for name in names}
    if len(corners) < len(names):
        raise InputError(f"{path} holds a tile twice; keep one of each")
    steps = _steps(path, file.read(names[0]))
    souths, wests = zip(*corners, strict=True)
    west, south, east, north = min(wests), min(souths), max(wests) + 1, max(souths) + 1

    def locate(lat: Floats, lon: Floats) -> tuple[Floats, Floats]:
        return (north - lat) * steps, (around(lon, centre_lon) - west) * steps

    def read(rows: range, columns: range) -> Heights:
        heights = np.full((len(rows), len(columns)), np.nan, np.float32)
        for (lat, lon), name in corners.items():
            down = np.array(rows) - (north - lat - 1) * steps
            across = np.array(columns) - (lon - west) * steps
            in_rows, in_columns = ((it >= 0) & (it <= steps) for it in (down, across))
            if in_rows.any() and in_columns.any():
                if _steps(path, data := file.read(name)) != steps:
                    raise InputError(f"{path} mixes tiles of two resolutions; keep one kind")
                tile = np.frombuffer(data, ">i2").reshape(steps + 1, -1)
                piece = tile[np.ix_(down[in_rows], across[in_columns])]
                heights[np.ix_(in_rows, in_columns)] = np.where(piece == _VOID, np.nan, piece)
        return heights

    shape = (north - south) * steps + 1, (east - west) * steps + 1
    extent = f"{(west + 180) % 360 - 180},{south},{180 - (180 - east) % 360},{north}"
    return Raster(shape, locate, read, extent)


def _steps(path: Path, data: bytes) -> int:
    if len(data) not in _STEPS_BY_SIZE:
        raise InputError(
            f"{path} is neither a GeoTIFF nor a whole SRTM tile of 1201 or 3601 samples a side; "
            "get it again, or convert it to GeoTIFF"
        )
    return _STEPS_BY_SIZE[len(data)]


def _corner(path: Path, name: str, centre_lon: float) -> tuple[int, int]:
    found = re.search(r"([NS])([0-8]\d|90)_?([EW])([01]\d\d)", PurePosixPath(name).name.upper())
    if found is None:
        raise InputError(
            f"{path} is not a GeoTIFF, and has no SRTM name to say where it lies; "
            "give a GeoTIFF, or a tile under its own name, such as N43E007.hgt"
        )
    lat = int(found[2]) * (-1 if found[1] == "S" else 1)
    lon = int(found[4]) * (-1 if found[3] == "W" else 1)
    return lat, lon - 360 * round((lon + 0.5 - centre_lon) / 360)

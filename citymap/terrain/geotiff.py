"""GeoTIFF through rasterio, of which only the area's window is read."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pyproj

from citymap.support.kernels import Floats
from citymap.terrain.raster import MAX_SAMPLES, Heights, Raster, around
from node.support.errors import InputError

TIFF_MARKS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_UNITS_M = {
    **dict.fromkeys(("m", "metre", "metres", "meter", "meters"), 1.0),
    **dict.fromkeys(("ft", "foot", "feet", "international foot"), 0.3048),
    **dict.fromkeys(("us survey foot", "us survey feet", "ftus", "us-ft", "foot_us"), 1200 / 3937),
    "dm": 0.1,
    "cm": 0.01,
}
_UNDECLARED_VOIDS = (-32768, -32767, -9999, float(np.finfo(np.float32).min))
_SET_UNIT = "declare it with gdal_edit -units m, or ft"


@contextmanager
def geotiff_raster(path: Path, unpacked: bytes | None, centre_lon: float) -> Iterator[Raster]:
    try:
        import rasterio
    except ImportError:
        raise InputError(
            f"{path} is a GeoTIFF, which needs the extra gis; pip install '.[gis]'"
        ) from None
    source = path.absolute() if unpacked is None else io.BytesIO(unpacked)
    try:
        with (
            warnings.catch_warnings(action="ignore"),
            rasterio.open(source, driver="GTiff") as file,
        ):
            yield _raster(path, file, centre_lon)
    except (rasterio.errors.RasterioError, rasterio.errors.CRSError, UnicodeError):
        raise InputError(f"{path} is damaged or cut short; get it again") from None
    except pyproj.exceptions.ProjError:
        raise InputError(f"{path} has a crs that cannot be used; export it in EPSG:4326") from None


def _raster(path: Path, file: Any, centre_lon: float) -> Raster:
    if not file.crs or file.transform.is_identity or file.transform.is_degenerate:
        raise InputError(f"{path} does not say where it lies; export it as a GeoTIFF with a crs")
    is_picture = file.count > 2 or file.colorinterp[0].name == "palette"
    if is_picture or file.dtypes[0].startswith("complex"):
        raise InputError(f"{path} is a picture, not heights; give an elevation model with one band")
    if np.prod(file.block_shapes[0]) > 4 * MAX_SAMPLES:
        raise InputError(f"{path} is stored in too large blocks; use gdal_translate -co TILED=YES")
    crs = pyproj.CRS(file.crs.to_wkt())
    project = pyproj.Transformer.from_crs("EPSG:4326", crs.to_2d(), always_xy=True)
    # GDAL has already shifted a pixel-is-point file, so every sample is at its pixel's centre.
    to_pixel, (height, width) = ~file.transform, file.shape
    left, bottom, right, top = file.bounds
    centre_x = float(around(np.array(centre_lon), (left + right) / 2))
    wraps = crs.is_geographic and abs(abs(right - left) - 360) < file.res[0] / 2
    unit_m = _unit_m(path, file.units[0], crs)

    def locate(lat: Floats, lon: Floats) -> tuple[Floats, Floats]:
        x, y = map(np.asarray, project.transform(lon, lat))
        x = around(x, centre_x) if crs.is_geographic else x
        a, b, c, d, e, f = to_pixel[:6]
        return d * x + e * y + f - 0.5, a * x + b * y + c - 0.5

    def read(rows: range, columns: range) -> Heights:
        pieces = []
        for turn in range(columns.start // width * width, columns.stop, width):
            across = max(columns.start - turn, 0), min(columns.stop - turn, width)
            stored = file.read(1, window=((rows.start, rows.stop), across), masked=True)
            pieces.append(stored.astype(np.float32).filled(np.nan))
        raw = np.hstack(pieces)
        raw[np.isin(raw, _UNDECLARED_VOIDS) | np.isinf(raw)] = np.nan
        return np.asarray((raw * file.scales[0] + file.offsets[0]) * unit_m, np.float32)

    notes = [f"heights were converted from units of {unit_m:.4g} m"] * (unit_m != 1)
    notes += ["it holds only 0 to 255; check that it is not shading"] * (file.dtypes[0] == "uint8")
    edges = project.transform_bounds(left, bottom, right, top, direction="INVERSE")
    extent = ",".join(f"{edge:.7g}" for edge in edges)
    return Raster((height, width), locate, read, extent, wraps, tuple(notes))


def _unit_m(path: Path, declared: str | None, crs: pyproj.CRS) -> float:
    if declared:
        if declared.lower() not in _UNITS_M:
            raise InputError(
                f"{path} has heights in the unknown unit {declared[:40]!r}; {_SET_UNIT}"
            )
        return _UNITS_M[declared.lower()]
    for axis in crs.axis_info:
        if axis.direction == "up":
            return axis.unit_conversion_factor
    if crs.is_projected and crs.axis_info[0].unit_conversion_factor != 1:
        raise InputError(f"{path} is laid out in feet, and names no unit for heights; {_SET_UNIT}")
    return 1.0

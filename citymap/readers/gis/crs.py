"""Brings outlines into WGS84 degrees, and refuses numbers that cannot be degrees."""

from collections import Counter
from itertools import compress

import numpy as np
import pyproj
import shapely
from numpy.typing import NDArray

from citymap.readers.footprints import MapError, Outlines, RawFootprints, Skip

# Some files count longitudes from 0 to 360, or run on past the date line.
_LIMITS_DEG = (360, 90)
# No building is a degree long, and nearly all are over a metre or a foot long. This catches a local
# grid whose numbers happen to be small.
_LONGEST_BUILDING_DEG = 1.0
# A typical building is far shorter than this in degrees, and far longer in metres or feet.
_BETWEEN_DEGREES_AND_METRES = 0.01
_REMEDY = (
    "export it in WGS84 (EPSG:4326) with longitude first, or declare its true crs "
    "(a Shapefile's is its .prj)"
)


def to_wgs84(raw: RawFootprints, crs_name: str | None) -> RawFootprints:
    """Converts outlines from the named system, or checks them if the file names none.

    A few outlines that are off the globe are skipped. If half are, the whole file is at fault.
    """
    if not raw.ids:
        return raw
    outlines = raw.outlines if crs_name is None else _transformed(raw.outlines, crs_name)
    bounds = shapely.bounds(outlines).reshape(-1, 2, 2)  # outline, corner, axis
    on_globe = np.all(np.abs(bounds) <= _LIMITS_DEG, axis=(1, 2))
    plausible = on_globe.copy()
    heights = bounds[on_globe, 1, 1] - bounds[on_globe, 0, 1]
    plausible[on_globe] = heights <= _LONGEST_BUILDING_DEG

    if 2 * np.count_nonzero(plausible) <= len(outlines):
        x, y = shapely.get_coordinates(raw.outlines[~plausible][0])[0]
        expected = "longitude and latitude" if crs_name is None else f"in its crs {crs_name[:60]!r}"
        cause = f"has coordinates such as {x:.10g}, {y:.10g} that cannot be a building's {expected}"
        raise MapError(cause, _REMEDY)

    strays = Counter({Skip.BAD_COORDINATES: int(np.count_nonzero(~plausible))})
    return RawFootprints(
        outlines[plausible], list(compress(raw.ids, plausible)), raw.skipped + strays
    )


def in_degrees(shapes: Outlines, crs_name: str | None) -> Outlines:
    """For roads and water, which are not worth refusing a map for. Some may come out infinite."""
    try:
        return shapes if crs_name is None or not len(shapes) else _transformed(shapes, crs_name)
    except MapError:
        return np.full(len(shapes), shapely.LineString(), object)


def _transformed(outlines: Outlines, crs_name: str) -> Outlines:
    unusable = MapError(f"declares a crs that cannot be used ({crs_name[:60]!r})", _REMEDY)
    try:
        crs = pyproj.CRS(crs_name)
        transformer = pyproj.Transformer.from_crs(crs, "EPSG:4326", always_xy=True)
    except (pyproj.exceptions.ProjError, ValueError) as error:
        raise unusable from error
    if not (crs.is_geographic or crs.is_projected):
        raise unusable
    if crs.is_projected and _look_like_degrees(outlines):
        cause = f"declares the projected crs {crs_name[:60]!r}, but its coordinates are degrees"
        raise MapError(cause, "remove that, or declare its true crs")

    def transform(points: NDArray[np.float64]) -> NDArray[np.float64]:
        degrees = np.column_stack(transformer.transform(points[:, 0], points[:, 1]))
        return np.where(np.isfinite(degrees), degrees, np.inf)  # A ring with a NaN cannot close.

    return shapely.transform(outlines, transform)


def _look_like_degrees(outlines: Outlines) -> bool:
    bounds = shapely.bounds(outlines).reshape(-1, 2, 2)
    if not np.all(np.abs(bounds) <= _LIMITS_DEG):
        return False
    return bool(np.median(bounds[:, 1, 1] - bounds[:, 0, 1]) < _BETWEEN_DEGREES_AND_METRES)

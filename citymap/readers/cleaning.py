"""The rules that hold for every format: repair outlines, keep to the area, drop duplicates."""

import numpy as np
import shapely
from numpy.typing import NDArray
from shapely.affinity import translate
from shapely.geometry.base import BaseGeometry

from citymap.readers.crossings import FEW_CORNERS, MAX_CORNERS, has_too_many_crossings
from citymap.readers.footprints import Footprints, Outlines, RawFootprints, Skip
from citymap.support.area import Area


def clean(raw: RawFootprints, area: Area | None) -> Footprints:
    """Turns what a reader found into footprints, in the same order."""
    corners = shapely.get_num_coordinates(raw.outlines)
    is_intricate = corners > MAX_CORNERS
    for index in np.flatnonzero(~is_intricate & (corners > FEW_CORNERS)):
        outline = raw.outlines[index]
        is_intricate[index] = not outline.is_valid and has_too_many_crossings(outline)
    outlines = _repaired(np.where(is_intricate, np.array([shapely.Polygon()]), raw.outlines))
    skipped = raw.skipped.copy()
    skipped[Skip.TOO_INTRICATE] += int(is_intricate.sum())

    kept = np.flatnonzero(~shapely.is_empty(outlines))
    skipped[Skip.COLLAPSED] += len(outlines) - len(kept) - int(is_intricate.sum())

    if area is not None:
        lon, lat = shapely.get_coordinates(shapely.point_on_surface(outlines[kept])).T
        inside = area.contains(lon, lat)
        skipped[Skip.OUTSIDE] += int(np.count_nonzero(~inside))
        kept = kept[inside]

    distinct = _first_of_each(outlines[kept])
    skipped[Skip.DUPLICATE] += len(kept) - len(distinct)
    kept = kept[distinct]

    return Footprints(
        outlines=outlines[kept],
        ids=[raw.ids[index] for index in kept],
        skipped={reason.value: skipped[reason] for reason in Skip if skipped[reason]},
        credit=raw.credit,
        ground=raw.ground,
    )


def repair(outline: BaseGeometry) -> BaseGeometry:
    """The valid polygons that an outline encloses; empty if there are none."""
    # Unlike the default method, "structure" merges overlapping parts and returns no stray lines.
    return shapely.make_valid(outline, method="structure", keep_collapsed=False)


def _repaired(drawn: Outlines) -> Outlines:
    outlines = drawn.copy()
    west, _, east, _ = shapely.bounds(outlines).T
    for index in np.flatnonzero((east - west > 180) | (west < -180) | (east > 180)):
        outlines[index] = _cut_at_date_line(outlines[index])
    for index in np.flatnonzero(~shapely.is_valid(outlines)):
        outlines[index] = repair(outlines[index])
    single = shapely.get_num_geometries(outlines) == 1
    outlines[single] = shapely.get_geometry(outlines[single], 0)
    return outlines


def _cut_at_date_line(outline: BaseGeometry) -> BaseGeometry:
    """Gives a building on the date line a part on each side, as in RFC 7946, section 3.1.9."""
    whole = repair(shapely.transform(outline, _eastwards))
    before = whole.intersection(shapely.box(0, -90, 180, 90))
    beyond = translate(whole.intersection(shapely.box(180, -90, 360, 90)), xoff=-360)
    parts = shapely.get_parts([before, beyond])
    return shapely.MultiPolygon(list(parts[shapely.area(parts) > 0]))


def _eastwards(points: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.column_stack([points[:, 0] % 360, points[:, 1]])


def _first_of_each(outlines: Outlines) -> NDArray[np.intp]:
    """Where each outline first occurs, whichever corner it starts at and way round it runs."""
    first: dict[bytes, int] = {}
    for index, key in enumerate(shapely.to_wkb(shapely.normalize(outlines))):
        first.setdefault(key, index)
    return np.fromiter(first.values(), dtype=np.intp)

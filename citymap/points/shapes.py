"""The one point that a feature's geometry stands for."""

from typing import Any

import numpy as np
import shapely
from shapely.geometry import shape

from citymap.points.sheet import SheetError, some


class GeometryReader:
    """A reader of geometries as points. It notes the features that were not plain points."""

    _LINES = ("LineString", "MultiLineString")
    KINDS = ("Point", "MultiPoint", "Polygon", "MultiPolygon", *_LINES)

    def __init__(self) -> None:
        self._lines: list[str] = []
        self._outlines: list[str] = []

    def point_of(self, geometry: Any, place: str) -> tuple[float, float] | None:
        """`geometry` is as in GeoJSON. A line, such as a plan's link, has no point."""
        try:
            match geometry:
                case {"type": "Point", "coordinates": [x, y, *rest]} | {
                    "type": "MultiPoint",
                    "coordinates": [[x, y, *rest]],
                } if len(rest) < 2 and bool not in (type(x), type(y)):
                    return float(x), float(y)
                case {"type": kind} if kind in self._LINES:
                    self._lines.append(place)
                    return None
                case {"type": "Polygon" | "MultiPolygon"}:
                    with np.errstate(all="ignore"):
                        inside = shape(geometry).point_on_surface()
                    self._outlines.append(place)
                    return inside.x, inside.y
        except (ValueError, TypeError, LookupError, OverflowError, shapely.errors.ShapelyError):
            pass
        raise SheetError(
            "it has no single, readable position; give it one point, or delete it", place
        )

    def notes(self) -> list[str]:
        found = {
            "skipped as a line": self._lines,
            "taken as a point inside its outline": self._outlines,
        }
        return [f"{what}: {some(places)}" for what, places in found.items() if places]

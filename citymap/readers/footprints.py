"""What readers return, and the words in which they report trouble."""

from collections import Counter
from dataclasses import dataclass
from enum import StrEnum
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Outlines: TypeAlias = NDArray[np.object_]

OSM_CREDIT = "© OpenStreetMap contributors"


class Skip(StrEnum):
    """Why something that the map calls a building has no footprint."""

    DELETED = "deleted"
    NO_GEOMETRY = "no geometry"
    NOT_A_POLYGON = "not a polygon"
    MISSING_NODES = "missing nodes"
    OPEN_OUTLINE = "open outline"
    BAD_COORDINATES = "bad coordinates"
    COLLAPSED = "outline encloses nothing"
    DUPLICATE = "duplicate"
    OUTSIDE = "outside the area"


class MapError(Exception):
    """What is wrong with a map file, worded to follow the file's name."""

    def __init__(self, cause: str, remedy: str) -> None:
        super().__init__(f"{cause}; {remedy}")

    @classmethod
    def damaged(cls, detail: object) -> "MapError":
        return cls(f"is cut off or damaged ({detail})", "download or export it again")

    @classmethod
    def unsupported(cls, kind: str) -> "MapError":
        return cls(
            f"is {kind}, which CityMesh does not read",
            "convert it to .osm.pbf, .osm or GeoJSON, for example with ogr2ogr or osmium",
        )


@dataclass(frozen=True, eq=False)
class Draft:
    """A reader's result: 2D polygons in finite degrees, which may be invalid, empty or repeated."""

    outlines: Outlines
    ids: list[str]
    skipped: Counter[Skip]
    credit: str = ""


@dataclass(frozen=True, eq=False)
class Footprints:
    """A map's buildings, in an order that depends only on the file's content."""

    outlines: Outlines
    """Valid, non-empty, 2D shapely Polygons and MultiPolygons, in WGS84 longitude and latitude."""

    ids: list[str]
    """The map's name for each: `w123` or `r45` in OSM, the feature's id in GeoJSON, or empty."""

    skipped: dict[str, int]
    """How many buildings were left out, for each reason that occurred."""

    credit: str = ""
    """The notice that a picture of this map must carry, if one is known."""

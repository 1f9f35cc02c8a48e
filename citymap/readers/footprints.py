"""What readers return, and the errors that they raise."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray
from shapely.geometry.base import BaseGeometry

from citymap.readers.tags import GroundKind

Outlines: TypeAlias = NDArray[np.object_]

OSM_CREDIT = "© OpenStreetMap contributors"


class Skip(StrEnum):
    """A reason why something that the map calls a building has no footprint."""

    DELETED = "deleted"
    NO_GEOMETRY = "no geometry"
    NOT_A_POLYGON = "not a polygon"
    MISSING_NODES = "missing nodes"
    OPEN_OUTLINE = "open outline"
    BAD_COORDINATES = "bad coordinates"
    COLLAPSED = "outline encloses nothing"
    TOO_INTRICATE = "too many corners or crossings"
    DUPLICATE = "duplicate"
    OUTSIDE = "outside the area"


class MapError(Exception):
    """An error in a map file, worded to follow the file's name."""

    def __init__(self, cause: str, remedy: str) -> None:
        super().__init__(f"{cause}; {remedy}")

    @classmethod
    def damaged(cls, detail: object) -> "MapError":
        return cls(f"is cut off or damaged ({detail})", "download or export it again")

    @classmethod
    def no_room(cls, error: OSError) -> "MapError":
        remedy = "free some space, or set TMPDIR to another folder"
        return cls(f"cannot be copied to a temporary folder ({error})", remedy)

    @classmethod
    def unsupported(cls, kind: str) -> "MapError":
        return cls(
            f"is {kind}, which CityMesh does not read",
            "convert it to .osm.pbf, .osm or GeoJSON, for example with ogr2ogr or osmium",
        )


class GroundShape(NamedTuple):
    """A road or some water, in degrees and as the file draws it."""

    kind: GroundKind
    shape: BaseGeometry
    width_m: float = 0.0


@dataclass(frozen=True, eq=False)
class RawFootprints:
    """A reader's result: 2D polygons in finite degrees, which may be invalid, empty or repeated."""

    outlines: Outlines
    ids: list[str]
    skipped: Counter[Skip]
    credit: str = ""
    ground: Sequence[GroundShape] = ()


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

    ground: Sequence[GroundShape] = ()
    """The roads and water of the whole file, whatever the area."""

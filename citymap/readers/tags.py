"""What OpenStreetMap's tags mean, in OSM files and in exports of them."""

import re
from collections.abc import Mapping
from enum import StrEnum

TAGS = (
    *("building", "building:part", "highway", "bridge", "tunnel"),
    *("natural", "waterway", "landuse", "width"),
)
"""All that is read of a feature, besides its id."""
# How exports spell "no" or "no value".
_UNSET = frozenset({"no", "false", "f", "0", "0.0", "", "none", "null", "nan"})
_NO_ROADS = frozenset({"proposed", "construction", "abandoned", "razed", "corridor", "elevator"})
_WIDTHS_M = {"river": 15.0, "canal": 10.0, "stream": 2.0}
"""Guesses, for a waterway that is drawn as a line and gives no width."""
_WIDEST_M = 2000.0


class GroundKind(StrEnum):
    """A kind of road or water."""

    ROAD = "road"
    BRIDGE = "bridge"
    WATER = "water"
    """An area, or a line with a width."""
    COAST = "coast"
    """A line with the sea on its right."""
    BANK = "bank"
    """A line with water on one side, where an outline was cut."""


def marks_a_building(value: object) -> bool:
    """Whether a `building` tag with this value (None if there is no tag) makes a building."""
    return _word(value) not in ("", "part")  # That is a common slip for building:part=yes.


def ground_kind(tags: Mapping[str, object]) -> GroundKind | None:
    """None for what is neither road nor water, or is underground."""
    if _word(tags.get("tunnel")) not in ("", "building_passage"):
        return None
    if (road := _word(tags.get("highway"))) and road not in _NO_ROADS:
        return GroundKind.BRIDGE if _word(tags.get("bridge")) else GroundKind.ROAD
    if (natural := _word(tags.get("natural"))) == "coastline":
        return GroundKind.COAST
    is_waterway = _word(tags.get("waterway")) in (*_WIDTHS_M, "riverbank", "dock")
    is_water = natural == "water" or is_waterway or _word(tags.get("landuse")) == "reservoir"
    return GroundKind.WATER if is_water else None


def waterway_width_m(tags: Mapping[str, object]) -> float:
    """0 for water that is drawn as an area."""
    usual_m = _WIDTHS_M.get(_word(tags.get("waterway")), 0.0)
    if not usual_m or _word(tags.get("natural")) == "water":
        return 0.0
    given = re.fullmatch(r"(\d{1,4}(?:\.\d*)?) ?m?", _word(tags.get("width")))
    return min(float(given[1]) if given else 0, _WIDEST_M) or usual_m


def _word(value: object) -> str:
    word = "" if value is None else str(value).strip().lower()
    return "" if word in _UNSET else word

"""From a place's name to an area, through Nominatim's /search."""

import json
from dataclasses import dataclass
from typing import Any
from urllib.parse import SplitResult, urlencode

from citymap.download.service import AnswerError, Service, Sleep
from citymap.download.tiling import size_km, square_round
from citymap.support.area import Area
from citymap.support.progress import Progress
from node.support.errors import InputError, one_line

PUBLIC_GEOCODER = "https://nominatim.openstreetmap.org"
REQUEST_GAP_S = 1  # Nominatim's usage policy
PATIENCE_S = 30
MAX_ANSWER_BYTES = 1 << 20
MAX_CHOICES = 10
POINT_KM = 0.2  # a box smaller than this marks a spot, not a district
SIDE_KM = {"city": 10, "town": 5}
OTHER_SIDE_KM = 2
RANK_SLACK = 3  # a village (19) may be a municipality (16), but a city (16) is no county (12)


@dataclass(frozen=True)
class Place:
    """One result of a search by name."""

    name: str
    kind: str
    lat: float
    lon: float
    box: Area | None
    is_node: bool
    rank: int | None
    wikidata: str | None

    def extent(self) -> tuple[Area, str]:
        """The area to download, and in words how it was chosen."""
        side_km = SIDE_KM.get(self.kind, OTHER_SIDE_KM)
        square = square_round(self.lat, self.lon, side_km)
        if self.box is None or max(size_km(self.box)) < POINT_KM:
            return square, f"the place is a point, so this is a {side_km} km square round it"
        if (self.box.west, self.box.east) == (-180, 180):  # Nominatim's way of saying so
            raise InputError(
                f"{self.name} crosses the date line, so Nominatim has no box for it; "
                f"give --area, such as {square} for its middle"
            )
        if self.is_node:
            return self.box, "the place is a point, so this is Nominatim's guess at its size"
        return self.box, "this is the place's bounding box, which may take in its neighbours"

    def repeats(self, other: "Place") -> bool:
        """Whether this is `other` again, as a town's node is its boundary again."""
        if self.box is None or other.box is None:
            return self == other
        if (self.name, self.box) == (other.name, other.box):
            return True
        if self.wikidata and other.wikidata:
            return self.wikidata == other.wikidata
        return (
            self.is_node
            and not other.is_node
            and self.name.split(",")[0] == other.name.split(",")[0]
            and other.box.west <= self.lon <= other.box.east
            and other.box.south <= self.lat <= other.box.north
            and not (self.rank and other.rank and abs(self.rank - other.rank) > RANK_SLACK)
        )


def find_place(
    name: str, choice: int | None, geocoder: SplitResult, sleep: Sleep, progress: Progress
) -> Place:
    """`choice` counts from 1, in the list that an ambiguous name's error gives."""
    name = " ".join(one_line(name).split())
    if not name:
        raise InputError('--place is empty; give a name, such as "Porto, Portugal"')
    url = geocoder._replace(path=geocoder.path.removesuffix("/search") + "/search")
    service = Service(url, PATIENCE_S, MAX_ANSWER_BYTES, sleep, progress, REQUEST_GAP_S)
    query = urlencode({"q": name, "format": "jsonv2", "limit": MAX_CHOICES, "extratags": 1})
    progress("Finding the place", 0, 1)
    try:
        places = _distinct(service.ask(_parse, query=query))
    except AnswerError as error:
        remedy = "try later, name a Nominatim server with --geocoder, or give --area"
        raise InputError(f"the geocoder {url.netloc} {error}; {remedy}") from error
    progress("Finding the place", 1, 1)
    if not places:
        raise InputError(f"no place is called {name!r}; check the spelling, or give --area")
    if choice is None and len(places) == 1:
        return places[0]
    if choice is not None and 1 <= choice <= len(places):
        return places[choice - 1]
    listed = " ".join(f"[{n}] {place.name} ({place.kind})" for n, place in enumerate(places, 1))
    fault = "is ambiguous" if choice is None else f"has no choice {choice}"
    raise InputError(f"{name!r} {fault}: {listed}; pick one with --choice N, or add its region")


def _distinct(places: list[Place]) -> list[Place]:
    """In Nominatim's order. Of a node and its boundary, the boundary stays."""
    kept: list[Place] = []
    for place in sorted(places, key=lambda place: place.is_node):
        if not any(place.repeats(other) for other in kept):
            kept.append(place)
    return sorted(kept, key=places.index)


def _parse(body: bytes) -> list[Place]:
    try:
        records = json.loads(body)
        if isinstance(records, list):
            return [_place(record) for record in records[:MAX_CHOICES]]
    except (ValueError, LookupError, TypeError, AttributeError, OverflowError, RecursionError):
        pass
    raise AnswerError("did not answer with a list of places")


def _place(record: dict[str, Any]) -> Place:
    corners = record.get("boundingbox") or [record[key] for key in ("lat", "lat", "lon", "lon")]
    south, north, west, east = map(float, corners)
    lat = float(record.get("lat", (south + north) / 2))
    lon = float(record.get("lon", (west + east) / 2))
    if not (abs(lat) <= 90 and abs(lon) <= 180):
        raise ValueError("off the globe")
    return Place(
        name=one_line(record["display_name"][:200]),
        kind=one_line(str(record.get("addresstype") or record.get("type") or "place")[:40]),
        lat=lat,
        lon=lon,
        box=None if south == north or west == east else Area(west, south, east, north),
        is_node=record.get("osm_type") == "node",
        rank=int(record.get("place_rank") or 0) or None,
        wikidata=(record.get("extratags") or {}).get("wikidata"),
    )

"""GeoJSON, and JSON lists of records. Either may have one object a line."""

import json
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from citymap.points.shapes import GeometryReader
from citymap.points.sheet import Cell, Row, Sheet, SheetError, quoted, require_nesting, require_size

PLAN_FORMAT = 1
"""Of the GeoJSON that the planners write."""
_GAP = re.compile(r"[\s\x1e]*")


def parse_json(text: str) -> Any:
    _check_size(text)
    values = list(_values(text))
    return values[0] if len(values) == 1 else values


def read_json(text: str) -> Sheet:
    top = parse_json(text)
    records = top if isinstance(top, list) else _records_in(top)
    require_size(len(records))
    if isinstance(top, dict) and top.get("citymesh_plan", PLAN_FORMAT) != PLAN_FORMAT:
        raise SheetError("is a plan of a newer format; upgrade CityMesh to read it")
    rows, shapes = [], GeometryReader()
    for number, record in enumerate(records, 1):
        if not isinstance(record, dict):
            remedy = 'write each point as {"lat": 41.15, "lon": -8.61}'
            raise SheetError(f"it has no named values; {remedy}", f"record {number}")
        if record.get("type") == "FeatureCollection":
            raise SheetError("holds several FeatureCollections; merge them into one")
        if "type" in record and "coordinates" in record and record["type"] in GeometryReader.KINDS:
            record = {"geometry": record}
        geometry = record.get("geometry")
        match record:
            case {"geometry": {"type": "LineString"}, "properties": {"role": "link"}}:
                continue  # A plan's, which needs no note.
        has_geometry = isinstance(geometry, dict) and "type" in geometry
        if record.get("type") != "Feature" and not has_geometry:
            rows.append(Row(f"record {number}", dict(_flat(record))))
        elif xy := shapes.point_of(geometry, place := f"feature {number}"):
            rows.append(Row(place, _properties(record), xy))
    return Sheet(rows, shapes.notes(), _crs_of(top))


def _check_size(text: str) -> None:
    """Before parsing, which recurses and takes many times the text's size."""
    bare = re.sub(r'"(?:[^"\\]++|\\.)*+"?|[^"\[\]{}]++', "", text)
    require_size(0, len(bare))
    opens = np.isin(np.frombuffer(bare.encode(), np.uint8), list(b"[{"))
    require_nesting(int(np.cumsum(opens.astype(np.int8) * 2 - 1, dtype=np.int32).max(initial=0)))


def _values(text: str) -> Iterator[Any]:
    decoder, at = json.JSONDecoder(object_pairs_hook=_object, strict=False), 0
    while (gap := _GAP.match(text, at)) and gap.end() < len(text):
        try:
            value, at = decoder.raw_decode(text, gap.end())
        except ValueError as error:
            raise SheetError(
                f"is not valid JSON: {str(error).partition(';')[0]}; correct that"
            ) from None
        yield value


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    members = dict(pairs)
    if len(members) < len(pairs):
        for key, value in pairs:
            if value is not members[key] and value != members[key]:
                raise SheetError(f"gives {quoted(key)} two values in one object; keep one")
    return members


def _records_in(top: dict[str, Any]) -> list[Any]:
    """The list that an object wraps, as in {"shelters": [...]}, or else the object itself."""
    if isinstance(features := top.get("features"), list):
        return features
    lists = [it for it in top.values() if isinstance(it, list) and it and isinstance(it[0], dict)]
    if len(lists) > 1:
        raise SheetError("holds several lists of records; keep only the one with the points")
    return lists[0] if lists else [top]


def _properties(feature: dict[str, Any]) -> dict[str, Cell]:
    properties = feature.get("properties")
    if not isinstance(properties, dict):
        properties = {key: it for key, it in feature.items() if key not in ("type", "geometry")}
    cells = dict(_flat(properties))
    if cells.get("id", "") == "" and feature.get("id") is not None:
        cells["id"] = str(feature["id"])
    return cells


def _flat(record: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Cell]]:
    for key, value in record.items():
        name = whole_text(prefix + key.strip())
        if isinstance(value, dict):
            yield from _flat(value, f"{name[:200]}.")
        elif isinstance(value, str | None):
            yield name, whole_text(value or "").strip()
        elif isinstance(value, float):
            yield name, value
        else:
            yield name, json.dumps(value)  # Whole numbers too: a float would round a long id.


def whole_text(text: str) -> str:
    """JSON can spell half a character, which could not be printed."""
    return text if text.isascii() else text.encode(errors="replace").decode()


def _crs_of(top: Any) -> str | None:
    crs = top.get("crs") if isinstance(top, dict) else None
    match crs:
        case {"properties": {"name": str(name)}}:
            return name
        case {"properties": {"code": code}}:
            return f"EPSG:{code}"
    return None if crs is None else str(crs)

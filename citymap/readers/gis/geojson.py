"""Maps in JSON: GeoJSON (RFC 7946), whole or a feature a line (RFC 8142), and Overpass's."""

import json
import re
from typing import Any

from citymap.readers.footprints import MapError, RawFootprints
from citymap.readers.gis.features import Feature, footprints_of
from citymap.readers.gis.geojson_geometry import GEOMETRY_TYPES, shape_of
from citymap.readers.osm import overpass

_Object = dict[str, Any]
_NEXT = re.compile(r"[^\s\x1e\ufeff]")


def read_json(content: bytes) -> RawFootprints:
    """Reads UTF-8, keeping the order of its features."""
    documents = _parse(content.decode())
    if len(documents) == 1 and "elements" in documents[0] and "type" not in documents[0]:
        return overpass.read_json(documents[0])
    systems = {_crs_name(it) for it in documents} - {None}
    if len(systems) > 1:
        raise MapError("declares several coordinate systems", "export it in one")
    features = [
        Feature(_id(it), _tags(it), shape_of(it.get("geometry")))
        for document in documents
        for it in _features(document)
    ]
    is_mixed = any("building" in it.tags for it in features)
    return footprints_of(features, next(iter(systems), None), is_mixed)


def _parse(text: str) -> list[_Object]:
    decoder, at, documents = json.JSONDecoder(strict=False), 0, []
    try:
        while at < len(text):
            document, at = decoder.raw_decode(text, at)
            documents += document if document and isinstance(document, list) else [document]
            at = following.start() if (following := _NEXT.search(text, at)) else len(text)
    except json.JSONDecodeError as error:
        # In Shift JIS, GBK and Big5, the second byte of a character can be that of a backslash.
        if "\N{REPLACEMENT CHARACTER}\\" in text:
            raise MapError("is in a legacy text encoding", "save it as UTF-8") from error
        raise MapError.damaged(f"bad JSON: {error}") from error
    except (ValueError, RecursionError) as error:
        raise MapError.damaged("its JSON has an endless number or nesting") from error
    if not all(isinstance(it, dict) for it in documents):
        raise MapError("is a JSON list, not GeoJSON", "put its features in a FeatureCollection")
    return documents


def _features(document: _Object) -> list[_Object]:
    kind = document.get("type")
    if kind == "FeatureCollection":
        members = document.get("features")
        if not isinstance(members, list):
            raise MapError.damaged("its FeatureCollection has no list of features")
    elif kind == "GeometryCollection" and isinstance(document.get("geometries"), list):
        members = document["geometries"]  # At the top of a file, this is a layer of buildings.
    elif kind == "Feature" or kind in GEOMETRY_TYPES:
        members = [document]
    elif kind == "Topology":
        raise MapError.unsupported("TopoJSON")
    else:
        raise MapError("is JSON but not GeoJSON", "use a FeatureCollection of building outlines")
    return [_as_feature(member) for member in members]


def _as_feature(member: object) -> _Object:
    if not isinstance(member, dict):
        return {}
    return {**member, "geometry": member} if member.get("type") in GEOMETRY_TYPES else member


def _tags(feature: _Object) -> _Object:
    """A feature's OSM tags: its properties, or their `tags`, where some exporters nest them."""
    properties = _member(feature, "properties")
    return _member(properties, "tags") | properties if "tags" in properties else properties


def _id(feature: _Object) -> str:
    properties = _member(feature, "properties")
    for name in (feature.get("id"), properties.get("id"), properties.get("@id")):
        if type(name) in (str, int, float):
            return str(name).encode(errors="replace").decode()  # JSON allows lone surrogates.
    return ""


def _crs_name(document: _Object) -> str | None:
    """The coordinate system in the `crs` member, which GeoJSON had before RFC 7946."""
    crs = document.get("crs")
    if not crs:
        return None
    properties = _member(_member(document, "crs"), "properties")
    if "code" in properties:
        return f"EPSG:{properties['code']}"
    return str(properties.get("name", crs))


def _member(parent: _Object, name: str) -> _Object:
    child = parent.get(name)
    return child if isinstance(child, dict) else {}

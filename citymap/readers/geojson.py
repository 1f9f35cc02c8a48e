"""Buildings from GeoJSON (RFC 7946): which features are buildings, and what they are called."""

import json
from collections import Counter
from typing import Any

import numpy as np

from citymap.readers.crs import to_wgs84
from citymap.readers.footprints import Draft, MapError, Skip
from citymap.readers.geojson_geometry import GEOMETRY_TYPES, outline_of
from citymap.readers.tags import marks_a_building

_Object = dict[str, Any]


def read_geojson(content: bytes) -> Draft:
    """Reads UTF-8 GeoJSON, keeping the order of its features."""
    document = _parse(content)
    features = _features(document)
    tags = [_tags(feature) for feature in features]
    is_mixed = any("building" in feature_tags for feature_tags in tags)

    outlines, ids, skipped = [], [], Counter[Skip]()
    for feature, feature_tags in zip(features, tags, strict=True):
        if is_mixed and not marks_a_building(feature_tags.get("building")):
            continue
        outline = outline_of(feature.get("geometry"))
        if isinstance(outline, Skip):
            skipped[outline] += 1
        else:
            outlines.append(outline)
            ids.append(_id(feature))
    return to_wgs84(Draft(np.array(outlines, dtype=object), ids, skipped), _crs_name(document))


def _parse(content: bytes) -> _Object:
    try:
        document = json.loads(content, strict=False)
    except json.JSONDecodeError as error:
        raise _diagnosis(error) from error
    except (ValueError, RecursionError) as error:
        raise MapError.damaged("its JSON has an endless number or nesting") from error
    if not isinstance(document, dict):
        raise MapError("is a JSON list, not GeoJSON", "put its features in a FeatureCollection")
    return document


def _diagnosis(error: json.JSONDecodeError) -> MapError:
    if error.msg == "Extra data" and error.doc[error.pos] == "{":
        return MapError.unsupported("a sequence of JSON objects")
    # In Shift JIS, GBK and Big5, the second byte of a character can be that of a backslash.
    if "\N{REPLACEMENT CHARACTER}\\" in error.doc:
        return MapError("is in a legacy text encoding", "save it as UTF-8")
    return MapError.damaged(f"bad JSON: {error}")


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
    elif "elements" in document:
        raise MapError("is Overpass JSON, not GeoJSON", "download it again with [out:xml]")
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
    return properties if "building" in properties else _member(properties, "tags")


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

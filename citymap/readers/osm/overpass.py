"""Overpass's own forms, as plain OSM XML: its JSON, and `out geom`, which has members inline."""

from collections.abc import Iterable, Iterator
from typing import Any
from xml.etree.ElementTree import Element, ParseError
from xml.sax.saxutils import quoteattr

from defusedxml import ElementTree

from citymap.readers.footprints import MapError, RawFootprints
from citymap.readers.osm.buildings import read_osm
from citymap.readers.tags import TAGS
from node.support.errors import one_line

_Object = dict[str, Any]
_KINDS = ("node", "way", "relation")


def unfinished(remark: str) -> MapError:
    return MapError(f"is an unfinished Overpass answer ({remark[:120]})", "download a smaller area")


def read_json(document: _Object) -> RawFootprints:
    if "error" in (remark := str(document.get("remark", ""))):
        raise unfinished(remark)
    try:
        return _read(document["elements"])
    except (KeyError, TypeError, ValueError, AttributeError, OverflowError) as error:
        raise MapError.damaged("one of its elements is malformed") from error


def read_inline_xml(content: bytes) -> RawFootprints:
    try:
        return _read([_from_xml(it) for it in ElementTree.fromstring(content) if it.tag in _KINDS])
    except (ParseError, KeyError, ValueError, OverflowError) as error:
        raise MapError.damaged(str(error)[:120]) from error


def _from_xml(element: Element) -> _Object:
    corners = element.findall("nd")
    return {
        "type": element.tag,
        **element.attrib,
        "tags": {it.get("k"): it.get("v") for it in element.findall("tag")},
        "nodes": [it.get("ref", 0) for it in corners],
        "geometry": [it.attrib if "lat" in it.attrib else None for it in corners],
        "members": [_from_xml(it) for it in element.findall("member")],
    }


def _read(elements: list[_Object]) -> RawFootprints:
    elements = [it for it in elements if it["type"] in _KINDS]
    ways = {int(it["id"]) for it in elements if it["type"] == "way" and _corners(it)}
    inline = {
        int(member["ref"]): {"type": "way", "id": member["ref"], "geometry": member["geometry"]}
        for relation in elements
        for member in relation.get("members", ())
        if member["type"] == "way" and member.get("geometry") and int(member["ref"]) not in ways
    }
    lines = ['<osm version="0.6">', *_xml([*elements, *inline.values()]), "</osm>"]
    return read_osm("\n".join(lines).encode(), suffix=".osm")


def _corners(way: _Object) -> list[str]:
    nodes, places = way.get("nodes") or [], way.get("geometry") or []
    count = max(len(nodes), len(places))
    pairs = zip([*nodes, *[0] * count], [*places, *[None] * count][:count], strict=False)
    return [f'<nd ref="{int(ref)}"{_place(place)}/>' for ref, place in pairs]


def _place(place: _Object | None) -> str:
    if place is None or "lat" not in place:
        return ""
    return f' lat="{float(place["lat"]):.7f}" lon="{float(place["lon"]):.7f}"'


def _xml(elements: Iterable[_Object]) -> Iterator[str]:
    for element in elements:
        kind, version = element["type"], int(element.get("version", 1))
        visible = str(element.get("visible", True)).lower() != "false"
        yield f'<{kind} id="{int(element["id"])}" version="{version}"'
        yield f' visible="{str(visible).lower()}"{_place(element) * (kind == "node")}>'
        yield from _corners(element) if kind == "way" else ()
        for member in element.get("members", ()) if kind == "relation" else ():
            about = f"type={_text(member['type'])} role={_text(member.get('role', ''))}"
            yield f'<member {about} ref="{int(member["ref"])}"/>'
        for key, value in (element.get("tags") or {}).items():
            if key in (*TAGS, "type"):
                yield f'<tag k="{key}" v={_text(value)}/>'
        yield f"</{kind}>"


def _text(value: object) -> str:
    return quoteattr(one_line(str(value)[:200]))

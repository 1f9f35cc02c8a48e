"""KML placemarks, with their extended data as cells."""

import io
import re
from typing import Any
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import iterparse

from citymap.points import sheet
from citymap.points.shapes import GeometryReader
from citymap.points.sheet import Cell, Row, Sheet, SheetError


def read_kml(text: str) -> Sheet:
    sheet.require_size(0, text.count("<"))
    rows, shapes, depth, count, links = [], GeometryReader(), 0, 0, 0
    try:
        for event, element in iterparse(io.StringIO(text.lstrip()), ("start", "end")):
            if event == "start":
                element.tag = element.tag.rpartition("}")[2]
                if not depth and element.tag not in ("kml", "Document", "Folder", "Placemark"):
                    raise SheetError("is XML or a web page, but not KML; export it as KML or CSV")
                sheet.require_nesting(depth := depth + 1)
                continue
            depth -= 1
            links += element.tag == "NetworkLink"
            if element.tag == "Placemark":
                sheet.require_size(count := count + 1)
                if xy := shapes.point_of(_geometry(element), place := f"placemark {count}"):
                    rows.append(Row(place, _cells(element), xy))
                element.clear()
    except DefusedXmlException:
        raise SheetError("declares XML entities, which are not read; export it again") from None
    except ParseError as error:
        raise SheetError(f"is not valid KML: {error}; export it again") from None
    if links and not rows:
        raise SheetError(
            "only links to points kept elsewhere; export it again with the data itself"
        )
    unfollowed = ["its links to other files were not followed"] if links else []
    return Sheet(rows, shapes.notes() + unfollowed)


def _geometry(placemark: Element) -> dict[str, Any] | None:
    if points := placemark.findall(".//Point"):
        return {"type": "MultiPoint", "coordinates": [it for one in points for it in _tuples(one)]}
    if rings := placemark.findall(".//outerBoundaryIs"):
        return {"type": "MultiPolygon", "coordinates": [[_tuples(it)] for it in rings]}
    is_line = any(it.tag in ("LineString", "Track") for it in placemark.iter())
    return {"type": "LineString"} if is_line else None


def _tuples(shape: Element) -> list[list[str]]:
    text = " ".join(shape.findtext(".//coordinates", "").split())
    return [it.split(",") for it in re.sub(" ?, ?", ",", text).split()]


def _cells(placemark: Element) -> dict[str, Cell]:
    pairs = [(it.get("name", ""), it.findtext("value", "")) for it in placemark.iter("Data")]
    pairs += [(it.get("name", ""), it.text or "") for it in placemark.iter("SimpleData")]
    cells: dict[str, Cell] = {
        "id": placemark.get("id", ""),
        "name": placemark.findtext("name", "").strip(),
        "description": placemark.findtext("description", "").strip(),
    }
    names = sheet.distinct(name for name, _ in pairs)
    given = dict(zip(names, (value.strip() for _, value in pairs), strict=True))
    return {name: it for name, it in cells.items() if it} | given

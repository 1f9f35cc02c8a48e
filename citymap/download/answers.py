"""Turns a whole answer from Overpass into a PBF file's bytes. Any other raises `AnswerError`."""

import codecs
import json
import re
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import osmium
from osmium.osm import mutable

from citymap.download.service import AnswerError, Busy, Retryable, TooLarge, excerpt

OSMIUM_ERRORS = (RuntimeError, ValueError, LookupError, OverflowError, osmium.InvalidLocationError)

_OSM_ROOT = re.compile(rb"(?:<\?[^>]*>\s*|<!--[^>]*>\s*)*<osm[\s>/]")
_REMARK = re.compile(rb"<remark[^<>]*>([^<]*)")
_TOO_LARGE = re.compile("timed out|out of memory", re.IGNORECASE)
_BUSY = re.compile("too busy|rate_limited|duplicate_query")
"""The last meets a query that is asked again too soon, as after a cut-off answer."""


def as_pbf(body: bytes) -> bytes:
    """Takes OSM XML or Overpass JSON, whichever was asked for."""
    body = body.removeprefix(codecs.BOM_UTF8).lstrip()
    with TemporaryDirectory(prefix="citymesh-") as folder:
        tile = Path(folder) / "tile.osm.pbf"
        try:
            with osmium.SimpleWriter(tile) as writer:
                if body.startswith(b"{"):
                    _copy_json(json.loads(body), writer)
                else:
                    _check_xml(body)
                    (xml := Path(folder) / "answer.osm").write_bytes(body)
                    osmium.apply(xml, writer)
        except (*OSMIUM_ERRORS, TypeError, AttributeError, RecursionError) as error:
            raise Retryable(f"sent a cut-off or damaged answer ({excerpt(str(error))})") from error
        return tile.read_bytes()


def _check_xml(body: bytes) -> None:
    if not body:
        raise Retryable("sent an empty answer")
    if not _OSM_ROOT.match(body):
        page = body[:10_000].decode(errors="replace")
        raise (Busy if _BUSY.search(page) else AnswerError)(
            f"sent a page, not a map ({excerpt(page)})"
        )
    for remark in _REMARK.finditer(body):
        _check_remark(remark[1].decode(errors="replace"))


def _check_remark(remark: str) -> None:
    """Overpass sends 200 before it runs a query, so a failure comes as a remark after the data."""
    cause = f"sent only part of the map ({excerpt(remark)})"
    if _BUSY.search(remark):
        raise Busy(cause)
    if _TOO_LARGE.search(remark):
        raise TooLarge(cause)
    if "error" in remark or not remark.strip().startswith("runtime remark"):
        raise AnswerError(cause)


def _copy_json(answer: dict[str, Any], writer: osmium.SimpleWriter) -> None:
    if answer.get("remark"):
        _check_remark(str(answer["remark"]))
    if not isinstance(answer.get("elements"), list):
        raise AnswerError("sent JSON that is not a map")
    for element in answer["elements"]:
        shared: dict[str, Any] = {"id": element["id"], "tags": element.get("tags", {})}
        if element["type"] == "node":
            writer.add_node(mutable.Node(location=(element["lon"], element["lat"]), **shared))
        elif element["type"] == "way":
            writer.add_way(mutable.Way(nodes=element["nodes"], **shared))
        elif element["type"] == "relation":
            members = [(m["type"][0], m["ref"], m.get("role", "")) for m in element["members"]]
            writer.add_relation(mutable.Relation(members=members, **shared))

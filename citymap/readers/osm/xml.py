"""OSM XML files, with what JOSM and Overpass add to the format and osmium ignores or refuses."""

import re

from citymap.readers.footprints import MapError, RawFootprints
from citymap.readers.osm import overpass
from citymap.readers.osm.buildings import read_osm

_DECLARATION = re.compile(rb"\A<\?xml[^>]*>")
_COMMENT_OR_ELEMENT = re.compile(rb"<!--.*?(?:-->|\Z)|<([A-Za-z][\w:.-]*)[\s/>]", re.DOTALL)
_DELETED_IN_JOSM = re.compile(rb"""<(?:node|way|relation)\b[^<]*\saction=["']delete["'][^<]*""")
_VISIBLE = re.compile(rb"""\svisible=["']\w*["']""")
_DELETE = re.compile(rb"""action=["']delete["']""")
_OVERPASS_FAILURE = re.compile(rb"<remark>\s*(runtime error[^<]{0,120})")
_MEMBER_WITH_GEOMETRY = re.compile(rb"<member\s[^<]*(?<![/\s])>\s*<nd\s")


def read_xml(content: bytes) -> RawFootprints:
    """Reads OSM XML that has been recoded as UTF-8."""
    _check_root(content)
    if failure := _OVERPASS_FAILURE.search(content):
        raise overpass.unfinished(failure[1].decode(errors="replace").strip())
    content = _DECLARATION.sub(b"", content)  # It may name the encoding that the file used to have.
    if _MEMBER_WITH_GEOMETRY.search(content):
        return overpass.read_inline_xml(content)
    if _DELETE.search(content):
        content = _DELETED_IN_JOSM.sub(_made_invisible, content)
    return read_osm(content, suffix=".osm")


def _check_root(content: bytes) -> None:
    names = (match[1] for match in _COMMENT_OR_ELEMENT.finditer(content) if match[1])
    root = next(names, b"").decode()
    if not root:
        raise MapError.damaged("its XML has no element")
    if root.lower() == "html":
        raise MapError("is a web page, not a map", "download the map file itself")
    if root == "osmChange":
        raise MapError("is a list of OSM changes, not a map", "use a whole extract")
    if root != "osm":
        raise MapError.unsupported(f"XML with the root <{root[:40]}>")


def _made_invisible(start_tag: re.Match[bytes]) -> bytes:
    return _DELETE.sub(b'visible="false"', _VISIBLE.sub(b"", start_tag[0]))

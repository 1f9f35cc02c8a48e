"""The flags that give an alert's area."""

import re
from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path

from citymap.city.area_shapes import enclose, read_geojson_rings
from citymesh.commands.shared.parser import Parser
from inbox.alerts.issuing.areas import fitted
from inbox.support.area import Area, Circle, Place, is_place
from node.links.choice import parse_numbers
from node.support.errors import InputError, require_range


def add_area(parser: Parser) -> None:
    add = parser.add_argument
    add("--centre", metavar="LAT,LON", help="The middle of a circle.")
    add("--radius", type=float, metavar="M", help="And its radius.")
    add("--polygon", metavar="CORNERS", help="'LAT,LON LAT,LON …', or a GeoJSON file.")
    parser.add_switch("--everywhere", "The whole city.")


def area_of(flags: Namespace) -> Area | None:
    if (flags.centre is None) != (flags.radius is None):
        raise InputError("--centre and --radius go together; give both")
    circles, polygons = [], [] if flags.polygon is None else read_polygons(flags.polygon)
    if flags.centre is not None:
        require_range("--radius", flags.radius, 1, 2_000_000)
        circles.append(Circle(_read_place("--centre", flags.centre), flags.radius))
    if flags.everywhere and (circles or polygons):
        raise InputError("--everywhere goes alone; drop it, or the other area")
    return fitted(circles, polygons, enclose) if flags.everywhere or circles or polygons else None


def _read_place(flag: str, text: str) -> Place:
    lat, lon = parse_numbers(flag, text, "LAT,LON")
    if not is_place(lat, lon):
        raise InputError(f"{flag} has {text!r}; give a latitude to ±90, then a longitude to ±180")
    return lat, lon


def read_polygons(text: str) -> Sequence[Sequence[Place]]:
    """Corners as `LAT,LON LAT,LON …`, or the name of a GeoJSON file. Holes are filled."""
    if not re.match(r"\s*($|[-+]?[\d.]+\s*,)", text) or text.lower().endswith("json"):
        return read_geojson_rings(Path(text))
    corners = re.sub(r"\s*,\s*", ",", text).replace(";", " ").split()
    ring = [_read_place("--polygon", corner) for corner in corners]
    if len(set(ring)) < 3:
        raise InputError("a polygon needs three corners; give them as 'LAT,LON LAT,LON LAT,LON'")
    return [ring[:-1] if ring[0] == ring[-1] else ring]

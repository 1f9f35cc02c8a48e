"""A plan as GeoJSON for a GIS, and as CSV or GPX for the crew."""

import csv
import json
from collections.abc import Callable
from dataclasses import replace
from decimal import Decimal
from pathlib import Path
from xml.etree.ElementTree import Element, ElementTree, SubElement, indent

from citymap.support.from_node import inert, one_line
from planner.output.crew import marked_in, numbers_of, steps_of
from planner.plan import Plan, Site, Value

_FIRST_COLUMNS = ("role", "number", "status", "lat", "lon")


def write_geojson(path: Path, plan: Plan) -> None:
    """A feature a line. The crew's numbers are the same as in the other formats."""
    from citymap.points.json_points import PLAN_FORMAT

    features = [
        _feature("Point", [site.lon, site.lat], {"role": site.role, **_about(site, number)})
        for site, number in zip(plan.sites, numbers_of(plan), strict=True)
    ]
    for link in plan.links:
        one, other = plan.sites[link.one], plan.sites[link.other]
        # A line across the date line runs on past 180°, and not round the world.
        lon = other.lon - 360 * round((other.lon - one.lon) / 360)
        about = {"role": "link", "kind": link.kind, **link.properties}
        features.append(_feature("LineString", [[one.lon, one.lat], [lon, other.lat]], about))
    head = f'{{"type": "FeatureCollection", "citymesh_plan": {PLAN_FORMAT}, "features": [\n'
    path.write_text(head + ",\n".join(features) + "\n]}\n", "utf-8")


def write_csv(path: Path, plan: Plan) -> None:
    """Finished rows are listed too, first, so the newest list is enough for the next plan."""
    numbers = numbers_of(plan)
    rows = [_row(plan.sites[it], numbers[it]) for it in (*marked_in(plan), *steps_of(plan))]
    headers = dict.fromkeys([*_FIRST_COLUMNS, *(key for row in rows for key in row)])
    # The byte-order mark tells Excel that this is UTF-8.
    with path.open("w", encoding="utf-8-sig", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(map(inert, headers))
        writer.writerows([_cell(row.get(key)) for key in headers] for row in rows)


def write_gpx(path: Path, plan: Plan) -> None:
    root = Element(
        "gpx", version="1.1", creator="CityMesh", xmlns="http://www.topografix.com/GPX/1/1"
    )
    numbers = numbers_of(plan)
    for site, number in ((_for_crew(plan.sites[it]), numbers[it]) for it in steps_of(plan)):
        point = SubElement(root, "wpt", lat=_decimal(site.lat), lon=_decimal(site.lon))
        SubElement(point, "name").text = one_line(f"{site.role} {number} {site.id}".strip())
        about = (f"{key}: {it}" for key, it in site.properties.items() if it is not None)
        SubElement(point, "desc").text = one_line("; ".join(about))
    indent(root)
    ElementTree(root).write(path, encoding="utf-8", xml_declaration=True)


WRITERS: dict[str, Callable[[Path, Plan], None]] = {
    ".geojson": write_geojson,
    ".json": write_geojson,
    ".csv": write_csv,
    ".gpx": write_gpx,
}


def _row(site: Site, number: int) -> dict[str, Value]:
    row: dict[str, Value] = {"role": site.role, "lat": site.lat, "lon": site.lon}
    return row | _about(_for_crew(site), number)


def _for_crew(site: Site) -> Site:
    """Drops what a crew's list implies: a listed shelter is connected, and its row says when."""
    if site.role != "shelter":
        return site
    kept = ("links_to", "name", "population")
    return replace(site, properties={key: it for key, it in site.properties.items() if key in kept})


def _about(site: Site, number: int) -> dict[str, Value]:
    return {"number": number, **({"id": site.id} if site.id else {}), **site.properties}


def _feature(kind: str, coordinates: object, properties: dict[str, Value]) -> str:
    geometry = {"type": kind, "coordinates": coordinates}
    feature = {"type": "Feature", "geometry": geometry, "properties": properties}
    return json.dumps(feature, allow_nan=False)


def _cell(value: Value) -> Value:
    if isinstance(value, float):
        return _decimal(value)
    return inert(value) if isinstance(value, str) else value


def _decimal(value: float) -> str:
    """The number without an exponent, which GPX forbids."""
    return f"{Decimal(repr(round(value, 10))):f}".removesuffix(".0")

"""The file that `build --services` reads, and what each bundle gets of it."""

import unicodedata
from pathlib import Path

from citymap.model.services_section import FARTHEST_M, Item, ItemList, ServicesSection
from citymap.points import Columns, read_points
from inbox.alerts.keys import read_key_line
from inbox.directory import Delegate, Role, ServiceEntry, Shelter, read_address_line
from inbox.support import records
from inbox.support.area import MAX_POINTS, Area, Circle, distance_m
from inbox.support.text import MAX_NAME_BYTES, is_name
from node.support.errors import InputError
from node.support.harmless import harmless_lines
from node.support.toml_file import PLACE, TEXT, Rule, Table, read_toml
from node.wire.address import building_of

SERVICES_FORMAT = 1
NEAREST_SERVICES, NEAREST_SHELTERS = 8, 20
"""How many each bundle lists. A bundle must stay small enough to fetch over a poor link."""
MAX_DELEGATES = 32
"""Every bundle has them all, since any router may have to check an alert on its way."""
MAX_LABEL_BYTES = 200

_AREA: dict[str, Rule] = {
    "centre": PLACE,
    "radius_m": (float, 1, 2e6),
    "polygon": (list, None, None),
    "everywhere": (bool, None, None),
}


def read_services(path: Path, notes: list[str] | None = None) -> ServicesSection:
    """The lists of `inbox.directory.Directory`, in its order. Warnings are added to `notes`."""
    top = read_toml(path, "services file", SERVICES_FORMAT)
    desks, gateways, shelters, keys = map(top.tables, ("desks", "gateways", "shelters", "keys"))
    lists = top.tables("shelter_lists")
    top.values({})
    notes = [] if notes is None else notes
    listed = [item for it in lists for item in _listed_shelters(it, path.parent, notes)]
    if path.is_file() and not path.stat().st_size:
        top.refuse(None, "it is empty; to take every service out, write format = 1 in it")
    if len(keys) > MAX_DELEGATES:
        keys[MAX_DELEGATES].refuse(None, f"a city has at most {MAX_DELEGATES} keys; share some")
    return [
        ItemList([_service(it, Role.DESK) for it in desks], NEAREST_SERVICES),
        ItemList([_service(it, Role.GATEWAY) for it in gateways], NEAREST_SERVICES),
        ItemList([*map(_shelter, shelters), *listed], NEAREST_SHELTERS),
        ItemList([_delegate(it) for it in keys]),
    ]


def _service(table: Table, role: Role) -> Item:
    given = table.values({"name": TEXT, "address": TEXT}, required=("name", "address"))
    try:
        found, endpoint, key = read_address_line(given["address"])
    except InputError as error:
        table.refuse("address", str(error))
    if found is not role:
        what = found.name.lower()
        table.refuse("address", f"that is a {what}'s address; list it under [[{what}s]]")
    entry = ServiceEntry(_name(table, given["name"]), endpoint, key)
    return Item(f"the {role.name.lower()} {entry.name}", records.pack(entry), building_of(endpoint))


def _shelter(table: Table) -> Item:
    given = table.values({"name": TEXT, "at": PLACE, "note": TEXT}, required=("name", "at"))
    name, note = (" ".join(harmless_lines(given.get(key, ""))).strip() for key in ("name", "note"))
    for key, text in (("name", name), ("note", note)):
        if len(text.encode()) > MAX_LABEL_BYTES:
            table.refuse(key, f"{key} is over {MAX_LABEL_BYTES} bytes; shorten it")
    if not name:
        table.refuse("name", "name is empty; give one that people know the place by")
    lat, lon = given["at"]
    return Item(f"the shelter {name}", records.pack(Shelter(name, lat, lon, note)), (lat, lon))


def _listed_shelters(table: Table, folder: Path, notes: list[str]) -> list[Item]:
    given = table.values({"file": TEXT, "lat_column": TEXT, "lon_column": TEXT}, required=("file",))
    if not (path := folder / given["file"]).is_file():
        table.refuse("file", f"there is no file {path}; name it from this file's folder")
    points = read_points(path, Columns(given.get("lat_column"), given.get("lon_column")))
    if not len(points):
        table.refuse("file", f"{path.name} has no points; give another")
    notes += points.notes
    items = []
    for row, (lat, lon) in enumerate(zip(points.lat.tolist(), points.lon.tolist(), strict=True)):
        name = " ".join(harmless_lines(points.names[row] or points.ids[row])).strip()
        if not 0 < len(name.encode()) <= MAX_LABEL_BYTES:
            raise InputError(
                f"{path}, {points.rows[row]}: a shelter needs a name of 1 to {MAX_LABEL_BYTES} "
                "bytes; give it in a column headed name"
            )
        shelter = records.pack(Shelter(name, lat, lon, ""))
        items.append(Item(f"the shelter {name}", shelter, (lat, lon), path.name))
    return items


def _delegate(table: Table) -> Item:
    given = table.values({"name": TEXT, "key": TEXT, **_AREA}, required=("name", "key"))
    try:
        key = read_key_line(given["key"])
    except InputError as error:
        table.refuse("key", str(error))
    shapes = {it for it in _AREA if given.get(it, False) is not False}
    if shapes == {"centre", "radius_m"}:
        area = Area.of([Circle(given["centre"], given["radius_m"])])
    elif shapes == {"polygon"}:
        ring = [table.checked("polygon", corner, PLACE) for corner in given["polygon"]]
        ring = ring[:-1] if ring[:1] == ring[-1:] else ring
        if not 3 <= len(set(ring)) <= len(ring) <= MAX_POINTS:
            table.refuse("polygon", f"a polygon has 3 to {MAX_POINTS} corners; give so many")
        area = Area.of(polygons=[ring])
    elif shapes == {"everywhere"}:
        area = Area()
    else:
        table.refuse(
            None, "a key needs one area; give centre and radius_m, polygon, or everywhere = true"
        )
    name = _name(table, given["name"])
    # A small area that is far from the city is a slip, which would show only when it is needed.
    edge = list(area.rim(4))
    is_small = edge and all(distance_m(edge[0], it) < FARTHEST_M / 2 for it in edge)
    place = edge[0] if is_small else None
    return Item(f"the area of the key {name}", records.pack(Delegate(name, key, area)), place)


def _name(table: Table, name: str) -> str:
    if not is_name(name := unicodedata.normalize("NFC", name.strip())):
        table.refuse("name", f"a name is one line of 1 to {MAX_NAME_BYTES} bytes; choose another")
    return name

"""Devices whose places are known, from a point file, a `meshviewer.json` or a NetJSON graph."""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from citymap.city.city_map import CityMap
from citymap.city.folder import City
from citymap.city.links_file import MAX_ID_CHARS, measurements_of
from citymap.model.buildings import Buildings
from citymap.model.devices import Devices, Mount, place_devices
from citymap.model.grid import Grid
from citymap.model.relays import MAX_AWAY_M
from citymap.model.routers import NO_HOME, housed, with_relay_routers
from citymap.points import Columns, read_points
from citymap.points.formats import read_network
from citymap.points.headers import words
from citymap.points.links import Tally
from citymap.points.network import Node
from citymap.points.numerals import readings
from citymap.points.plan_roles import cell_of
from citymap.points.reading import naming_faults, notes_on
from citymap.points.sheet import quoted
from citymap.radio.measured import Measurements
from citymap.support.kernels import Floats
from citymap.support.random_streams import stream
from node.support.errors import InputError, one_line
from node.support.harmless import harmless_lines
from node.tables.neighbourhood import NEIGHBOUR_RANGE_M

LOWEST_ROOF_M = 6.0
"""An outdoor router that is lower has the buildings in its way."""
MAX_NAME_CHARS = 100
_YES = "1 1.0 true t yes y x outdoor outdoors outside roof mast ja sim si oui wahr vrai verdadeiro"
_NO = "0 0.0 false f no n indoor indoors inside nein nao non falsch faux falso"


def devices_of(
    city: City | CityMap, path: Path | None, columns: Columns, area_per_device_m2: float, seed: int
) -> tuple[Devices, list[str]]:
    """The file's devices, the city's own, or else scattered ones. Planners get the same."""
    if path is not None:
        return read_devices(path, columns, city)
    if city.routers is not None:
        return city.routers, []
    return place_devices(city.buildings, stream(seed, "devices"), area_per_device_m2), []


def read_devices(path: Path, columns: Columns, city: City | CityMap) -> tuple[Devices, list[str]]:
    """The devices of a file, and notes for the user.

    Each stays where it is, and takes the nearest building's table. The city's relays are there too,
    once each, whether or not the file lists them.
    """
    links = city.measurements if isinstance(city, City) else None
    is_plain = city.routers is None
    listed, places, notes = read_routers(
        path, columns, city.grid, city.buildings, links, city.routers, is_plain
    )
    devices = housed(city.buildings, listed)
    is_kept = devices.buildings != NO_HOME
    if is_plain:  # Such a city's relays are where its plan says.
        is_kept &= ~city.buildings.is_relay[devices.buildings]
    if not is_kept.any():
        raise InputError(
            f"{path} has no device within {NEIGHBOUR_RANGE_M} m of a building; "
            "give a list that fits the map"
        )
    if len(strays := np.flatnonzero(devices.buildings == NO_HOME)):
        why = f"over {NEIGHBOUR_RANGE_M} m from any building, from {places[strays[0]]} on"
        notes.append(one_line(f"{path.name}: {len(strays):,} left out for being {why}"))
    devices = devices.take(devices.buildings != NO_HOME)
    if is_plain:
        on_relay = city.buildings.is_relay[devices.buildings]
        devices.xy[on_relay] = city.buildings.centroids[devices.buildings[on_relay]]
        firsts = np.unique(devices.buildings, return_index=True)[1]
        devices = devices.take(~on_relay | np.isin(np.arange(len(devices)), firsts))
    return with_relay_routers(city.buildings, devices, city.masts), notes


def read_routers(
    path: Path,
    columns: Columns,
    grid: Grid,
    buildings: Buildings,
    links: Measurements | None,
    earlier: Devices | None,
    is_plain: bool = False,
) -> tuple[Devices, list[str], list[str]]:
    """A file's routers, as yet in no building; where the file has each; and notes for the user.

    One with no position goes beside a router that it has a link to, or stays where the city's
    `earlier` routers have it, so that its address lasts. `is_plain` reads a point file for a city
    that knows no routers: every row needs a position, and ids may repeat.
    """
    with naming_faults(path):
        network = read_network(path)
    if network:
        nodes, notes = network.nodes, notes_on(path, network.node_notes)
        places = [quoted(it.name or it.id) for it in nodes]
        if any(it.delivery for it in network.links):
            links = measurements_of(network.links)
    else:
        points = read_points(path, columns, near=(grid.lat, grid.lon), keeps_unplaced=not is_plain)
        places, notes = points.rows, points.notes
        ids = _unique_ids(path, points.ids, places, notes, is_plain)
        columns_read = (points.names, points.lat.tolist(), points.lon.tolist(), points.others)
        nodes = [Node(*it) for it in zip(ids, *columns_read, strict=True)]
    xy = np.column_stack(grid.to_metres([it.lat for it in nodes], [it.lon for it in nodes]))
    tally, rows = Tally(), list(range(len(nodes)))
    if network or not is_plain:
        rows = _placed(nodes, xy, places, buildings, links, earlier, tally)
    mounts = [_mount(nodes[it], places[it], tally) for it in rows]
    if not rows and (network or not is_plain):
        raise InputError(
            f"{path} has no router that is online and within {MAX_AWAY_M / 1000:g} km of the "
            "map's buildings; give a list that fits the map"
        )
    names = [" ".join(harmless_lines(nodes[it].name)).strip()[:MAX_NAME_CHARS] for it in rows]
    routers = Devices(
        xy[rows],
        np.full(len(rows), NO_HOME),
        np.array(mounts, np.int8),
        np.array([nodes[it].id for it in rows], np.str_),
        np.array(names, np.str_),
    )
    return routers, [places[it] for it in rows], notes + notes_on(path, tally.notes())


def _unique_ids(
    path: Path, ids: list[str], places: Sequence[str], notes: list[str], is_plain: bool
) -> list[str]:
    """A device with no id gets its number in the list, from 1."""
    numbers, counts = [str(it) for it in range(1, len(ids) + 1)], Counter(ids)
    seen: dict[str, str] = {}
    for name, place in zip(ids, places, strict=True):
        if name in seen or len(name) > MAX_ID_CHARS:
            fault = f"is also in {seen[name]}" if name in seen else "is too long"
            if is_plain:
                notes += notes_on(path, [f"the id in {place} {fault}, so devices go by number"])
                return numbers
            remedy = f"give each device its own, of at most {MAX_ID_CHARS} characters"
            raise InputError(one_line(f"{path}, {place}: the id {quoted(name)} {fault}; {remedy}"))
        if name:
            seen[name] = place
    if 0 < counts[""] < len(ids) and not is_plain:
        notes += notes_on(path, [f"{counts['']:,} with no id go by their number in the list"])
    for row in (row for row, name in enumerate(ids) if not name):
        while numbers[row] in counts:
            numbers[row] = f"row-{numbers[row]}"
    return [name or number for name, number in zip(ids, numbers, strict=True)]


def _placed(
    nodes: Sequence[Node],
    xy: Floats,
    places: Sequence[str],
    buildings: Buildings,
    links: Measurements | None,
    earlier: Devices | None,
    tally: Tally,
) -> list[int]:
    """The rows to keep. It fills in `xy` for those that go beside a neighbour."""
    low, high = buildings.real.boxes[:, :2].min(axis=0), buildings.real.boxes[:, 2:].max(axis=0)
    is_near = (np.abs(xy - xy.clip(low, high)) <= MAX_AWAY_M).all(axis=1)
    usable = {
        it.id: row for row, it in enumerate(nodes) if it.is_online and len(it.id) <= MAX_ID_CHARS
    }
    kept = {row for row in usable.values() if is_near[row]}
    neighbours: dict[int, list[tuple[bool, float, int]]] = defaultdict(list)
    if links is not None and len(kept) < len(usable):
        for source, target, share, is_cable in zip(
            *map(np.ndarray.tolist, vars(links).values()), strict=True
        ):
            if share and source in usable and target in usable:
                neighbours[usable[source]].append((is_cable, share, usable[target]))
                neighbours[usable[target]].append((is_cable, share, usable[source]))
    last = set(kept)
    had = {} if earlier is None else dict(zip(earlier.labels.tolist(), earlier.xy, strict=True))
    while last := {it[2] for row in last for it in neighbours[row]} - kept:
        for row in sorted(last):
            best = max(it for it in neighbours[row] if it[2] in kept)[2]
            xy[row] = had.get(nodes[row].id, xy[best])
            tally.add(
                "with no position near the map put beside a router that they link to", places[row]
            )
        kept |= last
    for row, node in enumerate(nodes):
        if row in kept:
            continue
        if math.isnan(node.lat):
            why = "having no position"
        elif not is_near[row]:
            why = f"being over {MAX_AWAY_M / 1000:g} km from the map's buildings"
        else:
            why = "an id that is too long" if node.is_online else "being offline"
        tally.add(f"left out for {why}", places[row])
    return sorted(kept)


def _mount(node: Node, place: str, tally: Tally) -> Mount:
    said = cell_of(node.cells, "outdoor") or cell_of(node.cells, "is_outdoor")
    if (word := "".join(words(said)) or said) not in _YES.split():
        if word and word not in _NO.split():
            tally.add("taken to be indoors, since outdoor is neither yes nor no", place)
        return Mount.INDOOR
    height = cell_of(node.cells, "height_m") or cell_of(node.cells, "height")
    height_m = min(readings(height.rstrip("m ")).values(), default=math.inf)
    if height and height_m == math.inf:
        tally.add("taken to be on a roof, since height_m is not a number", place)
    return Mount.STREET if height_m < LOWEST_ROOF_M else Mount.ROOF

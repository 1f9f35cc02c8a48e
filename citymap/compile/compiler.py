"""Compiles and signs every building's bundle. The key never goes to a cluster's workers."""

import shutil
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple, Protocol

import msgpack
import numpy as np
from nacl.signing import SigningKey

from citymap.compile.landmark_tables import BLOCK, LandmarkTables, anypath_tables, resilient_tables
from citymap.compile.paper_tables import PaperTables
from citymap.compile.zone_links import ZoneLinks, bridges, enough_copies, zone_links
from citymap.jobs.workers import Span, Workers, spans
from citymap.model.build_settings import BuildSettings
from citymap.model.buildings import Buildings
from citymap.model.graph import building_graph, expected_edges, within_two_hops
from citymap.model.grid import Grid
from citymap.model.services_section import ServicesSection, sections
from citymap.model.zones import Zones
from citymap.radio.measured import Measurements
from citymap.radio.registry import link_model
from citymap.support.kernels import Floats, Ints, column
from citymap.support.memory import require_memory
from node.routing.resilient.rank import ANYPATH
from node.support.errors import InputError
from node.tables.bundle import BRIDGE, Bundle, Zone, pack_bundle, sign_packed
from node.tables.neighbourhood import Neighbourhood
from node.tables.table import Table

_MAX_RADIUS_M = 0xFFFF
# Measured on generated towns and real maps, and rounded up.
_MEMORY_AN_EDGE, _MEMORY_A_BUILDING = 50, 700
_DISK_AN_EDGE, _DISK_A_BUILDING = 100, 4000


class _Block(Protocol):
    """The tables of one chunk of buildings."""

    def table(self, source: int) -> Table: ...


class _City(NamedTuple):
    """What every chunk of the packing stage shares."""

    protocol: str
    parameters: dict[str, float]
    serial: int
    starts: Ints
    targets: Ints
    addresses: Ints
    xy: Ints
    radii_m: Ints
    homes: Ints
    degrees: Floats
    """Both are by zone. The columns above are by building."""


class _Job(NamedTuple):
    """What one chunk of the packing stage needs besides."""

    chunk: Span
    tables: _Block | None
    owners: Sequence[int]
    """Whose table each zone gets: its own, or its building's."""
    sections: list[bytes]
    zones: list[Zone | None]


def require_room(
    buildings: Buildings,
    settings: BuildSettings,
    folder: Path,
    cached_bytes: int = 0,
    zones: Zones | None = None,
) -> None:
    """Refuses tables that this machine's memory, or the folder's disk, cannot hold."""
    count, edges = len(buildings), expected_edges(buildings.outlines)
    memory = edges * _MEMORY_AN_EDGE + count * _MEMORY_A_BUILDING
    if settings.protocol == "paper":  # Each building's routes change often along the row of cells.
        memory += 100 * count * len(np.unique(buildings.cells)) ** 0.65
    job, remedy = f"compiling {count:,} buildings", "make room, or build a smaller --area"
    if zones is not None:  # Each has a bundle, and links to its share of those round it.
        count, edges = len(zones), round(edges * len(zones) / count)
        memory += edges * _MEMORY_AN_EDGE + count * _MEMORY_A_BUILDING
    require_memory(memory, job, remedy)
    disk = edges * _DISK_AN_EDGE + count * _DISK_A_BUILDING - cached_bytes
    if disk > shutil.disk_usage(folder).free:
        raise InputError(f"{job} needs about {disk / 1e9:,.1f} GB free in {folder}; {remedy}")


class Sources(NamedTuple):
    """All that a city's tables are compiled from. It holds none of the emulator's draws."""

    grid: Grid
    buildings: Buildings
    zones: Zones
    measurements: Measurements | None
    surveyed: Floats
    services: ServicesSection


def compile_bundles(
    sources: Sources, settings: BuildSettings, serial: int, key: SigningKey, workers: Workers
) -> Iterator[tuple[bytes, int]]:
    """Each zone's signed bundle, and the number of entries in its table."""
    grid, buildings, zones = sources[:3]
    homes, protocol, links = zones.centres.buildings, settings.protocol, None
    section_of = sections(sources.services, grid, buildings)
    graph = building_graph(buildings.outlines, workers)
    if zones.are_routers:
        has_router = np.isin(np.arange(len(buildings)), homes)
        graph = graph.only(has_router[graph.sources] & has_router[graph.targets])
    if zones.numbers.any():
        model = link_model(settings.radio, settings.link_budget_db, buildings)
        links = zone_links(zones, model, sources.measurements)
    tables: PaperTables | LandmarkTables | None = None
    if protocol == "paper":
        tables = PaperTables(grid, buildings, graph, workers, **settings.parameters)
    elif protocol == "resilient" and links is not None:
        protocol = ANYPATH
        tables = anypath_tables(zones.addresses(buildings), zones.centres.xy, links, workers)
    elif protocol == "resilient":
        tables = resilient_tables(buildings, graph, workers, sources.surveyed)
    city = _City(
        protocol,
        settings.parameters,
        serial,
        graph.starts,
        graph.targets,
        buildings.addresses,
        grid.from_corner(buildings.centroids),
        np.minimum(np.sqrt(buildings.areas_m2 / np.pi).round(), _MAX_RADIUS_M).astype(int),
        homes,
        np.column_stack(grid.to_degrees(*zones.centres.xy.T)),
    )
    zone_of = (lambda _row: None) if links is None else _describer(buildings, zones, links)

    def job_of(chunk: Span) -> _Job:
        own = homes[slice(*chunk)].tolist()
        owners = range(*chunk) if protocol == ANYPATH else own
        block = None if tables is None else tables.block((owners[0], owners[-1] + 1))
        return _Job(chunk, block, owners, [*map(section_of, own)], [*map(zone_of, range(*chunk))])

    for result in workers.map("Signing tables", _pack, city, spans(len(zones), BLOCK), job_of):
        for packed, entries in msgpack.unpackb(result):
            yield sign_packed(packed, key), entries


def _describer(buildings: Buildings, zones: Zones, links: ZoneLinks) -> Callable[[int], Zone]:
    addresses, copies, routers = (
        zones.addresses(buildings),
        enough_copies(links),
        zones.device_counts,
    )
    xy, labels = zones.centres.xy.round(), (zones.centres.ids, zones.centres.names)
    measured = np.where(bridges(links), BRIDGE, links.costs > 0)
    chances = np.ceil(links.chances * 255).clip(1, 255)

    def zone_of(row: int) -> Zone:
        own = slice(*links.starts[row : row + 2])
        device_id, name = ("" if it is None else str(it[row]) for it in labels)
        east_m, north_m = (xy[links.targets[own]] - xy[row]).T
        return Zone(
            *(zones.numbers.item(row), device_id, name, routers.item(row), copies.item(row)),
            column("Q", addresses[links.targets[own]]),
            column("i", east_m),
            column("i", north_m),
            column("B", chances[own]),
            column("B", measured[own]),
        )

    return zone_of


def _pack(city: _City, job: _Job) -> bytes:
    scratch, packed = np.zeros(len(city.addresses), bool), []
    for row, owner, section, zone in zip(range(*job.chunk), *job[2:], strict=True):
        home = city.homes.item(row)
        near = within_two_hops(city.starts, city.targets, home, scratch)
        neighbours = city.targets[city.starts[home] : city.starts[home + 1]]
        x, y = city.xy[near].T
        around = Neighbourhood(
            column("Q", city.addresses[near]),
            column("i", x),
            column("i", y),
            column("H", city.radii_m[near]),
            column("I", near.searchsorted(neighbours)),
        )
        table = job.tables.table(owner) if job.tables else Table((), ())
        lat, lon = city.degrees[row].tolist()
        about = (city.protocol, city.parameters, city.serial, city.addresses.item(home), lat, lon)
        packed.append((pack_bundle(Bundle(*about, table, around, section, zone)), len(table)))
    return bytes(msgpack.packb(packed))

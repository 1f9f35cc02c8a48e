"""Compiles and signs every building's bundle. The key never goes to a cluster's workers."""

import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple, Protocol

import msgpack
import numpy as np
from nacl.signing import SigningKey

from citymap.compile.paper_tables import PaperTables
from citymap.compile.resilient_tables import BLOCK, ResilientTables
from citymap.jobs.workers import Span, Workers, spans
from citymap.model.build_settings import BuildSettings
from citymap.model.buildings import Buildings
from citymap.model.graph import Graph, building_graph, expected_edges, within_two_hops
from citymap.model.grid import Grid
from citymap.model.services_section import ServicesSection, sections
from citymap.support.kernels import Floats, Ints, column
from citymap.support.memory import require_memory
from node.support.errors import InputError
from node.tables.bundle import Bundle, pack_bundle, sign_packed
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

    settings: BuildSettings
    serial: int
    starts: Ints
    targets: Ints
    addresses: Ints
    xy: Ints
    degrees: Floats
    radii_m: Ints


class _Job(NamedTuple):
    """What one chunk of the packing stage needs besides."""

    chunk: Span
    tables: _Block | None
    sections: list[bytes]


def require_room(
    buildings: Buildings, settings: BuildSettings, folder: Path, cached_bytes: int = 0
) -> None:
    """Refuses tables that this machine's memory, or the folder's disk, cannot hold."""
    count, edges = len(buildings), expected_edges(buildings.outlines)
    memory = edges * _MEMORY_AN_EDGE + count * _MEMORY_A_BUILDING
    if settings.protocol == "paper":  # Each building's routes change often along the row of cells.
        memory += 100 * count * len(np.unique(buildings.cells)) ** 0.65
    job, remedy = f"compiling {count:,} buildings", "make room, or build a smaller --area"
    require_memory(memory, job, remedy)
    disk = edges * _DISK_AN_EDGE + count * _DISK_A_BUILDING - cached_bytes
    if disk > shutil.disk_usage(folder).free:
        raise InputError(f"{job} needs about {disk / 1e9:,.1f} GB free in {folder}; {remedy}")


def compile_bundles(
    grid: Grid,
    buildings: Buildings,
    settings: BuildSettings,
    serial: int,
    key: SigningKey,
    workers: Workers,
    services: ServicesSection,
    surveyed: Floats,
) -> Iterator[tuple[bytes, int]]:
    """Each building's signed bundle, and the number of entries in its table."""
    section_of = sections(services, grid, buildings)
    graph = building_graph(buildings.outlines, workers)
    tables = _tables(grid, buildings, graph, settings, workers, surveyed)
    city = _City(
        settings,
        serial,
        graph.starts,
        graph.targets,
        buildings.addresses,
        grid.from_corner(buildings.centroids),
        np.column_stack(grid.to_degrees(*buildings.centroids.T)),
        np.minimum(np.sqrt(buildings.areas_m2 / np.pi).round(), _MAX_RADIUS_M).astype(int),
    )

    def job_of(chunk: Span) -> _Job:
        block = None if tables is None else tables.block(chunk)
        return _Job(chunk, block, [*map(section_of, range(*chunk))])

    for result in workers.map("Signing tables", _pack, city, spans(len(buildings), BLOCK), job_of):
        for packed, entries in msgpack.unpackb(result):
            yield sign_packed(packed, key), entries


def _tables(
    grid: Grid,
    buildings: Buildings,
    graph: Graph,
    settings: BuildSettings,
    workers: Workers,
    surveyed: Floats,
) -> PaperTables | ResilientTables | None:
    if settings.protocol == "paper":
        return PaperTables(grid, buildings, graph, workers, **settings.parameters)
    if settings.protocol == "resilient":
        return ResilientTables(buildings, graph, workers, surveyed)
    return None


def _pack(city: _City, job: _Job) -> bytes:
    scratch, packed = np.zeros(len(city.addresses), bool), []
    for row, section in zip(range(*job.chunk), job.sections, strict=True):
        near = within_two_hops(city.starts, city.targets, row, scratch)
        neighbours = city.targets[city.starts[row] : city.starts[row + 1]]
        x, y = city.xy[near].T
        around = Neighbourhood(
            column("Q", city.addresses[near]),
            column("i", x),
            column("i", y),
            column("H", city.radii_m[near]),
            column("I", near.searchsorted(neighbours)),
        )
        table = job.tables.table(row) if job.tables else Table((), ())
        lat, lon = city.degrees[row].tolist()
        settings = city.settings
        about = (settings.protocol, settings.parameters, city.serial, city.addresses.item(row))
        packed.append((pack_bundle(Bundle(*about, lat, lon, table, around, section)), len(table)))
    return bytes(msgpack.packb(packed))

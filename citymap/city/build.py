"""Builds a map into a city, or into the next serial of an existing one."""

import hashlib
import shutil
import stat
import time
from collections.abc import Mapping
from dataclasses import replace
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any, Literal

import numpy as np
import shapely
from nacl.signing import SigningKey

from citymap.city import folder
from citymap.city.folder import City
from citymap.city.reports import BuildReport
from citymap.city.zoning import RouterChoices, Zoning
from citymap.jobs.chunk_cache import ChunkCache
from citymap.jobs.workers import Workers
from citymap.model.addressing import NO_BUILDINGS, assign_addresses, unnumbered, with_other_relays
from citymap.model.build_settings import BuildSettings
from citymap.model.buildings import Buildings
from citymap.model.grid import Grid
from citymap.model.ground import Ground
from citymap.model.relays import Relays, read_relays
from citymap.model.services_section import ServicesSection, save_services
from citymap.readers import Area, read_map
from citymap.support.folder_lock import locking
from citymap.support.kernels import Floats, Shapes
from citymap.support.progress import Progress, quietly
from node.support.errors import InputError
from node.support.files import DRAFT_PREFIX, flush_to_disk
from node.tables.authority import fingerprint, read_secret_key, write_public_key, write_secret_key

_RESUME = ".resume"
_UNFINISHED = ".unfinished"
"""Marks a first build, whose leftovers no device can have seen and are safe to clear."""


def build(
    map_path: Path,
    path: Path,
    choices: Mapping[str, Any] | None = None,
    area: Area | Literal["none"] | None = None,
    progress: Progress = quietly,
    services: ServicesSection | None = None,
    layer: str | None = None,
    relays_path: Path | None = None,
    client: object = None,
    routers: RouterChoices | None = None,
) -> BuildReport:
    """Build the map at `map_path` into the city folder at `path`.

    `choices` are fields of `BuildSettings`. An existing city keeps what is not given, and drops
    what is given as "none". `client` is a Dask cluster's. Without one, this machine's cores do the
    work.
    """
    choices, routers, notes = choices or {}, routers or RouterChoices(), []
    BuildSettings().changed(**choices)  # Refuse a bad one before any work.
    started = time.perf_counter()
    if area is None and (path / folder.MANIFEST).exists() and (had := City.open(path).area):
        area = Area.parse(had)
        notes.append(f"the map was cut to the city's area, {had}; --area none takes all of it")
    cut = area if isinstance(area, Area) else None
    progress("Reading the map", 0, 1)
    footprints = read_map(map_path, cut, layer)
    progress("Reading the map", 1, 1)
    with locking(path, "build"):
        old = _existing_city(path)
        city = City(
            path,
            old.serial + 1 if old else 1,
            old.grid if old else Grid.around(footprints.outlines),
            routers.settings(old.build_settings if old else BuildSettings(), choices),
            footprints.credit,
            None
            if cut is None
            else ",".join(map(repr, (cut.west, cut.south, cut.east, cut.north))),
        )
        outlines = city.grid.project(footprints.outlines)
        relays = None if relays_path is None else read_relays(relays_path, city.grid, outlines)
        if old:
            # Before any clearing: if these are lost, another serial's folder may be all there is.
            _ = old.signing_key(), old.buildings, old.retired
            services = old.services if services is None else services
            _require_same_place(old, outlines)
        real = unnumbered(outlines, footprints.ids, False)
        zoning = Zoning.chosen(routers, old, city.grid, real)
        current, retired = (old.buildings, old.retired) if old else (NO_BUILDINGS, NO_BUILDINGS)
        buildings, gone = assign_addresses(
            city.grid, outlines, footprints.ids, current, retired, zoning.relays(relays, real)
        )
        kept = len(current.real) + len(retired.real) - len(gone.real)
        city = zoning.divide(city, buildings)
        if not old:
            _start_city(path)
        try:
            _clear_serials(path, keep=old)
            ground = Ground.of(footprints.ground, city.grid, outlines)
            _save(city, buildings, gone, ground, (relays or old or Relays()).surveyed)
            zoning.save(city.folder, buildings)
            save_services(city.folder / folder.SERVICES_FILE, services or ())
            flush_to_disk(city.folder / folder.SERVICES_FILE)
            resumed = _compile(city, progress, client)
            _ = city.tiles  # Now, while the key is at hand.
            flush_to_disk(path)
            city.write_manifest()
        finally:
            # Whichever serial the manifest names now is the city, however this build ended.
            named = City.open(path) if (path / folder.MANIFEST).exists() else None
            _clear_serials(path, keep=named)
        shutil.rmtree(path / _RESUME)
        (path / _UNFINISHED).unlink(missing_ok=True)
        bundles = city.bundles()
    return BuildReport(
        protocol=city.build_settings.protocol,
        serial=city.serial,
        fingerprint=fingerprint(city.authority),
        buildings=len(city.buildings.real),
        relays=len(city.buildings.relays) - len(city.masts),
        radio=city.build_settings.radio,
        link_budget_db=city.link_budget_db,
        devices=len(city.routers or ()),
        links=city.link_count,
        adoption=city.adoption,
        zones=len(city.zones),
        skipped=sum(footprints.skipped.values()),
        skipped_by_reason=dict(footprints.skipped),
        addresses_kept=kept,
        roads_km=round(float(shapely.length(city.ground.roads).sum()) / 1000, 1),
        bridges=len(city.ground.bridges),
        water_km2=round(city.ground.water_m2 / 1e6, 2),
        cells=len(np.unique(city.buildings.cells)),
        table_entries_mean=round(float(bundles.entries.mean()), 1),
        table_entries_max=int(bundles.entries.max()),
        bundle_bytes_mean=round(float(bundles.sizes_bytes.mean()), 1),
        bundle_bytes_max=int(bundles.sizes_bytes.max()),
        seconds=round(time.perf_counter() - started, 2),
        resumed=resumed,
        notes=(*notes, *(relays.notes if relays else ()), *zoning.notes),
    )


def _compile(city: City, progress: Progress, client: object) -> bool:
    """Returns whether it went on from an interrupted build, which must have had the same inputs."""
    inputs = (_code_stamp(), city.serial, city.grid, city.build_settings)
    digest = hashlib.sha256(repr(inputs).encode())
    digest.update(city.buildings.fingerprint() + (city.folder / folder.SERVICES_FILE).read_bytes())
    digest.update(city.surveyed.tobytes())
    if city.has_zones:
        for part in (city.zones.centres, city.zones, city.measurements):
            for column in vars(part).values() if part is not None else ():
                if isinstance(column, np.ndarray):
                    digest.update(repr((column.dtype, column.shape)).encode() + column.tobytes())
    cache_folder = city.path / _RESUME / digest.hexdigest()[:32]
    resumed = cache_folder.exists() and any(cache_folder.iterdir())
    if not resumed:
        shutil.rmtree(cache_folder.parent, ignore_errors=True)
    cached_bytes = sum(it.stat().st_size for it in cache_folder.glob("*"))
    city.require_room(city.build_settings, city.path, cached_bytes)
    cache_folder.mkdir(parents=True, exist_ok=True)
    city.compile(city.build_settings, Workers(progress, ChunkCache(cache_folder), client))
    return resumed


def _code_stamp() -> str:
    """This version. Another may cut its stages into other chunks, or compute other results."""
    try:
        return version("citymesh")
    except PackageNotFoundError:
        return ""


def trial_city(city: City, relays: Relays, path: Path) -> City:
    """A copy with other relays, in the empty folder `path`. It has its own key, and no tables."""
    zoning = Zoning.kept(city)
    with_masts = zoning.relays(relays, city.buildings.real) or relays
    buildings = with_other_relays(city.grid, city.buildings, with_masts)
    trial = zoning.divide(replace(city, path=path), buildings)
    _start_city(path)
    _save(trial, buildings, NO_BUILDINGS, city.ground, relays.surveyed)
    zoning.save(trial.folder, buildings)
    save_services(trial.folder / folder.SERVICES_FILE, ())
    return trial


def _existing_city(path: Path) -> City | None:
    if (path / folder.MANIFEST).exists():
        return City.open(path)
    names = {entry.name for entry in path.iterdir()} - {folder.SECRET_KEY}
    if _UNFINISHED in names or not names:
        return None
    if folder.PUBLIC_KEY in names:
        # Starting afresh would give out serials and addresses that devices already hold.
        raise InputError(
            f"{path} has lost its {folder.MANIFEST}; restore it, or build into a new folder"
        )
    raise InputError(f"{path} holds other files and is not a city; build into a new folder")


def _start_city(path: Path) -> None:
    """Takes the secret key that is already in the folder, if there is one."""
    secret = path / folder.SECRET_KEY
    key = read_secret_key(secret) if secret.exists() else SigningKey.generate()
    (path / _UNFINISHED).touch()
    if not secret.exists():
        write_secret_key(secret, key)
    elif (mode := secret.stat().st_mode) & (stat.S_IRWXG | stat.S_IRWXO):
        secret.chmod(mode & stat.S_IRWXU)
    write_public_key(path / folder.PUBLIC_KEY, key.verify_key)


def _clear_serials(path: Path, keep: City | None) -> None:
    for entry in path.iterdir():
        if folder.SERIAL_FOLDER.fullmatch(entry.name) and not (keep and entry == keep.folder):
            shutil.rmtree(entry)
        elif entry.name.startswith(DRAFT_PREFIX):
            entry.unlink()


def _require_same_place(old: City, outlines: Shapes) -> None:
    known = np.concatenate([old.buildings.real.outlines, old.retired.real.outlines])
    before, after = shapely.total_bounds(known), shapely.total_bounds(outlines)
    if not (np.all(before[:2] <= after[2:]) and np.all(after[:2] <= before[2:])):
        raise InputError(f"the map shows another place than {old.path}; use a new folder")


def _save(
    city: City, buildings: Buildings, gone: Buildings, ground: Ground, surveyed: Floats
) -> None:
    city.folder.mkdir()
    if len(surveyed):
        np.save(city.folder / folder.SURVEYED, surveyed)
        flush_to_disk(city.folder / folder.SURVEYED)
    for name, saved in (
        (folder.BUILDINGS, buildings),
        (folder.RETIRED, gone),
        (folder.GROUND, ground),
    ):
        saved.save(city.folder / name)
        flush_to_disk(city.folder / name)

"""Readies a sweep's maps, and refuses what does not fit them, before any run starts."""

import hashlib
import json
import shutil
from collections.abc import Iterable
from dataclasses import asdict, replace
from importlib.metadata import version
from os import PathLike
from pathlib import Path
from typing import Any

import shapely

from citymap.city.build import build, trial_city
from citymap.city.folder import BUILDINGS, LINKS, MANIFEST, ZONES, City
from citymap.city.zoning import RouterChoices
from citymap.model.relays import read_relays
from citymap.points import Columns
from citymap.radio.link_model import MAX_LINKS
from citymap.readers.gis.ogr import SIDECARS
from citymap.support.progress import Progress
from citymap.town import write_town
from node.support.errors import InputError
from node.support.files import real_path
from radio_sim.experiment.settings import Settings, known_to_build
from radio_sim.experiment.setup import world_settings_for
from radio_sim.sweep.folder import CITIES, KEY_DIGITS, Folder
from radio_sim.sweep.grid import Map, Run, Town
from radio_sim.sweep.jobs import Trial, unpacked
from radio_sim.sweep.sizing import Size

_LATER_SETTINGS = ("radio", "link_budget_db", "links", "decision_ms")
"""A key leaves these out while they have their defaults, so release 0.1.0's runs are reused."""


class Cities:
    """A sweep's built maps. It gives each run its key, its city and its memory estimate.

    It keeps little in memory for each map and file, except for the content of the world's files.
    """

    def __init__(self, folder: Folder, progress: Progress) -> None:
        self._folder = folder
        self._progress = progress
        self._version = version("citymesh")
        self._digests: dict[Map | Path, str] = {}
        self._contents: dict[Path, tuple[str, bytes]] = {}
        self._sizes: dict[tuple[object, ...], Size] = {}
        self._open: tuple[Path, City] | None = None

    def key(self, run: Run) -> str:
        """A digest of all that decides the run's result. Moving its files does not change it."""
        settings = asdict(replace(run.settings, relays=None))
        for name in _LATER_SETTINGS:
            if settings[name] == getattr(Settings, name):
                del settings[name]
        return _digest([self._city_key(run, run.settings.relays), self._by_content(settings)])

    def own_paths(self, runs: Iterable[Run]) -> set[Path]:
        """Where in the folder these runs' cities may lie."""
        wanted = ((run, relays) for run in runs for relays in (None, run.settings.relays))
        return {self._folder.path / CITIES / self._city_key(*it) for it in wanted}

    def trial(self, run: Run, key: str) -> tuple[City, Trial]:
        """Builds the run's city if need be. Runs are best given map by map."""
        settings = run.settings
        city = self._city(run)
        files = settings.devices, settings.links, settings.lat_column, settings.lon_column
        radio = settings.radio, settings.link_budget_db
        about = (city.path, files, radio, settings.area_per_device_m2, settings.fail_areas)
        if about not in self._sizes:
            for lat, lon, radius_m in settings.fail_areas:
                place = shapely.Point(city.locate(lat, lon))
                if not shapely.dwithin(city.buildings.outlines, place, radius_m).any():
                    raise InputError(
                        f"no building is within {radius_m:g} m of {lat},{lon}; "
                        "give fail_areas as [[LAT, LON, RADIUS]] in every map"
                    )
            self._sizes[about] = Size.of(city, world_settings_for(settings))
            if self._sizes[about].links > MAX_LINKS:
                raise InputError(
                    f"its devices would have over {MAX_LINKS:,} links; "
                    "raise area_per_device_m2, or use a smaller map"
                )
        size = self._sizes[about]
        return replace(city), Trial(
            key,
            replace(settings, relays=None),
            self._content(settings.devices),
            size.least_bytes(settings),
            size.likely_bytes(settings),
            self._content(settings.links),
        )

    def _content(self, name: str | PathLike[str] | None) -> tuple[str, bytes] | None:
        if name is None:
            return None
        if (path := Path(name)) not in self._contents:
            self._contents[path] = (path.name, path.read_bytes())
        return self._contents[path]

    def _by_content(self, settings: dict[str, Any]) -> dict[str, Any]:
        """With each file's digest in place of its name."""
        named = (it for it in ("devices", "links") if settings.get(it) is not None)
        return settings | {it: self._file_digest(Path(settings[it])) for it in named}

    def _city(self, run: Run) -> City:
        relays = run.settings.relays
        path = self._folder.path / CITIES / self._city_key(run, relays)
        if self._open is None or self._open[0] != path:
            city = self._built(run)
            if relays is not None:
                if not (path / MANIFEST).exists():
                    plan = read_relays(Path(relays), city.grid, city.buildings.real.outlines)
                    trial_city(city, plan, self._emptied(path)).write_manifest()
                city = City.open(path)
            self._open = (path, city)
        return self._open[1]

    def _built(self, run: Run) -> City:
        source = run.map.source
        if isinstance(source, Path) and source.is_dir():
            return City.open(source)
        path = self._folder.path / CITIES / self._city_key(run, None)
        if not (path / MANIFEST).exists():
            with unpacked({}) as scratch:
                if isinstance(town := source, Town):
                    source = scratch / "town.osm.pbf"
                    write_town(source, town.buildings, town.seed)
                assert isinstance(source, Path)
                choices, routers = _how_to_build(run.settings)
                build(source, self._emptied(path), choices, None, self._progress, routers=routers)
        return City.open(path)

    def _emptied(self, path: Path) -> Path:
        self._folder.inner(CITIES)
        shutil.rmtree(path, ignore_errors=True)
        path.mkdir()
        return path

    def _city_key(self, run: Run, relays: object) -> str:
        if (map_ := run.map) not in self._digests:
            self._digests[map_] = self._map_digest(map_.source)
        plan = None if relays is None else self._file_digest(Path(str(relays)))
        known = self._by_content(known_to_build(run.settings))
        if not known or (isinstance(map_.source, Path) and map_.source.is_dir()):
            return _digest([self._version, self._digests[map_], plan])
        return _digest([self._version, self._digests[map_], plan, known])

    def _map_digest(self, source: Path | Town) -> str:
        if isinstance(source, Town):
            return _digest(asdict(source))
        if real_path(source).is_relative_to(real_path(self._folder.path / CITIES)):
            raise InputError(f"{source} is where the sweep keeps its own cities; move it out")
        if source.is_dir():
            serial = City.open(source).folder
            files = [source / MANIFEST, serial / BUILDINGS]
            files += [serial / it for it in (ZONES, LINKS) if (serial / it).exists()]
        elif source.suffix.lower() == ".shp":
            beside = (it for it in source.parent.iterdir() if it.stem == source.stem)
            files = [source, *sorted(it for it in beside if it.suffix.lower() in SIDECARS)]
        else:
            files = [source]
        return _digest([self._file_digest(it) for it in files])

    def _file_digest(self, path: Path) -> str:
        if path not in self._digests:
            with path.open("rb") as file:
                self._digests[path] = hashlib.file_digest(file, "sha256").hexdigest()
        return self._digests[path]


def _how_to_build(settings: Settings) -> tuple[dict[str, Any], RouterChoices]:
    known = known_to_build(settings)
    devices, links = (Path(known.pop(it)) if it in known else None for it in ("devices", "links"))
    columns = Columns(known.pop("lat_column", None), known.pop("lon_column", None))
    # `flood` has no tables. The others' are compiled side by side, as they are needed.
    return {"protocol": "flood", **known}, RouterChoices(devices, links, None, columns)


def _digest(facts: object) -> str:
    return hashlib.sha256(json.dumps(facts, sort_keys=True).encode()).hexdigest()[:KEY_DIGITS]

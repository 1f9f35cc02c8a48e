"""The `CITY` folder.

    authority.key, authority.pub   the signing key, and what devices check against
    city.json                      the grid, the current serial, and the default tables
    issued.json                    the alerts and notices signed here, if any
    .resume/                       what an interrupted build had worked out, if any
    serial-N/                      that serial's buildings, ground, zones, links, services, bundles
                                   and map tiles

A build fills a new `serial-N/`, and becomes real only when it replaces `city.json`.
"""

import json
import re
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from nacl.signing import SigningKey, VerifyKey

from citymap.city.bundle_file import BundleFile, write_bundles
from citymap.city.tiles import Tiles, write_tiles
from citymap.compile.compiler import Sources, compile_bundles, require_room
from citymap.jobs.chunk_cache import ChunkCache, scratch_folder
from citymap.jobs.workers import Workers
from citymap.model.build_settings import BuildSettings
from citymap.model.buildings import Buildings
from citymap.model.devices import Devices
from citymap.model.grid import Grid
from citymap.model.ground import Ground
from citymap.model.services_section import ServicesSection, load_services
from citymap.model.zones import Zones, whole_buildings
from citymap.points.sheet import quoted
from citymap.radio.measured import Measurements
from citymap.support.kernels import Floats
from citymap.support.progress import Progress, quietly
from node.radio_range import DISC
from node.routing.registry import PROTOCOLS
from node.support.errors import InputError, require_range
from node.support.files import real_path, replacing
from node.support.versions import refuse_newer
from node.tables.authority import read_public_key, read_secret_key
from node.tables.neighbourhood import NEIGHBOUR_RANGE_M

T = TypeVar("T")

PLAIN_FORMAT, CITY_FORMAT = 1, 2
"""A city with numbered zones has the later one, since release 0.1.0 would misread its bundles."""
MANIFEST = "city.json"
PUBLIC_KEY = "authority.pub"
SECRET_KEY = "authority.key"
SERIAL_PREFIX = "serial-"
SERIAL_FOLDER = re.compile(rf"{SERIAL_PREFIX}\d+")
BUILDINGS = "buildings.npz"
RETIRED = "retired.npz"
ISSUED = "issued.json"
TILES = "map.tiles"
GROUND = "ground.npz"
SURVEYED = "surveyed.npy"
ZONES = "zones.npz"
LINKS = "links.npz"
ZONE_ADDRESSES = "zone_addresses.json"
SERVICES_FILE = "services.msgpack"
_OWN_FILES = (MANIFEST, PUBLIC_KEY, SECRET_KEY, ISSUED)


def refuse_city_files(output: Path, also: Sequence[Path] = ()) -> None:
    """Refuses an output that is a file of any city, or that lies in one of `also`."""
    target = real_path(output)
    beside = [target.parent] if target.name in _OWN_FILES else []
    above = [it.parent for it in target.parents if SERIAL_FOLDER.fullmatch(it.name)]
    if any((folder / PUBLIC_KEY).exists() for folder in (*beside, *above)) or any(
        target.is_relative_to(real_path(it)) for it in also
    ):
        raise InputError(f"{output} is part of a city; write to another file")


class _NewerCity(InputError):
    """The city is of a later version, and is not to be reported as damaged."""


def _refuse_newer(path: Path, manifest: dict[str, Any]) -> None:
    """A later version may add a protocol, and keep the format."""
    refuse_newer(path, manifest["format"], CITY_FORMAT, _NewerCity)
    if type(protocol := manifest["recipe"]["protocol"]) is str and protocol not in PROTOCOLS:
        raise _NewerCity(f"{path} is for the protocol {protocol!r}; upgrade CityMesh to read it")


_ZONING = ("has_links", "adoption", "masts", "relay_routers")


def _zoning(stored: dict[str, Any]) -> dict[str, Any]:
    has_links, adoption, masts, relay_routers = (stored[it] for it in _ZONING)
    return {
        "has_zones": True,
        "has_links": bool(has_links),
        "adoption": None if adoption is None else float(adoption),
        "masts": tuple(map(int, masts)),
        "relay_routers": tuple(map(str, relay_routers)),
    }


@dataclass(frozen=True)
class City:
    """One serial of a built city. Its files are read as they are needed."""

    path: Path
    serial: int
    grid: Grid
    build_settings: BuildSettings
    """What it was built with. `citymesh table` hands out the bundles for these settings."""
    credit: str
    """Whom a picture of the map must thank, if anyone."""
    area: str | None = None
    """The part of the map that it was cut from, as `W,S,E,N`."""
    has_zones: bool = False
    """Whether its tables are for numbered zones, and not for whole buildings."""
    has_links: bool = False
    adoption: float | None = None
    """The share of the buildings that its routers were scattered in, if they were."""
    masts: tuple[int, ...] = ()
    """The addresses of the relays that are no plan's, but hold routers far from any building."""
    relay_routers: tuple[str, ...] = ()
    """The ids of the routers that it has only because its plan has a relay there."""

    @classmethod
    def open(cls, path: Path) -> "City":
        manifest = path / MANIFEST
        if not path.exists():
            raise InputError(
                f"{path} does not exist; check the path, or make a city there with `citymesh build`"
            )
        if not manifest.is_file():
            raise InputError(f"{path} is not a city; make one with `citymesh build MAP -o CITY`")
        try:
            stored = json.loads(manifest.read_bytes())
            _refuse_newer(path, stored)
            if stored["format"] in (PLAIN_FORMAT, CITY_FORMAT):
                grid, area = stored["grid"], stored.get("area")
                return cls(
                    path,
                    int(stored["serial"]),
                    Grid(float(grid["lat"]), float(grid["lon"]), int(grid["centre_m"])),
                    BuildSettings(**stored["recipe"]),
                    str(stored["credit"]),
                    None if area is None else str(area),
                    **(_zoning(stored["zones"]) if stored["format"] == CITY_FORMAT else {}),
                )
        except _NewerCity:
            raise
        except (ValueError, KeyError, TypeError, OverflowError, RecursionError):
            pass
        raise InputError(f"{manifest} is damaged; restore it from a copy")

    def write_manifest(self) -> None:
        recipe = asdict(self.build_settings)
        stored: dict[str, Any] = {
            "format": CITY_FORMAT if self.has_zones else PLAIN_FORMAT,
            "serial": self.serial,
            "grid": asdict(self.grid),
            "recipe": recipe,
            "credit": self.credit,
        }
        if self.area is not None:
            stored["area"] = self.area
        if self.has_zones:
            stored["zones"] = {it: getattr(self, it) for it in _ZONING}
        else:  # Release 0.1.0 refuses a recipe with a key that it does not know.
            del recipe["radio"], recipe["link_budget_db"]
        with replacing(self.path / MANIFEST) as draft:
            draft.write_text(json.dumps(stored, indent=2) + "\n")

    @property
    def folder(self) -> Path:
        return self.path / f"{SERIAL_PREFIX}{self.serial}"

    @cached_property
    def buildings(self) -> Buildings:
        return self._load(BUILDINGS, Buildings.load)

    @cached_property
    def retired(self) -> Buildings:
        """Buildings of earlier maps that the current one lacks."""
        return self._load(RETIRED, Buildings.load)

    @cached_property
    def ground(self) -> Ground:
        return self._load(GROUND, Ground.load)

    @cached_property
    def surveyed(self) -> Floats:
        """Where the devices beside the relays' gaps are, if a plan of relays gave them."""
        if not (self.folder / SURVEYED).exists():
            return np.empty((0, 2))
        return np.asarray(self._load(SURVEYED, lambda it: np.load(it).reshape(-1, 2)))

    @cached_property
    def zones(self) -> Zones:
        """What each bundle is for. They are the city's routers, if it knows them."""
        return self._load(ZONES, Zones.load) if self.has_zones else whole_buildings(self.buildings)

    @property
    def routers(self) -> Devices | None:
        """Its own, in the order of its zones."""
        return self.zones.centres if self.has_zones and self.zones.are_routers else None

    @cached_property
    def zone_addresses(self) -> dict[str, int]:
        """By id, of every router that it has had. One that comes back gets its address back."""
        if not (self.has_zones or (self.folder / ZONE_ADDRESSES).exists()):
            return {}
        return self._load(
            ZONE_ADDRESSES,
            lambda path: {name: int(it) for name, it in json.loads(path.read_bytes()).items()},
        )

    @property
    def link_budget_db(self) -> float | None:
        """None for the disc, which has none."""
        return None if self.build_settings.radio == DISC else self.build_settings.link_budget_db

    @property
    def link_count(self) -> int:
        """The pairs of its routers that have a measured link."""
        if self.measurements is None:
            return 0
        return len(self.measurements.among(self.zones.centres)[0].pairs)

    @cached_property
    def measurements(self) -> Measurements | None:
        return self._load(LINKS, Measurements.load) if self.has_links else None

    @cached_property
    def services(self) -> ServicesSection:
        return load_services(self.folder / SERVICES_FILE)

    @cached_property
    def tiles(self) -> Tiles:
        path = self.folder / TILES
        if not path.exists():
            about = (self.grid, self.buildings, self.serial, self.credit)
            write_tiles(path, *about, self.signing_key())
        return Tiles(path, self.grid, self.buildings)

    @cached_property
    def authority(self) -> VerifyKey:
        return read_public_key(self.path / PUBLIC_KEY)

    def signing_key(self) -> SigningKey:
        key = read_secret_key(self.path / SECRET_KEY)
        if key.verify_key != self.authority:
            raise InputError(
                f"{self.path / SECRET_KEY} does not belong to {PUBLIC_KEY}; "
                "put this city's own key back"
            )
        return key

    def bundles(
        self, settings: BuildSettings | None = None, progress: Progress = quietly
    ) -> BundleFile:
        """Every zone's signed bundle. Any that the city lacks are compiled and kept."""
        settings = settings or self.build_settings
        if not (self.folder / settings.file_name).exists():
            self.signing_key()
            self.require_room(settings, self.folder)
            with scratch_folder(self.folder) as scratch:
                self.compile(settings, Workers(progress, ChunkCache(scratch)))
        return BundleFile(self.folder / settings.file_name, len(self.zones))

    def require_room(self, settings: BuildSettings, folder: Path, cached_bytes: int = 0) -> None:
        zones = self.zones if self.has_zones else None
        require_room(self.buildings, settings, folder, cached_bytes, zones)

    def compile(self, settings: BuildSettings, workers: Workers) -> None:
        known = (self.zones, self.measurements, self.surveyed, self.services)
        sources = Sources(self.grid, self.buildings, *known)
        bundles = compile_bundles(sources, settings, self.serial, self.signing_key(), workers)
        write_bundles(self.folder / settings.file_name, bundles)

    def refuse_to_overwrite(self, output: Path) -> None:
        """A slip in an output's name must not cost this city its key, nor any other."""
        # A city's own files may be links to somewhere else.
        refuse_city_files(output, [self.path / it for it in (*_OWN_FILES, self.folder.name)])

    def locate(self, lat: float, lon: float) -> tuple[float, float]:
        """A place in the city's metres."""
        require_range("the latitude", lat, -90, 90)
        require_range("the longitude", lon, -180, 180)
        x, y = self.grid.to_metres(lat, lon)
        return float(x), float(y)

    def building_at(self, lat: float, lon: float) -> int:
        """The row of the building at a place, or of the nearest within Wi-Fi range."""
        row = self.buildings.nearest(*self.locate(lat, lon), NEIGHBOUR_RANGE_M)
        if row is None:
            middle = self.buildings.centroids[len(self.buildings) // 2]
            example = "{:.5f},{:.5f}".format(*map(float, self.grid.to_degrees(*middle)))
            raise InputError(
                f"no building is within {NEIGHBOUR_RANGE_M} m of {lat},{lon}; "
                f"give LAT,LON of a place in the city, such as {example}"
            )
        return row

    def zone_at(self, lat: float, lon: float) -> int:
        """The row of the nearest zone in the building at a place, or else within range."""
        home, xy = self.building_at(lat, lon), np.array([self.locate(lat, lon)])
        if not self.has_zones:
            return home
        row = self.zones.of(Devices(xy, np.array([home]), np.zeros(1, np.int8))).item()
        centres = self.zones.centres
        away_m = float(np.hypot(*(centres.xy[row] - xy[0])))
        if centres.buildings[row] != home and away_m > NEIGHBOUR_RANGE_M:
            raise InputError(
                f"none of the city's routers is within {NEIGHBOUR_RANGE_M} m of {lat},{lon}: the "
                f"nearest is {quoted(str(centres.labels[row]))}, at {away_m:,.0f} m; "
                "name one with --device, or add this one with `citymesh build --devices`"
            )
        return int(row)

    def zone_of_device(self, device_id: str) -> int:
        if self.routers is None:
            raise InputError(f"{self.path} knows no routers; give --at, or build it with --devices")
        if (row := self.routers.rows_of(np.array([device_id.strip()])).item()) < 0:
            raise InputError(
                f"{self.path} has no router with the id {quoted(device_id)}; "
                f"give one of its ids, such as {quoted(str(self.routers.labels[0]))}"
            )
        return int(row)

    def _load(self, name: str, load: Callable[[Path], T]) -> T:
        path = self.folder / name
        try:
            return load(path)
        except MemoryError:
            raise
        except Exception as error:  # zipfile, zlib, numpy and GEOS each have several of their own.
            raise InputError(f"{path} is missing or damaged; restore it from a copy") from error

"""Sets up an emulated world. `simulate`, `run`, sweeps and the testbeds all start here."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path

import numpy as np

from citymap.city.device_file import devices_of
from citymap.city.folder import City
from citymap.city.links_file import check_ids, has_devices, read_links
from citymap.model.build_settings import AREA_PER_DEVICE_M2
from citymap.model.devices import Devices
from citymap.points import Columns
from citymap.radio.disc import Disc
from citymap.radio.link_model import LinkModel
from citymap.radio.measured import Measured
from citymap.radio.registry import link_model
from citymap.support.kernels import Bools, Floats, Ints
from citymap.support.random_streams import stream
from node.radio_range import DECISION_MS, DISC
from node.support.errors import InputError
from radio_sim.engine import failures
from radio_sim.engine.layout import Connectivity, Layout
from radio_sim.engine.radio import Radio
from radio_sim.engine.scheduler import Scheduler

LINKS_FILE = "links"
"""The radio's name where a links file is the whole of it."""


@dataclass(frozen=True, kw_only=True)
class WorldSettings:
    """All that decides a world, besides its city.

    `radio_sim.experiment.settings.Settings` explains the fields that it shares, and checks them.
    """

    seed: int = 0
    radio: str | None = None
    link_budget_db: float | None = None
    links: str | PathLike[str] | None = None
    decision_ms: float = DECISION_MS
    link_model: LinkModel | None = None
    """In place of the one that the city and the fields above would choose."""
    loss: float = 0.0
    collisions: bool = True
    bad_links: float = 0.0
    area_per_device_m2: float = AREA_PER_DEVICE_M2
    devices: str | PathLike[str] | None = None
    lat_column: str | None = None
    lon_column: str | None = None
    fail_buildings: float = 0.0
    fail_areas: tuple[tuple[float, float, float], ...] = ()

    def place_devices(self, city: City) -> tuple[Devices, list[str]]:
        """The devices, and notes on their file. A sweep sizes its runs from these alone."""
        path = None if self.devices is None else Path(self.devices)
        if path is None and self.links is not None and has_devices(Path(self.links)):
            path = Path(self.links)
        if city.routers is not None and self.area_per_device_m2 != AREA_PER_DEVICE_M2:
            raise InputError("the city has its own routers; drop --area-per-device")
        columns = Columns(self.lat_column, self.lon_column)
        return devices_of(city, path, columns, self.area_per_device_m2, self.seed)

    def radio_in(self, city: City) -> str:
        return LINKS_FILE if self.links is not None else self.radio or city.build_settings.radio

    def link_model_in(self, city: City, devices: Devices) -> tuple[LinkModel, list[str]]:
        """The true radio, which is the city's own unless one is given, and notes on its file."""
        if self.link_model is not None:
            return self.link_model, []
        built = city.build_settings
        radio, budget_db = self.radio or built.radio, self.link_budget_db
        if radio == DISC and budget_db is not None:
            raise InputError("--link-budget is for the urban radio; add --radio urban")
        budget_db = built.link_budget_db if budget_db is None else budget_db
        model = link_model(radio, budget_db, city.buildings)
        if self.links is not None:
            measurements, notes = read_links(path := Path(self.links))
            notes += check_ids(measurements, devices, path.name, "give --devices with its ids")
            return Measured(measurements, model, fills_in=False), notes
        if self.radio is None and city.measurements is not None:
            return Measured(city.measurements, model, fills_in=True), []
        return model, []


class World:
    """The physical side of an emulation: devices, their links, the radio and virtual time.

    `World.of` makes a city's. The constructor takes devices that are already placed, links them by
    the settings' `link_model` or else the disc, and leaves them all alive. `radio.alive` says which
    are alive at any moment. No node runs until a `Swarm` is started in the world.
    """

    def __init__(
        self,
        devices: Devices,
        settings: WorldSettings,
        notes: Sequence[str] = (),
        radio_name: str = DISC,
    ) -> None:
        self.devices, self.xy = devices, devices.xy
        self.seed, self.link_model = settings.seed, settings.link_model or Disc()
        self.radio_name = radio_name
        self.notes = notes
        """What was assumed or skipped in the files of devices and links."""
        links = self.link_model.links(devices, self.seed)
        self.layout = Layout.of(self.xy, links, settings.bad_links, stream(self.seed, "links"))
        self.scheduler = Scheduler()
        random = stream(self.seed, "radio")
        medium = (settings.loss, settings.collisions, settings.decision_ms / 1000)
        self.radio = Radio(self.layout, self.scheduler, random, *medium)

    @classmethod
    def of(cls, city: City, settings: WorldSettings) -> "World":
        """Place a city's devices, link them, and darken those that the settings' failures hit."""
        devices, notes = settings.place_devices(city)
        model, more = settings.link_model_in(city, devices)
        notes = [*dict.fromkeys([*notes, *more])]  # One file may give both.
        world = cls(devices, replace(settings, link_model=model), notes, settings.radio_in(city))
        world.radio.alive[_failed(city, devices, settings)] = False
        return world

    def connectivity(self) -> Connectivity:
        """Among the devices that are alive at this moment. It is large, so it is not cached."""
        return Connectivity(self.layout, self.radio.alive.copy())

    def devices_in(self, building: int) -> Ints:
        return np.arange(*self.devices.buildings.searchsorted([building, building + 1]))

    def distances_m(self, x: float, y: float) -> Floats:
        """From a place to each device."""
        return failures.distances_m(self.xy, (x, y))


def _failed(city: City, devices: Devices, settings: WorldSettings) -> Bools:
    random, is_relay = stream(settings.seed, "failures"), city.buildings.is_relay
    is_dark = np.zeros(len(is_relay), bool)
    for kind in (~is_relay, is_relay):  # Apart, so that relays do not change which buildings fail.
        is_dark[kind] = failures.random_share(int(kind.sum()), settings.fail_buildings, random)
    failed = is_dark[devices.buildings]
    for lat, lon, radius_m in settings.fail_areas:
        inside = failures.in_circle(devices.xy, city.locate(lat, lon), radius_m)
        if not inside.any():
            raise InputError(
                f"no device is within {radius_m:g} m of {lat},{lon}; "
                "give --fail-area as LAT,LON,RADIUS in the city"
            )
        failed |= inside
    return failed

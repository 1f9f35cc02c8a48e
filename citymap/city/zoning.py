"""What a build makes of `--radio`, `--devices`, `--links` and `--adoption`, given or kept."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Final, Literal

import numpy as np

from citymap.city import folder
from citymap.city.device_file import read_routers
from citymap.city.folder import City
from citymap.city.links_file import check_ids, has_devices, read_links
from citymap.model.build_settings import BuildSettings
from citymap.model.buildings import Buildings
from citymap.model.devices import Devices
from citymap.model.grid import Grid
from citymap.model.relays import Relays
from citymap.model.routers import (
    adopting,
    housed,
    scattered,
    with_masts,
    with_relay_routers,
)
from citymap.model.zones import Zones, parts_of_buildings, routers_as_zones
from citymap.points import Columns
from citymap.points.sheet import quoted, some
from citymap.radio.measured import Measurements
from node.radio_range import DISC, LINK_BUDGET_DB, URBAN
from node.support.errors import InputError
from node.support.files import flush_to_disk
from node.tables.neighbourhood import NEIGHBOUR_RANGE_M

NONE: Final = "none"
"""In place of a value, it drops what the city had."""


@dataclass(frozen=True)
class RouterChoices:
    """What a build is told of the routers. None keeps what the city had."""

    devices: Path | Literal["none"] | None = None
    links: Path | Literal["none"] | None = None
    adoption: float | Literal["none"] | None = None
    columns: Columns = field(default_factory=Columns)

    def __post_init__(self) -> None:
        if self.adoption not in (None, NONE):
            if isinstance(self.adoption, str) or not 0 < (self.adoption or 0) <= 1:
                raise InputError(
                    f"--adoption is {self.adoption}; give a share above 0 and at most 1"
                )
            if isinstance(self.devices, Path):
                raise InputError("--devices gives every router; drop it, or --adoption")
        if self.columns != Columns() and not isinstance(self.devices, Path):
            raise InputError("--lat-column and --lon-column are for a file; add --devices")

    def settings(self, had: BuildSettings, choices: Mapping[str, Any]) -> BuildSettings:
        is_told = any(it not in (None, NONE) for it in (self.devices, self.links, self.adoption))
        settings = had.changed(radio=URBAN if is_told else None).changed(**choices)
        if settings.radio != DISC:
            return settings
        if choices.get("link_budget_db") not in (None, LINK_BUDGET_DB):
            raise InputError("--link-budget is for the urban radio; add --radio urban")
        return replace(settings, link_budget_db=LINK_BUDGET_DB)


@dataclass(eq=False)
class Zoning:
    """A new serial's routers and links, from before its buildings have addresses until it is saved.

    `relays` adds the masts to the plan, `divide` makes the zones, and `save` writes them.
    """

    old: City | None
    listed: Devices | None = None
    """The operator's own routers, without those of a plan's relays."""
    adoption: float | None = None
    links: Measurements | None = None
    links_name: str | None = None
    """None if they are the last build's."""
    notes: list[str] = field(default_factory=list)
    zones: Zones | None = None
    _planned: Relays = field(default_factory=Relays)

    @classmethod
    def kept(cls, old: City | None) -> "Zoning":
        if old is None or old.routers is None:
            return cls(old)
        listed = None if old.adoption else _own_routers(old)
        return cls(old, listed, old.adoption, old.measurements)

    @classmethod
    def chosen(
        cls, given: RouterChoices, old: City | None, grid: Grid, real: Buildings
    ) -> "Zoning":
        zoning, devices = cls.kept(old), given.devices
        if isinstance(given.links, Path):
            zoning.links, zoning.notes = read_links(given.links)
            zoning.links_name = given.links.name
            if devices is None and given.adoption in (None, NONE) and has_devices(given.links):
                devices = given.links
        elif given.links == NONE:
            zoning.links = None
        if devices is not None:
            zoning.listed = zoning.adoption = None
        if isinstance(devices, Path):
            known = zoning.links, old.routers if old else None
            zoning.listed, _, notes = read_routers(devices, given.columns, grid, real, *known)
            zoning.notes[:0] = notes
        if isinstance(given.adoption, str):
            zoning.adoption = None
        elif given.adoption is not None:
            zoning.listed, zoning.adoption = None, float(given.adoption)
        if zoning.links is not None and zoning.listed is None and zoning.adoption is None:
            if zoning.links_name:
                raise InputError(f"{given.links} does not say where its routers are; add --devices")
            zoning.links = None
            zoning.notes.append("the measured links went with the routers")
        return zoning

    def relays(self, planned: Relays | None, real: Buildings) -> Relays | None:
        """The plan, or the city's if none is given, and the masts. None keeps all as they were."""
        old = self.old
        if self.listed is None and not (old and old.masts):
            return planned
        if planned is None and old:
            had = old.buildings.relays
            had = had.take(~np.isin(had.addresses, old.masts))
            planned = Relays(had.centroids, had.ids.tolist(), (), old.surveyed)
        self._planned = planned or Relays()
        if self.listed is None:
            return self._planned
        return with_masts(self._planned, real, self.listed)

    def divide(self, city: City, buildings: Buildings) -> City:
        """Make the zones. Returns the city with what its manifest says of them."""
        city = replace(city, has_links=self.links is not None, adoption=self.adoption)
        has_routers = self.listed is not None or self.adoption is not None
        if (
            self.old
            and not self.old.has_zones
            and (has_routers or city.build_settings.radio != DISC)
        ):
            self.notes.append(
                "the city now has zones: each router needs a new table and a later version than "
                "0.1.0, and phones of 0.1.0 must first switch relaying off, or their app will crash"
            )
        if self.listed is not None:
            own = housed(buildings, self.listed)
            masts = self._masts(buildings, own)
        elif self.adoption is not None:
            own, masts = self._adopted(buildings, self.adoption), ()
        else:
            is_plain = city.build_settings.radio == DISC
            self.zones = None if is_plain else parts_of_buildings(buildings)
            return replace(city, has_zones=not is_plain, masts=(), relay_routers=())
        routers = with_relay_routers(buildings, own, masts)
        earlier = self._earlier_addresses
        self.zones = routers_as_zones(buildings, routers, earlier)
        if self.links is not None:
            remedy = "use the devices' ids" if self.links_name else "give --links, or --links none"
            name = self.links_name or "the city's links"
            self.notes += check_ids(self.links, routers, name, remedy)
        now = zip(self.zones.centres.labels.tolist(), self.zones.addresses(buildings), strict=True)
        if moved := [quoted(name) for name, it in now if earlier.get(name, it) != it]:
            self.notes.append(
                "routers that are now in another building, "
                f"and need a new table and state folder: {some(moved)}"
            )
        added = tuple(np.setdiff1d(routers.labels, own.labels).tolist())
        return replace(city, has_zones=True, masts=masts, relay_routers=added)

    def save(self, path: Path, buildings: Buildings) -> None:
        addresses = self._earlier_addresses
        if self.zones is not None:
            self.zones.save(path / folder.ZONES)
            flush_to_disk(path / folder.ZONES)
            if self.zones.are_routers:
                now = self.zones.centres.labels.tolist(), self.zones.addresses(buildings).tolist()
                addresses = addresses | dict(zip(*now, strict=True))
        if self.zones is not None or addresses:
            (path / folder.ZONE_ADDRESSES).write_text(json.dumps(addresses) + "\n")
            flush_to_disk(path / folder.ZONE_ADDRESSES)
        if self.links is not None:
            self.links.save(path / folder.LINKS)
            flush_to_disk(path / folder.LINKS)

    @property
    def _earlier_addresses(self) -> dict[str, int]:
        return self.old.zone_addresses if self.old else {}

    def _masts(self, buildings: Buildings, routers: Devices) -> tuple[int, ...]:
        planned = {*map(tuple, self._planned.xy.round(3).tolist())}
        places = map(tuple, buildings.relays.centroids.round(3).tolist())
        masts = buildings.relays.addresses[[it not in planned for it in places]]
        if alone := np.isin(buildings.addresses[routers.buildings], masts).sum():
            self.notes.append(
                f"routers that stand alone, over {NEIGHBOUR_RANGE_M} m from a building: {alone:,}"
            )
        return tuple(masts.tolist())

    def _adopted(self, buildings: Buildings, share: float) -> Devices:
        real, old, earlier = np.flatnonzero(~buildings.is_relay), self.old, None
        addresses = buildings.addresses[real]
        is_chosen = adopting(addresses, share)
        if old and old.adoption:
            earlier = _own_routers(old)
            homes = old.buildings.addresses[earlier.buildings]
            if old.adoption == share and np.isin(homes, addresses).any():
                was_known = np.isin(addresses, old.buildings.addresses)
                is_chosen = np.where(was_known, np.isin(addresses, homes), is_chosen)
            earlier = replace(earlier, buildings=buildings.addresses.searchsorted(homes))
            earlier = earlier.take(np.isin(homes, addresses))
        return scattered(buildings, real[is_chosen], earlier)


def _own_routers(city: City) -> Devices:
    routers = city.zones.centres
    return routers.take(~np.isin(routers.labels, np.array(city.relay_routers, np.str_)))

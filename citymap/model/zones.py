"""Zones: the places that get a routing table each.

A zone is one router, where the city knows its routers. Otherwise it is a building, or a part of a
building that is too large for a radio to cross. A city for the `disc` radio that knows no routers
has one zone for each building, with the number 0.
"""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import shapely
from numpy.typing import NDArray
from scipy.spatial import KDTree

from citymap.model.buildings import Buildings
from citymap.model.devices import Devices, Mount, device_counts
from citymap.support.kernels import Floats, Ints
from node.support.errors import InputError
from node.wire.address import ZONE_BITS

PART_M = 30.0
"""The longest side of a part of a building. Two devices in one part usually hear each other."""
SLIVER_M2 = 60.0
"""A smaller part gets no zone, and its devices take the nearest."""
MAX_ZONES = (1 << ZONE_BITS) - 1
"""In one building."""


@dataclass(frozen=True, eq=False)
class Zones:
    """A city's zones, in order of building and number. Everywhere else, a zone is its row here."""

    centres: Devices
    """Each zone's router, or a stand-in at the middle of its part of a building."""
    numbers: Ints
    """In its building, from 1."""
    areas_m2: Floats
    """0 for a known router."""

    def __len__(self) -> int:
        return len(self.numbers)

    @property
    def are_routers(self) -> bool:
        return self.centres.ids is not None

    @property
    def device_counts(self) -> Ints:
        """How many routers each is expected to have."""
        return device_counts(self.areas_m2)

    @property
    def spread_m(self) -> Floats:
        """How far a router typically is from its zone's centre."""
        return np.asarray(np.sqrt(self.areas_m2 / 6))

    def addresses(self, buildings: Buildings) -> Ints:
        return np.asarray(buildings.addresses[self.centres.buildings] << ZONE_BITS | self.numbers)

    def of(self, devices: Devices) -> Ints:
        """Each device's zone: the one with its id, the nearest in its building, or the nearest."""
        homes = self.centres.buildings
        firsts = homes.searchsorted(devices.buildings)
        counts = homes.searchsorted(devices.buildings, "right") - firsts
        rows = firsts.clip(0, len(self) - 1)
        if len(shared := np.flatnonzero(counts > 1)):
            rows[shared] = self._in_building.query(_with_building(devices)[shared])[1]
        if len(strays := np.flatnonzero(counts == 0)):
            rows[strays] = KDTree(self.centres.xy).query(devices.xy[strays])[1]
        if self.are_routers and devices.ids is not None:
            same = self.centres.rows_of(devices.ids)
            rows = np.where((same >= 0) & (homes[same] == devices.buildings), same, rows)
        return np.asarray(rows)

    @cached_property
    def _in_building(self) -> KDTree:
        return KDTree(_with_building(self.centres))

    def save(self, path: Path) -> None:
        columns = {name: it for name, it in vars(self.centres).items() if it is not None}
        np.savez_compressed(path, numbers=self.numbers, areas_m2=self.areas_m2, **columns)

    @classmethod
    def load(cls, path: Path) -> "Zones":
        with path.open("rb") as file, np.load(file) as stored:
            columns = dict(stored)
        numbers, areas_m2 = columns.pop("numbers"), columns.pop("areas_m2")
        return cls(Devices(**columns), numbers, areas_m2)


def whole_buildings(buildings: Buildings) -> Zones:
    rows = np.arange(len(buildings))
    centres = Devices(buildings.centroids, rows, _mounts(buildings, rows))
    return Zones(centres, np.zeros_like(rows), buildings.areas_m2)


def parts_of_buildings(buildings: Buildings) -> Zones:
    """Each large building is cut by an even grid over its bounding box."""
    low, high = np.hsplit(buildings.boxes, 2)
    sides_m = np.maximum(PART_M, np.sqrt((high - low).prod(axis=1) / (MAX_ZONES / 4)))[:, None]
    shapes = np.ceil((high - low) / sides_m).clip(1, int(MAX_ZONES**0.5)).astype(np.int64)
    homes = np.repeat(np.arange(len(buildings)), shapes.prod(axis=1))
    xy, areas_m2 = buildings.centroids[homes], buildings.areas_m2[homes]
    cut = np.flatnonzero(shapes.prod(axis=1)[homes] > 1)
    owners = homes[cut]
    steps_m = ((high - low) / shapes)[owners]
    places = np.divmod(cut - homes.searchsorted(owners), shapes[owners, 1])
    corners = low[owners] + steps_m * np.column_stack(places)
    boxes = shapely.box(*corners.T, *(corners + steps_m).T)
    parts = shapely.intersection(buildings.outlines[owners], boxes)
    areas_m2[cut] = shapely.area(parts)
    solid = areas_m2[cut] > 0
    xy[cut[solid]] = shapely.get_coordinates(shapely.centroid(parts[solid]))
    largest = np.maximum.reduceat(areas_m2, homes.searchsorted(np.arange(len(buildings))))
    kept = areas_m2 >= np.minimum(SLIVER_M2, largest)[homes]
    homes = homes[kept]
    numbers = np.arange(len(homes)) - homes.searchsorted(homes) + 1
    return Zones(Devices(xy[kept], homes, _mounts(buildings, homes)), numbers, areas_m2[kept])


def routers_as_zones(buildings: Buildings, devices: Devices, earlier: dict[str, int]) -> Zones:
    """`earlier` has the zone address of each id in the last build, which a router keeps."""
    assert devices.ids is not None
    homes = buildings.addresses[devices.buildings]
    known = np.array([earlier.get(it, -1) for it in devices.ids.tolist()], np.int64)
    numbers = np.where(known >> ZONE_BITS == homes, known & MAX_ZONES, 0)
    highest: dict[int, int] = {}
    for address in sorted(earlier.values()):
        highest[address >> ZONE_BITS] = address & MAX_ZONES
    for row in np.flatnonzero(numbers == 0).tolist():
        numbers[row] = highest[homes.item(row)] = highest.get(homes.item(row), 0) + 1
        if numbers[row] > MAX_ZONES:
            raise InputError(
                f"the building {buildings.address_of(devices.buildings[row])} has over "
                f"{MAX_ZONES:,} routers; check their positions"
            )
    order = np.lexsort((numbers, devices.buildings))
    return Zones(devices.take(order), numbers[order], np.zeros(len(order)))


def _mounts(buildings: Buildings, homes: Ints) -> NDArray[np.int8]:
    return np.where(buildings.is_relay[homes], Mount.STREET, Mount.INDOOR).astype(np.int8)


def _with_building(devices: Devices) -> Floats:
    """Places with a third coordinate, which puts any two buildings very far apart."""
    return np.column_stack([devices.xy, devices.buildings * 1e6])

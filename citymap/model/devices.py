"""Places Wi-Fi devices in buildings (paper §3.2)."""

import hashlib
from dataclasses import dataclass
from enum import IntEnum

import numpy as np
import shapely
from numpy.typing import NDArray

from citymap.jobs.workers import spans
from citymap.model.build_settings import AREA_PER_DEVICE_M2
from citymap.model.buildings import Buildings
from citymap.support.kernels import Bools, Floats, Ints, Shapes, offsets
from node.support.errors import InputError

MAX_DEVICES = 20_000_000
_CHUNK = 1 << 15


class Mount(IntEnum):
    """Where a device is fixed, as far as its radio cares."""

    INDOOR = 0
    STREET = 1
    """Outdoors, and lower than the roofs."""
    ROOF = 2


@dataclass(frozen=True, eq=False)
class Devices:
    """A table of Wi-Fi devices, in order of building. Elsewhere, a device is its row here."""

    xy: Floats
    buildings: Ints
    mounts: NDArray[np.int8]
    ids: NDArray[np.str_] | None = None
    names: NDArray[np.str_] | None = None
    """Both are the operator's. Scattered devices have none, and go by numbers, from 1."""

    def __len__(self) -> int:
        return len(self.buildings)

    def take(self, rows: Ints | Bools) -> "Devices":
        return Devices(*(None if it is None else it[rows] for it in vars(self).values()))  # type: ignore[arg-type]

    @property
    def labels(self) -> NDArray[np.str_]:
        """Each one's id, or else its number."""
        return self.keys.astype(np.str_) if self.ids is None else self.ids

    @property
    def keys(self) -> Ints:
        """A number for each label, by which the emulator draws a pair's link."""
        if self.ids is None:
            # Relays are numbered last, so that adding one changes no link between the others.
            return np.argsort(np.argsort(self.mounts != Mount.INDOOR, kind="stable")) + 1
        return np.array([*map(_key_of, self.ids.tolist())], np.int64)

    def rows_of(self, ids: NDArray[np.str_]) -> Ints:
        """-1 for an id that no device has."""
        order = np.argsort(labels := self.labels)
        rows = order[labels[order].searchsorted(ids).clip(0, len(self) - 1)]
        return np.where(labels[rows] == ids, rows, -1)


def _key_of(label: str) -> int:
    if label.isdecimal() and len(label) < 18 and label == str(int(label)):
        return int(label)
    return int.from_bytes(hashlib.blake2b(label.encode(), digest_size=8).digest(), signed=True)


def device_counts(areas_m2: Floats, area_per_device_m2: float = AREA_PER_DEVICE_M2) -> Ints:
    """A device for each `area_per_device_m2` of footprint, rounded, and at least one."""
    return np.maximum(np.rint(areas_m2 / area_per_device_m2), 1).astype(np.int64)


def place_devices(
    buildings: Buildings,
    random: np.random.Generator,
    area_per_device_m2: float = AREA_PER_DEVICE_M2,
) -> Devices:
    """Scatter devices in the buildings. Relays do not change where the other devices fall."""
    counts = device_counts(buildings.real.areas_m2, area_per_device_m2)
    if counts.sum() > MAX_DEVICES:
        raise InputError(
            f"that would be {counts.sum():,} devices, over the limit of {MAX_DEVICES:,}; "
            "raise --area-per-device"
        )
    homes = np.repeat(np.arange(len(counts)), counts)
    return with_relays(buildings, points_inside(buildings.real, homes, random), homes)


def with_relays(buildings: Buildings, xy: Floats, homes: Ints) -> Devices:
    """The devices whose `homes` are rows of `buildings.real`, and one on each relay."""
    is_relay = buildings.is_relay
    homes = np.append(np.flatnonzero(~is_relay)[homes], np.flatnonzero(is_relay))
    order = np.argsort(homes, kind="stable")
    mounts = np.where(is_relay[homes], Mount.STREET, Mount.INDOOR).astype(np.int8)
    return Devices(np.concatenate([xy, buildings.relays.centroids]), homes, mounts).take(order)


def points_inside(buildings: Buildings, homes: Ints, random: np.random.Generator) -> Floats:
    """A uniform point in each of `homes`, however thin: a triangle of it by area, then a point."""
    corners, areas_m2, owners = _triangles(buildings.outlines)
    starts = offsets(owners, len(buildings))
    covered = np.concatenate([[0], np.cumsum(areas_m2)])
    xy = buildings.centroids[homes]  # Kept only for an outline that has no area at all.
    solid = np.flatnonzero((np.diff(starts) > 0)[homes])
    shares = random.random(len(solid))
    for chunk in spans(len(solid), _CHUNK):
        rows = solid[slice(*chunk)]
        first, stop = starts[homes[rows]], starts[homes[rows] + 1]
        marks = covered[first] + (covered[stop] - covered[first]) * shares[slice(*chunk)]
        drawn = (np.searchsorted(covered, marks, "right") - 1).clip(first, stop - 1)
        xy[rows] = np.einsum("dc,dcx->dx", random.dirichlet((1, 1, 1), len(rows)), corners[drawn])
    return xy


def _triangles(outlines: Shapes) -> tuple[Floats, Floats, Ints]:
    """Triangulate the outlines. Returns each triangle's corners, area and outline's row."""
    corners, areas_m2, owners = [np.empty((0, 3, 2))], [np.empty(0)], [np.empty(0, np.int64)]
    for start, stop in spans(len(outlines), _CHUNK):
        meshes = shapely.constrained_delaunay_triangles(outlines[start:stop])
        triangles, rows = shapely.get_parts(meshes, return_index=True)
        corners.append(shapely.get_coordinates(triangles).reshape(-1, 4, 2)[:, :3])
        areas_m2.append(shapely.area(triangles))
        owners.append(rows + start)
    return np.concatenate(corners), np.concatenate(areas_m2), np.concatenate(owners)

"""A city's buildings, as columns."""

import hashlib
from dataclasses import dataclass, fields
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray
from rtree.index import Index

from citymap.support.kernels import Bools, Floats, Ints, Shapes
from node.wire.address import INDEX_BITS, format_address


@dataclass(frozen=True, eq=False)
class Buildings:
    """A table of buildings, in order of address. Everywhere else, a building is its row here."""

    addresses: Ints
    outlines: Shapes
    """In the city's metres."""
    ids: NDArray[np.str_]
    """The map's own names for them, where it has any."""
    is_relay: Bools
    """Routing takes a relay for a tiny building, with its one device in the middle."""

    def __len__(self) -> int:
        return len(self.addresses)

    def take(self, rows: Ints | Bools) -> "Buildings":
        chosen = np.arange(len(self))[rows]
        outlines = self.outlines_of(chosen)
        return Buildings(self.addresses[chosen], outlines, self.ids[chosen], self.is_relay[chosen])

    def address_of(self, row: int) -> str:
        return format_address(int(self.addresses[row]))

    def followed_by(self, more: "Buildings") -> "Buildings":
        names = [it.name for it in fields(self)]
        return Buildings(*(np.append(getattr(self, it), getattr(more, it)) for it in names))

    @cached_property
    def real(self) -> "Buildings":
        """The buildings that are not relays."""
        return self.take(~self.is_relay) if self.is_relay.any() else self

    @cached_property
    def relays(self) -> "Buildings":
        return self.take(self.is_relay)

    @cached_property
    def centroids(self) -> Floats:
        return shapely.get_coordinates(shapely.centroid(self.outlines))

    @cached_property
    def areas_m2(self) -> Floats:
        return np.asarray(shapely.area(self.outlines))

    @cached_property
    def cells(self) -> Ints:
        return self.addresses >> INDEX_BITS

    @cached_property
    def boxes(self) -> Floats:
        return np.asarray(shapely.bounds(self.outlines))

    def outlines_of(self, rows: Ints) -> Shapes:
        return np.asarray(self.outlines[rows])

    @cached_property
    def _index(self) -> Index:
        low, high = np.hsplit(self.boxes, 2)
        return Index((np.arange(len(self)), low.copy(), high.copy()))

    def nearest(self, x: float, y: float, within_m: float) -> int | None:
        """The building that holds a point, or else the nearest one within a distance."""
        box = (x - within_m, y - within_m, x + within_m, y + within_m)
        rows = np.array(sorted(self._index.intersection(box)), np.int64)
        distances = shapely.distance(self.outlines_of(rows), shapely.Point(x, y))
        if not np.any(distances <= within_m):
            return None
        # Of nested outlines, such as a kiosk in a station, the smaller says more.
        return int(rows[np.lexsort((self.areas_m2[rows], distances))[0]])

    def most_central(self, groups: Ints) -> Ints:
        """For each group, numbered from 0 up, the building nearest the mean of its centroids."""
        return most_central(self.centroids, groups, np.zeros(len(self)))

    def fingerprint(self) -> bytes:
        digest = hashlib.sha256(self.addresses.tobytes())
        digest.update(b"".join(shapely.to_wkb(self.outlines).tolist()))
        return digest.digest()

    def save(self, path: Path) -> None:
        blobs = shapely.to_wkb(self.outlines).tolist()
        np.savez(
            path,
            addresses=self.addresses,
            ids=self.ids,
            is_relay=self.is_relay,
            centroids=self.centroids,
            areas_m2=self.areas_m2,
            boxes=self.boxes,
            wkb=np.frombuffer(b"".join(blobs), np.uint8),
            wkb_offsets=np.cumsum([0, *map(len, blobs)]),
        )

    @classmethod
    def load(cls, path: Path) -> "Buildings":
        with path.open("rb") as file, np.load(file) as stored:
            return _Stored(dict(stored))


class _Stored(Buildings):
    """Buildings loaded from a file, whose outlines are parsed only when they are needed.

    Parsing takes long, and few jobs need every outline.
    """

    def __init__(self, columns: dict[str, NDArray[Any]]) -> None:
        self._wkb, self._offsets = columns.pop("wkb").tobytes(), columns.pop("wkb_offsets")
        vars(self).update(
            {name: columns[name] for name in ("centroids", "areas_m2", "boxes") if name in columns},
            addresses=columns["addresses"],
            ids=columns["ids"],
            is_relay=columns.get("is_relay", np.zeros(len(columns["ids"]), bool)),
        )

    @cached_property
    def outlines(self) -> Shapes:
        return self.outlines_of(np.arange(len(self)))

    def outlines_of(self, rows: Ints) -> Shapes:
        ends = zip(self._offsets[rows].tolist(), self._offsets[rows + 1].tolist(), strict=True)
        blobs = [self._wkb[start:stop] for start, stop in ends]
        return np.asarray(shapely.from_wkb(np.array(blobs, object)))


def most_central(xy: Floats, groups: Ints, standing: Ints | Floats) -> Ints:
    """For each group, of its rows with the highest `standing`, the one nearest the group's mean."""
    sizes = np.bincount(groups)
    sums = np.column_stack([np.bincount(groups, axis) for axis in xy.T])
    off_centre = np.hypot(*(xy - (sums / sizes[:, None])[groups]).T)
    return np.lexsort((off_centre, -standing, groups)).take(np.cumsum(sizes) - sizes)

"""The map, as arrays."""

from collections.abc import Sequence
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from node.telemetry import Building
from tui.formatting import router_label

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]


def points(flat: Sequence[float]) -> Floats:
    return np.array(flat[: len(flat) // 2 * 2], float).reshape(-1, 2)


def _labels(building: Building) -> list[str]:
    blanks = [""] * (len(building.devices) // 2)
    ids, names = ([*(it or ()), *blanks] for it in (building.ids, building.names))
    return [*map(router_label, ids, names)][: len(blanks)]


class Atlas:
    """A city's walls and devices, as arrays in metres.

    `edges` has the two ends of each wall, and `edge_rows` the row of each wall's building.
    `devices` has each device's position, and `device_rows` the row of its building.
    """

    def __init__(self, buildings: Sequence[Building]) -> None:
        self.addresses = [building.address for building in buildings]
        rings = [(row, ring) for row, it in enumerate(buildings) for ring in it.rings]
        corners = points(list(chain.from_iterable(ring for _, ring in rings)))
        sizes = [len(ring) // 2 for _, ring in rings]
        of_ring = np.repeat(np.arange(len(rings)), sizes)
        starts = np.flatnonzero(of_ring[:-1] == of_ring[1:])
        self.edges = np.stack([corners[starts], corners[starts + 1]], axis=1)
        self.edge_rows: Ints = np.array([row for row, _ in rings], np.int64)[of_ring[starts]]
        self.devices = points(list(chain.from_iterable(it.devices for it in buildings)))
        counts = [len(it.devices) // 2 for it in buildings]
        self.device_rows: Ints = np.repeat(np.arange(len(buildings)), counts)
        if not len(self.devices) or len(self.device_rows) != len(self.devices):
            raise ValueError("the devices do not add up")
        self.has_device = np.array(counts) > 0
        self.labels = [label for it in buildings for label in _labels(it)]
        """What the operator calls each device, or nothing."""
        walls = ~self.has_device[self.edge_rows]
        rows = np.append(self.device_rows, self.edge_rows[walls])
        places = np.concatenate([self.devices, self.edges[walls, 0]])
        sums = np.column_stack([np.bincount(rows, axis, len(buildings)) for axis in places.T])
        if not (weights := np.bincount(rows, minlength=len(buildings))).all():
            raise ValueError("a building has neither a device nor a wall")
        self.centres: Floats = sums / weights[:, None]
        """The middle of each building's devices, or else of its corners."""
        self.has_inbox = np.array([building.inboxes > 0 for building in buildings])
        everything = np.concatenate([corners, self.devices])
        self.low, self.high = everything.min(axis=0), everything.max(axis=0)

    def places(self, devices: Sequence[int]) -> Floats:
        """The positions of these devices. Numbers that name no device are left out."""
        rows = np.array(devices, np.int64)
        return self.devices[rows[(rows >= 0) & (rows < len(self.devices))]]

    def dark_buildings(self, dark_devices: Sequence[int]) -> NDArray[np.bool_]:
        """For each building, whether it has devices, and they are all dark."""
        is_lit = ~np.isin(np.arange(len(self.devices)), dark_devices)
        lit = np.bincount(self.device_rows, is_lit, len(self.addresses))
        return np.asarray((lit == 0) & self.has_device)

    def building_near(self, x: float, y: float, within_m: float) -> int | None:
        """The building that holds a point, or else the one with the nearest wall or device."""
        start, end = self.edges[:, 0] - (x, y), self.edges[:, 1] - (x, y)
        spans = (start[:, 1] > 0) != (end[:, 1] > 0)
        turn = start[:, 0] * end[:, 1] - end[:, 0] * start[:, 1]
        crossed = self.edge_rows[spans & ((turn > 0) == (end[:, 1] > 0))]
        if len(inside := np.flatnonzero(np.bincount(crossed) % 2)):
            return int(inside[np.hypot(*(self.centres[inside] - (x, y)).T).argmin()])
        distances_m = np.hypot(*np.concatenate([start, self.devices - (x, y)]).T)
        nearest = distances_m.argmin()
        buildings = np.concatenate([self.edge_rows, self.device_rows])
        return int(buildings[nearest]) if distances_m[nearest] <= within_m else None

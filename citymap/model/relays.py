"""Relays: devices that stand by themselves, each a tiny building with an address of its own."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import shapely

from citymap.model.grid import Grid
from citymap.points import read_points
from citymap.points.plan_roles import role_of
from citymap.support.kernels import Floats, Shapes
from node.support.errors import InputError, one_line

SIDE_M = 1.0
MAX_AWAY_M = 50_000.0
"""The farthest from the box round the buildings. A relay farther out is another city's."""


@dataclass(frozen=True, eq=False)
class Relays:
    """The relays of a plan, with their positions in the city's metres."""

    xy: Floats = field(default_factory=lambda: np.empty((0, 2)))
    ids: Sequence[str] = ()
    notes: Sequence[str] = ()
    surveyed: Floats = field(default_factory=lambda: np.empty((0, 2)))
    """Where the plan says that the devices are, in the buildings beside the gaps it bridges."""

    @property
    def outlines(self) -> Shapes:
        return np.asarray(shapely.box(*(self.xy - SIDE_M / 2).T, *(self.xy + SIDE_M / 2).T))


def read_relays(path: Path, grid: Grid, outlines: Shapes) -> Relays:
    """Read a plan, a crew's list or any point file. `outlines` are the buildings, in metres."""
    points = read_points(path, near=(grid.lat, grid.lon))
    roles = [_role(path, *it) for it in zip(points.rows, points.others, strict=True)]
    rows = [row for row, role in enumerate(roles) if role in ("relay", "installed")]
    places = np.column_stack(grid.to_metres(points.lat, points.lon))
    xy, devices = places[rows], places[[it == "device" for it in roles]]
    low, high = shapely.total_bounds(outlines).reshape(2, 2)
    for row in np.flatnonzero(~(np.abs(xy - xy.clip(low, high)) <= MAX_AWAY_M).all(axis=1)):
        raise InputError(
            f"{path}, {points.rows[rows[row]]}: the relay is over {MAX_AWAY_M / 1000:g} km from "
            "the map's buildings; give a plan for this city"
        )
    if len(points) and not rows:
        points.notes.append(one_line(f"{path.name}: none of its points has the role relay"))
    surveyed = devices[np.isfinite(devices).all(axis=1) & bool(rows)]
    return Relays(xy, [points.ids[it] for it in rows], points.notes, surveyed)


def _role(path: Path, place: str, cells: dict[str, str]) -> str:
    try:
        return role_of(cells)
    except ValueError as fault:
        raise InputError(one_line(f"{path}, {place}: {fault}")) from None

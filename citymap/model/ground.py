"""A city's roads, bridges and water, in its own metres. Planners site relays by them."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from citymap.model.grid import Grid
from citymap.model.shorelines import water_behind
from citymap.readers.footprints import GroundShape
from citymap.readers.tags import GroundKind
from citymap.support.kernels import Shapes

MARGIN_M = 500.0
"""How far round the buildings the ground is kept. What lies farther out is left out."""
_LINE, _POLYGON = 1, 3
_FIELDS = ("roads", "bridges", "water")


@dataclass(frozen=True, eq=False)
class Ground:
    """The roads, bridges and water round a city's buildings."""

    roads: Shapes
    """Lines, without those that are `bridges`."""
    bridges: Shapes
    water: Shapes
    """Valid polygons, which may overlap."""

    @classmethod
    def of(cls, drawn: Sequence[GroundShape], grid: Grid, outlines: Shapes) -> "Ground":
        """`outlines` are the buildings, in metres."""
        frame = frame_round(outlines)
        kinds = np.array([it.kind.value for it in drawn], str)
        widths_m = np.array([it.width_m for it in drawn], float)
        shapes = _in_metres(np.array([it.shape for it in drawn], dtype=object), grid)
        is_line = shapely.get_dimensions(shapes) == 1
        water = shapes[(kinds == GroundKind.WATER) & ~is_line]
        is_stream = (kinds == GroundKind.WATER) & is_line & (widths_m > 0)
        streams = shapely.buffer(shapes[is_stream], widths_m[is_stream] / 2, quad_segs=2)
        coasts = shapes[(kinds == GroundKind.COAST) & is_line]
        islands = shapely.get_parts(shapes[(kinds == GroundKind.COAST) & ~is_line])
        coasts = np.append(coasts, shapely.boundary(shapely.orient_polygons(islands)))
        centres = shapely.centroid(outlines)
        behind = [
            water_behind(_within(lines, frame, _LINE), frame, centres, is_directed)
            for lines, is_directed in ((coasts, True), (shapes[kinds == GroundKind.BANK], False))
        ]
        return cls(
            _within(shapes[(kinds == GroundKind.ROAD) & is_line], frame, _LINE),
            _within(shapes[(kinds == GroundKind.BRIDGE) & is_line], frame, _LINE),
            _within(np.concatenate([water, streams, *behind]), frame, _POLYGON),
        )

    @property
    def water_m2(self) -> float:
        return float(shapely.union_all(self.water).area)

    def save(self, path: Path) -> None:
        columns = {}
        for name in _FIELDS:
            blobs = shapely.to_wkb(getattr(self, name)).tolist()
            columns[name] = np.frombuffer(b"".join(blobs), np.uint8)
            columns[f"{name}_offsets"] = np.cumsum([0, *map(len, blobs)])
        np.savez_compressed(path, allow_pickle=False, **columns)

    @classmethod
    def load(cls, path: Path) -> "Ground":
        with np.load(path) as stored:
            wkb = [(stored[it].tobytes(), stored[f"{it}_offsets"].tolist()) for it in _FIELDS]
        blobs = ([data[start:end] for start, end in pairwise(ends)] for data, ends in wkb)
        return cls(*(shapely.from_wkb(np.array(it, dtype=object)) for it in blobs))


def frame_round(outlines: Shapes) -> BaseGeometry:
    """The box in which the ground is known."""
    low, high = shapely.total_bounds(outlines).reshape(2, 2)
    return shapely.box(*(low - MARGIN_M), *(high + MARGIN_M))


def _in_metres(shapes: Shapes, grid: Grid) -> Shapes:
    """Project the shapes. One that is off the globe, or on its far side, comes out empty."""
    points, owners = shapely.get_coordinates(shapes, return_index=True)
    metres = np.column_stack(grid.to_metres(points[:, 1], points[:, 0]))
    shapes = shapes.copy()
    shapes[owners[~(np.abs(metres) < 1e8).all(axis=1)]] = shapely.LineString()
    return grid.project(shapes)


def _within(shapes: Shapes, frame: BaseGeometry, type_id: int) -> Shapes:
    shapely.prepare(frame)
    shapes = shapes.copy()
    crosses = ~shapely.contains(frame, shapes)
    shapes[crosses] = shapely.intersection(shapes[crosses], frame)
    parts = shapely.get_parts(shapely.get_parts(shapes))
    return np.asarray(parts[(shapely.get_type_id(parts) == type_id) & ~shapely.is_empty(parts)])

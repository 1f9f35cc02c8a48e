"""Counts the buildings on the straight line between two devices.

Every wall of the city is filed under the small square cells that it passes. A count walks the
cells along its line, and tests only the walls in those. Cells are hashed into one table, so a city
of scattered islands takes no more memory than a compact one.
"""

import math
from typing import NamedTuple

import numpy as np
import shapely

from citymap.model.buildings import Buildings
from citymap.support.kernels import Floats, Ints, kernel, offsets

CELL_M = 16.0
_EDGE_M = 0.001
"""A wall this near a cell is filed under it too, for a line that goes through the cell's corner."""


class Walls(NamedTuple):
    """A city's walls by cell. Cell number `c` has the rows `starts[c]:starts[c + 1]`."""

    starts: Ints
    ends: Floats
    """x and y of one end, then of the other."""
    buildings: Ints

    @classmethod
    def of(cls, buildings: Buildings) -> "Walls":
        """A relay is no obstacle."""
        real = np.flatnonzero(~buildings.is_relay)
        outlines = shapely.segmentize(buildings.outlines_of(real), CELL_M - 3 * _EDGE_M)
        parts, outline_of = shapely.get_parts(outlines, return_index=True)
        rings, part_of = shapely.get_rings(parts, return_index=True)
        corners, ring_of = shapely.get_coordinates(rings, return_index=True)
        first = np.flatnonzero(ring_of[1:] == ring_of[:-1])
        ends = np.hstack([corners[first], corners[first + 1]])
        mask = (1 << len(ends).bit_length()) - 1
        # No wall is longer than a cell, so its box takes in at most four.
        low, high = np.minimum(ends[:, :2], ends[:, 2:]), np.maximum(ends[:, :2], ends[:, 2:])
        x0, y0, x1, y1 = (
            np.floor(np.hstack([low - _EDGE_M, high + _EDGE_M]) / CELL_M).astype(np.int64).T
        )
        cells = np.concatenate([_hashed(x, y) & mask for x in (x0, x1) for y in (y0, y1)])
        filed = np.unique(cells << 32 | np.tile(np.arange(len(ends)), 4))
        walls = filed & 0xFFFF_FFFF
        owners = real[outline_of[part_of[ring_of[first]]]]
        return cls(offsets(filed >> 32, mask + 1), ends[walls], owners[walls])


@kernel
def _hashed(column: Ints, row: Ints) -> Ints:
    return column * 73_856_093 + row


@kernel
def count_between(walls: Walls, xy: Floats, homes: Ints, pairs: Ints, most: Ints) -> Ints:
    """For each pair of devices, the buildings on its line, besides the two devices' own.

    Counting stops once it has passed the pair's `most`, beyond which the caller does not care.
    """
    starts, ends, owners = walls
    counts, mask = np.zeros(len(pairs), np.int64), len(starts) - 2
    found = np.empty(most.max() + 1 if len(most) else 0, np.int64)
    for row, pair in enumerate(pairs):
        one, other, count = pair >> 32, pair & 0xFFFF_FFFF, 0
        x, y = xy[one, 0], xy[one, 1]
        dx, dy = xy[other, 0] - x, xy[other, 1] - y
        column, line = math.floor(x / CELL_M), math.floor(y / CELL_M)
        # The share of the way at which the line next crosses into another column, or row.
        next_x = ((column + (dx > 0)) * CELL_M - x) / dx if dx else np.inf
        next_y = ((line + (dy > 0)) * CELL_M - y) / dy if dy else np.inf
        while count <= most[row]:
            cell = _hashed(column, line) & mask
            for wall in range(starts[cell], starts[cell + 1]):
                ax, ay = ends[wall, 0] - x, ends[wall, 1] - y
                bx, by = ends[wall, 2] - x, ends[wall, 3] - y
                if (dx * ay > dy * ax) == (dx * by > dy * bx):
                    continue  # Both its ends are on one side of the line.
                start_side = ax * by - ay * bx
                if start_side * (start_side + dx * (ay - by) - dy * (ax - bx)) > 0:
                    continue  # Both devices are on one side of it.
                owner = owners[wall]
                is_new = owner != homes[one] and owner != homes[other]
                for earlier in range(count):
                    is_new &= found[earlier] != owner
                if is_new and count <= most[row]:
                    found[count] = owner
                    count += 1
            if min(next_x, next_y) > 1:
                break
            if next_x < next_y:
                column, next_x = column + (1 if dx > 0 else -1), next_x + CELL_M / abs(dx)
            else:
                line, next_y = line + (1 if dy > 0 else -1), next_y + CELL_M / abs(dy)
        counts[row] = count
    return counts

"""Finds outlines that cross themselves so often that a repair would take too long."""

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

MAX_CORNERS = 200_000
"""The most in one building."""
MAX_CROSSINGS = 20_000
"""Pairs of an invalid outline's sides that may cross. Repair takes time for each."""
FEW_CORNERS = 140
"""An outline with no more corners than this cannot have too many crossings."""
_SIDES_AT_ONCE = 64


def has_too_many_crossings(shape: BaseGeometry) -> bool:
    """Counts the sides whose boxes overlap, less each with itself and its two neighbours."""
    lines = shape.boundary if isinstance(shape, shapely.Polygon | shapely.MultiPolygon) else shape
    corners, owners = shapely.get_coordinates(shapely.get_parts(lines), return_index=True)
    if len(corners) <= FEW_CORNERS:
        return False
    sides = shapely.linestrings(np.stack([corners[:-1], corners[1:]], axis=1)[np.diff(owners) == 0])
    tree, pairs = shapely.STRtree(sides), 0
    for start in range(0, len(sides), _SIDES_AT_ONCE):
        some = np.asarray(sides)[start : start + _SIDES_AT_ONCE]
        pairs += tree.query(some).shape[1] - 3 * len(some)
        if pairs > 2 * (MAX_CROSSINGS + 2 * len(sides)):
            return True
    return False

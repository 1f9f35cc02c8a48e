"""The water behind a line: the sea behind a coastline, or a river that an extract has cut."""

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from citymap.support.kernels import Floats, Shapes

BESIDE_M = 0.05
JOINED_WITHIN_M = 150.0
"""Two loose ends so near are taken for one line with a piece missing."""
LAND_BUILDINGS_A_KM2 = 25
"""Piers and houseboats are fewer. A piece with more is land, whatever its edges say."""
OCEAN_BUILDINGS_A_KM2 = 1
"""An ocean holds many buildings, on islands whose coast is not drawn, but never so densely."""
DRY_FROM_BUILDINGS = 3


def water_behind(
    lines: Shapes, frame: BaseGeometry, buildings: Shapes, is_directed: bool
) -> Shapes:
    """The water that the lines bound, as polygons. `buildings` are points.

    The lines, carried on to the frame, cut it into pieces. If `is_directed`, the water is on their
    right. Otherwise it is on the side with fewer buildings.
    """
    if not len(lines):
        return np.empty(0, object)
    merged = shapely.get_parts(
        shapely.line_merge(shapely.multilinestrings(lines), directed=is_directed)
    )
    edges = shapely.union_all([frame.boundary, *merged, *_closings(merged, frame)])
    pieces = shapely.get_parts(shapely.polygonize(shapely.get_parts(edges)))
    tree = shapely.STRtree(pieces)
    counts = np.bincount(tree.query(buildings, "within")[1], minlength=len(pieces))
    density = counts / np.maximum(shapely.area(pieces), 1) * 1e6
    corners, owners = shapely.get_coordinates(lines, return_index=True)
    is_side = owners[1:] == owners[:-1]
    starts, along = corners[:-1][is_side], np.diff(corners, axis=0)[is_side]
    lengths_m = np.hypot(*along.T)
    aside = along[:, ::-1] * (1, -1) / np.maximum(lengths_m, 1e-9)[:, None] * BESIDE_M
    right, left = (_piece_at(tree, starts + along / 2 + it * aside) for it in (1, -1))
    votes_m = lengths_m * ((right >= 0) & (left >= 0) & (right != left))
    if not is_directed:
        votes_m *= np.sign(density[left] - density[right])
    votes = np.bincount(right % len(pieces), votes_m, len(pieces))
    votes -= np.bincount(left % len(pieces), votes_m, len(pieces))
    # A small harbour can hold many boathouses, and its coastline is to be believed.
    is_town = (counts > len(buildings) / 20) & (density > OCEAN_BUILDINGS_A_KM2)
    is_settled = is_town if is_directed else density > LAND_BUILDINGS_A_KM2
    is_settled &= counts >= DRY_FROM_BUILDINGS
    return np.asarray(pieces[(votes > 0) & ~is_settled])


def _piece_at(tree: shapely.STRtree, places: Floats) -> np.ndarray:
    """The index of the piece at each place, or -1 outside them all."""
    found = np.full(len(places), -1)
    # Each piece is prepared once, and asked about many points.
    index = shapely.STRtree(np.asarray(shapely.points(places)))
    pieces, points = index.query(tree.geometries, "contains")
    found[points] = pieces
    return found


def _closings(lines: Shapes, frame: BaseGeometry) -> list[BaseGeometry]:
    """Lines from each loose end to another nearby, or else just past the frame's nearest edge."""
    open_lines = lines[~shapely.is_closed(lines)]
    ends = np.concatenate([shapely.get_point(open_lines, 0), shapely.get_point(open_lines, -1)])
    if not len(ends):
        return []
    owners = np.tile(np.arange(len(open_lines)), 2)
    ones, others = shapely.STRtree(ends).query(ends, "dwithin", JOINED_WITHIN_M)
    is_long = shapely.length(open_lines)[owners[ones]] > 3 * JOINED_WITHIN_M
    is_inside = shapely.distance(ends, frame.boundary) > 1e-3
    is_pair = (ones < others) & ((owners[ones] != owners[others]) | is_long)
    is_pair &= is_inside[ones] & is_inside[others]
    pairs, loose, closings = np.column_stack([ones, others])[is_pair], set(range(len(ends))), []
    for one, other in pairs[shapely.distance(*ends[pairs.T]).argsort()].tolist():
        if {one, other} <= loose:
            loose -= {one, other}
            closings.append(shapely.shortest_line(ends[one], ends[other]))
    beyond = frame.buffer(1, join_style="mitre").boundary
    return closings + [shapely.shortest_line(ends[it], beyond) for it in sorted(loose)]

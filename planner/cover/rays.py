"""How many metres of a straight path lie inside buildings."""

import numpy as np
import shapely

from citymap.support.kernels import Floats, Shapes, kernel

SKIN_M = 1e-5
"""Buildings are grown by this, so that a path exactly along a wall is inside, however it rounds."""


class Obstacles:
    """The buildings' walls, indexed to measure how much of a path lies indoors."""

    def __init__(self, outlines: Shapes) -> None:
        """Outlines may overlap, and no metre counts twice."""
        built = shapely.buffer(shapely.union_all(outlines), SKIN_M, join_style="mitre")
        blocks = shapely.orient_polygons(shapely.get_parts(built))
        self._tree = shapely.STRtree(blocks)
        self._walls = [_walls(block) for block in blocks]

    def depths_m(self, start: Floats, ends: Floats) -> Floats:
        corners = np.vstack([start, ends])
        near = self._tree.query(shapely.box(*corners.min(axis=0), *corners.max(axis=0)))
        if not len(near):
            return np.zeros(len(ends))
        walls = np.concatenate([self._walls[it] for it in near]) - start
        rays = ends - start
        angles = np.arctan2(rays[:, 1], rays[:, 0])
        order = np.argsort(angles)
        spans = np.searchsorted(angles[order], np.arctan2(walls[..., 1], walls[..., 0]))
        shares = np.empty(len(ends))
        shares[order] = _shares_inside(rays[order], walls, spans)
        return np.asarray(shares.clip(0, 1) * np.hypot(*rays.T))


def _walls(block: shapely.Polygon) -> Floats:
    """Shaped (walls, 2, 2), with the inside to the left of each."""
    rings = map(shapely.get_coordinates, shapely.get_rings(block))
    return np.concatenate([np.empty((0, 2, 2)), *(np.stack([it[:-1], it[1:]], 1) for it in rings)])


@kernel
def _shares_inside(rays: Floats, walls: Floats, spans: np.ndarray) -> Floats:
    """Rays from the origin, in order of angle. `spans` has the first ray past each wall's ends.

    A polygon is the signed sum of the triangles from the origin to its walls. So each wall adds to
    the rays that point at it, or takes from them, the share of their length that lies before it.
    """
    shares = np.zeros(len(rays))
    for wall in range(len(walls)):
        x, y = walls[wall, 0, 0], walls[wall, 0, 1]
        dx, dy = walls[wall, 1, 0] - x, walls[wall, 1, 1] - y
        turn = x * dy - y * dx
        if abs(turn) < 1e-9:
            continue
        low, high = (0, 1) if turn > 0 else (1, 0)
        first, stop = spans[wall, low], spans[wall, high]
        if walls[wall, low, 1] >= 0 > walls[wall, high, 1]:  # It lies across due west.
            stop += len(rays)
        for step in range(first, stop):
            ray = step % len(rays)
            across = abs(rays[ray, 0] * dy - rays[ray, 1] * dx)
            shares[ray] += turn / max(across, abs(turn))
    return shares

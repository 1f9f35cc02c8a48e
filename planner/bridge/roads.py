"""Relays along the shortest road between two places (CityMesh paper, appendix A.3)."""

import math

import numpy as np
import shapely
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree

from citymap.model.ground import Ground
from citymap.support.kernels import Floats
from planner.islands import by_length, first_of_each, graph, parts
from planner.land import Land

_STEP_M = 20.0
"""Roads get a vertex at least this often, where a route may join them."""
_NEAREST = 256
"""So many vertices are tried at each end, since the nearest road may lead nowhere."""
_BACK_M = 0.5


class Roads:
    """A map's roads and bridges, as a graph in which to find shortest routes."""

    def __init__(self, ground: Ground) -> None:
        lines = shapely.segmentize(np.concatenate([ground.roads, ground.bridges]), _STEP_M)
        points, owners = shapely.get_coordinates(lines, return_index=True)
        self._xy, vertices = np.unique(points.round(3), axis=0, return_inverse=True)
        pairs = np.column_stack([vertices[:-1], vertices[1:]])[owners[:-1] == owners[1:]]
        pairs, lengths_m = by_length(self._xy, pairs[first_of_each(pairs)])
        self._graph = graph(len(self._xy), pairs, lengths_m)
        self._networks = parts(len(self._xy), pairs)
        self._index = KDTree(self._xy)

    def route(self, start: Floats, end: Floats) -> Floats | None:
        """The corners of the way, with both places. None if no road joins them."""
        ways_on, ways_off = self._nearest_by_network(start), self._nearest_by_network(end)
        shared = sorted(ways_on.keys() & ways_off.keys())
        if not shared:
            return None
        network = min(shared, key=lambda it: ways_on[it][0] + ways_off[it][0])
        way, last = [ways_on[network][1]], ways_off[network][1]
        towards = dijkstra(self._graph, False, [last], return_predecessors=True)[1][0]
        while way[-1] != last:
            way.append(int(towards[way[-1]]))
        return np.vstack([start, self._xy[way], end])

    def _nearest_by_network(self, place: Floats) -> dict[int, tuple[float, int]]:
        if not len(self._xy):
            return {}
        found = self._index.query(place, list(range(1, min(_NEAREST, len(self._xy)) + 1)))
        nearest = zip(*(np.asarray(it)[::-1].tolist() for it in found), strict=True)
        return {int(self._networks[vertex]): (apart_m, vertex) for apart_m, vertex in nearest}


def along(way: Floats, reach_m: float, land: Land) -> Floats | None:
    """Each relay is where the last one's circle cuts the last segment that it touches.

    One that would be wet steps back along the way. None if that leaves a gap.
    """
    line = shapely.LineString(way)
    starts_m = np.concatenate([[0], np.cumsum(np.hypot(*np.diff(way, axis=0).T))])
    relays, here, done_m = [], way[0], 0.0
    while math.dist(here, way[-1]) > reach_m:
        marks_m = np.arange(
            _last_in_reach(way, starts_m, here, reach_m), done_m + _BACK_M, -_BACK_M
        )
        places = shapely.get_coordinates(shapely.line_interpolate_point(line, marks_m))
        fits = land.allows(places) & (np.hypot(*(places - here).T) <= reach_m + 1e-6)
        if not fits.any():
            return None
        here, done_m = places[fits.argmax()], marks_m[fits.argmax()]
        relays.append(here)
    return np.reshape(relays, (-1, 2))


def _last_in_reach(way: Floats, starts_m: Floats, centre: Floats, reach_m: float) -> float:
    """How far along the way it leaves the circle for the last time."""
    lengths_m = np.diff(starts_m)
    heading = np.diff(way, axis=0) / np.maximum(lengths_m, 1e-9)[:, None]
    offset = centre - way[:-1]
    abreast_m = (offset * heading).sum(axis=1)
    squared = reach_m**2 - (offset**2).sum(axis=1) + abreast_m**2
    half_chord_m = np.sqrt(squared.clip(0))
    cuts = (squared >= 0) & (abreast_m >= -half_chord_m) & (abreast_m - half_chord_m <= lengths_m)
    return float((starts_m[:-1] + np.minimum(abreast_m + half_chord_m, lengths_m))[cuts].max())

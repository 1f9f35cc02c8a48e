"""Where a relay may stand, and the fewest that join two places."""

import math
from functools import cached_property

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from citymap.city.city_map import CityMap
from citymap.model.ground import Ground
from citymap.support.kernels import Bools, Floats, Shapes

SHORE_M = 1.0
"""Relays keep this far from the water's edge."""
DECK_M = 0.2
"""A relay on a bridge stays this near its centre line."""
ROADSIDE_M = 5.0
"""A relay this near a road's centre line counts as beside the road."""
_ARC_SEGMENTS = 16
"""Segments to a quarter circle. Their chords fall 0.12% short of the range."""


class Land:
    """The ground where a relay may stand: dry or on a bridge, on the map, and not refused."""

    def __init__(
        self,
        ground: Ground | None = None,
        frame: BaseGeometry | None = None,
        refused: Shapes | None = None,
    ) -> None:
        """With no `ground` all is dry. Nothing stands outside a `frame`, or in the `refused`."""
        self._frame = frame
        self._barred: BaseGeometry = shapely.Polygon()
        if ground is not None and len(ground.water):
            water = shapely.union_all(shapely.buffer(ground.water, SHORE_M, quad_segs=2))
            decks = shapely.buffer(ground.bridges, DECK_M, quad_segs=1)
            self._barred = water.difference(shapely.union_all(decks))
        if refused is not None and len(refused):
            self._barred = shapely.union_all([self._barred, *refused])
        shapely.prepare(self._barred)

    def allows(self, xy: Floats) -> Bools:
        x, y = np.moveaxis(np.asarray(xy), -1, 0)
        allowed = ~np.asarray(shapely.contains_xy(self._barred, x, y))
        if self._frame is not None:
            allowed &= shapely.intersects_xy(self._frame, x, y)
        return allowed

    def route(
        self, start: BaseGeometry, end: BaseGeometry, range_m: float, most: int
    ) -> Floats | None:
        """The fewest relays, in order, from any point of `start` to any of `end`.

        None if it takes over `most`. It grows the region where the first relay may stand,
        then the second, and so on.
        """
        fronts: list[BaseGeometry] = []
        front = start
        covered: BaseGeometry = shapely.Polygon()
        while (gap_m := front.distance(end)) > range_m:
            if len(fronts) + math.ceil(gap_m / range_m) - 1 > most:
                return None
            reach = front.simplify(range_m / 2000).buffer(range_m * 0.999, quad_segs=_ARC_SEGMENTS)
            front = self._dry_part(reach.difference(covered))
            if front.area < DECK_M**2:
                return None
            fronts.append(front)
            covered = covered.union(reach)
        relays = []
        for front in reversed(fronts):
            relays.append(shapely.get_coordinates(shapely.shortest_line(front, end))[0])
            end = shapely.Point(relays[-1])
        return np.reshape(relays[::-1], (-1, 2))

    def stretches(self) -> Shapes:
        """The frame's pieces of dry land, each with its bridges."""
        assert self._frame is not None
        return np.asarray(shapely.get_parts(self._frame.difference(self._barred)))

    def _dry_part(self, region: BaseGeometry) -> BaseGeometry:
        if self._frame is not None:
            region = region.intersection(self._frame)
        near = self._pieces.geometries[self._pieces.query(region)]
        if region.is_empty or not len(near):
            return region
        return region.difference(shapely.MultiPolygon([*near])).buffer(0)

    @cached_property
    def _pieces(self) -> shapely.STRtree:
        # A little wider, so that `allows` agrees with a point on the edge of a region.
        return shapely.STRtree(shapely.get_parts(self._barred.buffer(0.01, quad_segs=1)))


def relays_needed(length_m: Floats | float, range_m: float) -> Floats:
    """How many relays a straight line of this length needs, over dry land."""
    return np.asarray(np.maximum(np.ceil(np.asarray(length_m) / range_m) - 1, 0))


def straight(start: Floats, end: Floats, range_m: float) -> Floats:
    """Evenly spaced relays between two places."""
    count = int(relays_needed(math.dist(start, end), range_m))
    return np.linspace(start, end, count + 2)[1:-1]


def kinds_of_site(relays: Floats, city_map: CityMap) -> list[str]:
    """What the crew will find at each place."""
    points, kinds = np.asarray(shapely.points(relays)), np.full(len(relays), "open ground")
    nearby: list[tuple[str, Shapes, float]] = [
        ("road", city_map.ground.roads, ROADSIDE_M),
        ("building", city_map.buildings.real.outlines, 0.0),
        ("bridge", city_map.ground.bridges, 1.0),
    ]
    for kind, shapes, within_m in nearby:
        kinds[shapely.STRtree(points).query(shapes, "dwithin", within_m)[1]] = kind
    return [str(kind) for kind in kinds]

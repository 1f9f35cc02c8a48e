"""The connected components of the buildings in an area, and where a packet should enter each.

Messages and JSON call a component a piece.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import shapely
from scipy.sparse import coo_array, csr_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import Delaunay

from citymap.city.folder import City
from citymap.compile.zone_links import zone_links
from citymap.radio.registry import link_model
from citymap.support.kernels import Floats, Ints
from node.radio_range import SURE_RANGE_M

Place = tuple[float, float]
Circles = Sequence[tuple[Place, float]]
Polygons = Sequence[Sequence[Place]]
SURE_LINK_M = SURE_RANGE_M - 5
"""The longest gap that a flood surely crosses: between centroids, less half of each radius."""
LIKELY_CHANCE = 0.25
"""The same between zones. It is what the worst good link gives a frame and its answer."""
MAX_COMPONENTS = 24
FEW_POINTS = 200
ENTRIES, ENTRIES_APART_M = 4, 120.0


class Component(NamedTuple):
    """A group of an area's buildings that a flood can cross without leaving the area."""

    buildings: int
    """How many of them are in the area itself, and not in its margin."""
    entries: Sequence[int]
    """The addresses to send to, the best first."""
    has_source: bool
    is_sure: bool
    """Whether sure links lead there from the source, through any part of the city."""
    lat: float
    lon: float
    """With `lat`, where its first entry is."""


class AreaComponents:
    """The buildings in an area, split into connected components.

    The area is the union of some circles and polygons or, with none, the whole city. Footprints
    count as discs. Those within `edge_m` are in it, and those within `margin_m` more may join its
    components together. In a city that knows its routers, only buildings that have one count.
    """

    def __init__(
        self, city: City, circles: Circles, polygons: Polygons, edge_m: float, margin_m: float
    ) -> None:
        self._city = city
        xy, radii_m = city.buildings.centroids, np.sqrt(city.buildings.areas_m2 / np.pi)
        gap_m = gaps_m(city, circles, polygons, xy) - radii_m
        has_router = np.isin(np.arange(len(xy)), city.zones.centres.buildings)
        self._rows = np.flatnonzero((gap_m <= edge_m + margin_m) & has_router)
        self._is_inside = gap_m[self._rows] <= edge_m
        if city.has_zones:
            links = _likely_links(city)
            self._labels, self._islands = _labels(links[self._rows][:, self._rows]), _labels(links)
        else:
            self._labels = _components(xy[self._rows], radii_m[self._rows])
            self._islands = _components(xy, radii_m)

    @property
    def buildings(self) -> int:
        return int(self._is_inside.sum())

    def pieces(self, source: int) -> list[Component]:
        """The largest components, as seen from the building at an address."""
        addresses, xy = self._city.buildings.addresses, self._city.buildings.centroids
        own = np.flatnonzero(addresses == source)
        start = xy[own[0]] if len(own) else xy[self._rows].mean(axis=0)
        sizes, pieces = np.bincount(self._labels[self._is_inside]), []
        count = min(MAX_COMPONENTS, np.count_nonzero(sizes))
        for label in np.argsort(-sizes, kind="stable")[:count]:
            is_member = self._labels == label
            entries = _spread_out(self._rows[is_member & self._is_inside], xy, start)
            lat, lon = map(float, self._city.grid.to_degrees(*xy[entries[0]]))
            is_sure = self._islands[entries[0]] in self._islands[own]
            has_source = bool(np.isin(own, self._rows[is_member]).any())
            size, targets = int(sizes[label]), addresses[entries].tolist()
            pieces.append(Component(size, targets, has_source, is_sure, lat, lon))
        return pieces


def gaps_m(city: City, circles: Circles, polygons: Polygons, xy: Floats) -> Floats:
    """From each point to the nearest shape: at most 0 inside one, or if there are none."""
    gaps = [np.hypot(*(xy - city.locate(*at)).T) - radius_m for at, radius_m in circles]
    for ring in polygons:
        shape = shapely.Polygon(np.column_stack(city.grid.to_metres(*np.transpose(ring))))
        gaps.append(shapely.distance(shapely.make_valid(shape), shapely.points(xy)))
    return np.asarray(np.min(gaps, axis=0) if gaps else np.zeros(len(xy)))


def _components(xy: Floats, radii_m: Floats) -> Ints:
    """A component's label for each point.

    Whatever short links join, the short edges of a triangulation do too, so only those are tried.
    """
    if len(xy) < FEW_POINTS:
        one, other = np.triu_indices(len(xy), 1)
    else:
        # Joggled, for a street that is straight.
        corners = Delaunay(xy, qhull_options="QJ").simplices.astype(np.intp)
        one, other = corners.ravel(), np.roll(corners, 1, axis=1).ravel()
    apart_m = np.hypot(*(xy[one] - xy[other]).T) - (radii_m[one] + radii_m[other]) / 2
    sure = apart_m <= SURE_LINK_M
    links = coo_array((np.ones(sure.sum(), bool), (one[sure], other[sure])), shape=(len(xy),) * 2)
    return _labels(links.tocsr())


def _likely_links(city: City) -> csr_array:
    """Between buildings, by the links of their zones: modelled or measured, of any length."""
    settings, homes = city.build_settings, city.zones.centres.buildings
    model = link_model(settings.radio, settings.link_budget_db, city.buildings)
    links = zone_links(city.zones, model, city.measurements)
    likely = np.minimum(links.chances, links.inward_chances) >= LIKELY_CHANCE
    ends = np.repeat(homes, np.diff(links.starts))[likely], homes[links.targets[likely]]
    return csr_array((np.ones(likely.sum(), bool), ends), shape=(len(city.buildings),) * 2)


def _labels(links: csr_array) -> Ints:
    return np.asarray(connected_components(links, directed=False)[1], np.int64)


def _spread_out(rows: Ints, xy: Floats, start: Floats) -> list[int]:
    """Entries: the nearest building, then others too far apart for one blackout of a block."""
    left, chosen = rows[np.hypot(*(xy[rows] - start).T).argsort()], list[int]()
    while len(left) and len(chosen) < ENTRIES:
        chosen.append(int(left[0]))
        left = left[np.hypot(*(xy[left] - xy[left[0]]).T) >= ENTRIES_APART_M * len(chosen)]
    return chosen

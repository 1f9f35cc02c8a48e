"""The plan's streets as one network, and how remote each node is from the central bridge."""

from collections.abc import Iterator

import numpy as np
import shapely
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components, dijkstra
from scipy.spatial import KDTree

from citymap.town.arrays import Floats, Indices, Mask, Points, ragged, to_xy
from citymap.town.landscape import STEP_M, Landscape
from citymap.town.plan import QUAY_M, Plan, Street

SLOWNESS = (1.0, 1.05, 1.15, 1.3)  # by Road: a town grows in fingers along its main roads
ROUGHNESS = 0.3  # how much the lie of the land helps or hinders growth, as a log ratio
HILLS = (0.5, 0.7, 1.0, 1.4, 2.0, 2.6)  # the wavelengths of that, in town radii
BRIDGE_BEYOND_M = 150.0  # a narrows this near the town is bridged, since radios cross there
TOUCHING_M = 1e-6  # far above rounding error, far below any real gap
CROSSROADS_M = 1.0  # junctions this close are one, or rounding could make their streets cross


class Network:
    """The street graph: nodes, and the links between them, in order along each street."""

    def __init__(
        self, plan: Plan, landscape: Landscape, radius_m: float, rng: np.random.Generator
    ) -> None:
        self._streets = plan.streets
        self.on_plan, self._street, self._a, self._b = _links(plan.streets)
        self.on_ground = landscape.bend(self.on_plan)
        self._tree = KDTree(to_xy(self.on_ground))
        slowness = np.array([SLOWNESS[street.road] for street in plan.streets])[self._street]
        effort = np.abs(self.on_ground[self._a] - self.on_ground[self._b]) * slowness
        effort *= np.exp(ROUGHNESS * _hills(self.on_ground[self._a] / radius_m, rng))
        graph = coo_array((effort, (self._a, self._b)), shape=(len(self.on_plan),) * 2)
        over_water = np.array([street.bridge for street in plan.streets])[self._street]
        self._bridges = np.column_stack([self._a[over_water], self._b[over_water]])
        self._bridgeheads = self.nearest(landscape.bend(np.array([1j, -1j]) * QUAY_M))
        self.remoteness, self._inward, _ = dijkstra(
            graph.tocsr(),
            directed=False,
            indices=self._bridgeheads,
            return_predecessors=True,
            min_only=True,
        )

    def nearest(self, points: Points) -> Indices:
        return np.asarray(self._tree.query(to_xy(points))[1])

    def within(self, edge: float) -> Mask:
        """The nodes no more remote than `edge`, and the bridges that serve them."""
        near = np.asarray(self.remoteness <= edge)
        serves = self.remoteness[self._bridges].min(axis=1) <= edge + BRIDGE_BEYOND_M
        near[self._bridges[serves]] = True
        return near

    def joined(self, wanted: Mask) -> Mask:
        """These nodes, the central bridge, and the way from each of them to it."""
        paved = wanted.copy()
        paved[self._bridgeheads] = True
        frontier = np.flatnonzero(paved)
        while len(frontier):
            inward = self._inward[frontier]
            frontier = np.unique(inward[(inward >= 0) & ~paved[np.maximum(inward, 0)]])
            paved[frontier] = True
        return paved

    def ways(self, paved: Mask) -> Iterator[tuple[Street, Indices]]:
        """Each unbroken stretch of a street through paved nodes."""
        kept = paved[self._a] & paved[self._b]
        street, a, b = self._street[kept], self._a[kept], self._b[kept]
        breaks = np.flatnonzero((street[1:] != street[:-1]) | (a[1:] != b[:-1])) + 1
        for first, stop in zip([0, *breaks], [*breaks, len(a)], strict=True):
            yield self._streets[street[first]], np.append(a[first], b[first:stop])


def _links(streets: list[Street]) -> tuple[Points, Indices, Indices, Indices]:
    """The nodes; and for each link its street, first node and last node."""
    ends = np.array([(street.start, street.end) for street in streets])
    junctions = np.unique(ends)
    tree = shapely.STRtree(np.asarray(shapely.points(to_xy(junctions))))
    street, junction = tree.query(shapely.linestrings(to_xy(ends)), "dwithin", TOUCHING_M)
    order = np.lexsort((np.abs(junctions[junction] - ends[street, 0]), street))
    junctions, merged = _merge_close(junctions)
    street, junction = street[order], merged[junction[order]]
    onward = (street[1:] == street[:-1]) & (junction[1:] != junction[:-1])
    street, a, b = street[1:][onward], junction[:-1][onward], junction[1:][onward]

    span = junctions[b] - junctions[a]
    steps = np.ceil(np.abs(span) / STEP_M).astype(np.intp)
    steps[np.array([s.bridge for s in streets])[street]] = 1  # so none is ever half built
    stretch, step = ragged(steps)
    between = step > 0
    nodes = (junctions[a][stretch] + span[stretch] * step / steps[stretch])[between]
    first = np.where(between, len(junctions) + np.cumsum(between) - 1, a[stretch])
    last = np.where(step == steps[stretch] - 1, b[stretch], np.roll(first, -1))
    return np.concatenate([junctions, nodes]), street[stretch], first, last


def _merge_close(junctions: Points) -> tuple[Points, Indices]:
    """One of each cluster of junctions, and the cluster that each junction is in."""
    a, b = KDTree(to_xy(junctions)).query_pairs(CROSSROADS_M, output_type="ndarray").T
    close = coo_array((np.ones(len(a)), (a, b)), shape=(len(junctions),) * 2)
    cluster = connected_components(close.tocsr(), directed=False)[1].astype(np.intp)
    return junctions[np.unique(cluster, return_index=True)[1]], cluster


def _hills(points: Points, rng: np.random.Generator) -> Floats:
    """Smooth noise with a variance of one."""
    height = np.zeros(len(points))
    for wavelength in HILLS:
        axis = np.exp(2j * np.pi * rng.random())
        height += np.sin(2 * np.pi * ((points * axis).real / wavelength + rng.random()))
    return np.asarray(height / np.sqrt(len(HILLS) / 2))

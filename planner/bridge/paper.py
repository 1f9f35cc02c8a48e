"""Steiner point insertion between the islands' convex hulls (CityMesh paper, appendix A)."""

import heapq

import numpy as np
import shapely
from scipy.cluster.hierarchy import DisjointSet

from citymap.model.ground import Ground
from citymap.support.kernels import Floats, Ints
from citymap.support.progress import Progress
from planner.bridge.roads import Roads, along
from planner.bridge.stars import three_stars
from planner.coordinates import ROUNDING_M
from planner.islands import Islands
from planner.land import Land, relays_needed, straight


def paper_relays(islands: Islands, land: Land, ground: Ground, progress: Progress) -> Floats:
    reach_m = islands.range_m - ROUNDING_M
    corners = hull_corners(islands)
    xy, labels = islands.xy[corners], islands.labels[corners]
    joined = DisjointSet(range(len(islands)))  # Stage 1, links within range, made the islands.
    relays = [np.empty((0, 2))]

    triples, centres = three_stars(xy, labels, reach_m)
    dry = land.allows(centres)
    for triple, centre in zip(labels[triples[dry]].tolist(), centres[dry], strict=True):
        if len({joined[it] for it in triple}) == len(triple):
            joined.merge(triple[0], triple[1])
            joined.merge(triple[0], triple[2])
            relays.append(centre[None])

    # Of all pairs in order of length, only Delaunay edges are ever the shortest between two parts.
    mesh = Islands.of(xy, 0)
    edges, roads = mesh.edges, Roads(ground)
    waiting: list[tuple[int, int, Floats | None]] = [
        (int(count), row, None) for row, count in enumerate(relays_needed(mesh.lengths_m, reach_m))
    ]
    while waiting and joined.n_subsets > 1:
        progress("Joining islands", len(islands) - joined.n_subsets, len(islands) - 1)
        _, row, detour = heapq.heappop(waiting)
        ends = labels[edges[row]].tolist()
        if joined.connected(*ends):
            continue
        start, end = xy[edges[row]]
        chain = straight(start, end, reach_m) if detour is None else detour
        if detour is None and not land.allows(chain).all():
            # A detour waits its turn by its own length, so that a shorter edge may stand in.
            way = roads.route(start, end)
            if way is not None and (detour := along(way, reach_m, land)) is not None:
                heapq.heappush(waiting, (len(detour), row, detour))
            continue
        joined.merge(*ends)
        relays.append(chain)
    progress("Joining islands", len(islands) - 1, len(islands) - 1)
    return np.concatenate(relays)


def hull_corners(islands: Islands) -> Ints:
    """The devices at the corners of each island's convex hull."""
    order = np.concatenate(islands.members)
    devices = shapely.multipoints(islands.xy[order], indices=islands.labels[order])
    hulls = shapely.convex_hull(devices)
    return np.flatnonzero(np.isin(islands.xy @ (1, 1j), shapely.get_coordinates(hulls) @ (1, 1j)))

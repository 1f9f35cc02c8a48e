"""Moves each relay, within the reach of its links, to where a crew would rather put it."""

import numpy as np
import shapely
from scipy.spatial import KDTree

from citymap.model.ground import Ground
from citymap.support.kernels import Floats
from planner.bridge.backbone import Backbone
from planner.coordinates import ROUNDING_M
from planner.islands import grouped
from planner.land import Land

_STEP_M = 2.0
_PASSES = 6
"""The first half even out the links of each chain, which makes room for the rest to find roads."""


def settle(plan: Backbone, land: Land, ground: Ground) -> Backbone:
    """Moves each relay beside a road if one is in reach, and to where its longest link is least."""
    if not len(plan.relays):
        return plan
    reach_m, xy, first = plan.islands.range_m - ROUNDING_M, plan.xy.copy(), len(plan.islands.xy)
    both_ways = np.concatenate([plan.tree, plan.tree[:, ::-1]])
    both_ways = both_ways[both_ways[:, 0] >= first]
    linked = [both_ways[rows, 1] for rows in grouped(both_ways[:, 0] - first, len(plan.relays))]
    for wants_road in np.arange(_PASSES) >= _PASSES // 2:
        kerbs = _kerbs(ground, xy[first:], reach_m) if wants_road else np.empty((0, 2))
        index = KDTree(kerbs)
        for relay, points in enumerate(linked, first):
            ends = xy[points]
            middle = shapely.minimum_bounding_circle(shapely.multipoints(ends)).envelope.centroid
            choices = [np.linspace(xy[relay], shapely.get_coordinates(middle)[0], 5)]
            if len(kerbs):
                choices.insert(0, kerbs[index.query_ball_point(xy[relay], reach_m)])
            for places in choices:
                longest_m = np.linalg.norm(places[:, None] - ends, axis=2).max(axis=1)
                fits = np.flatnonzero(longest_m <= reach_m)
                if len(fits := fits[land.allows(places[fits])]):
                    xy[relay] = places[fits[longest_m[fits].argmin()]]
                    break
    return Backbone(plan.islands, xy[first:]).pruned()


def _kerbs(ground: Ground, relays: Floats, reach_m: float) -> Floats:
    """Points along the roads near the relays."""
    roads = np.concatenate([ground.roads, ground.bridges])
    near = shapely.STRtree(np.asarray(shapely.points(relays))).query(roads, "dwithin", reach_m)[0]
    step_m = max(_STEP_M, reach_m / 50)
    return shapely.get_coordinates(shapely.segmentize(roads[np.unique(near)], step_m))

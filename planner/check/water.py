"""Checks that no relay stands in water, except on a bridge."""

import numpy as np
import shapely

from citymap.model.grid import Grid
from citymap.model.ground import Ground
from planner.check.links import FaultyPlan
from planner.plan import Plan

ON_BRIDGE_M = 0.5
"""A relay this near a bridge's centre line is on the bridge."""


def require_dry(plan: Plan, grid: Grid, ground: Ground) -> None:
    relays = plan.with_role("relay")
    x, y = grid.to_metres([it.lat for it in relays], [it.lon for it in relays])
    points = np.asarray(shapely.points(x, y))
    wet = shapely.STRtree(ground.water).query(points, "within")[0]
    carried = shapely.STRtree(ground.bridges).query(points, "dwithin", ON_BRIDGE_M)[0]
    for row in np.setdiff1d(wet, carried).tolist():
        raise FaultyPlan(f"the relay at {relays[row].lat},{relays[row].lon} is in water")

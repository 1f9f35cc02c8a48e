import numpy as np
import pytest
import shapely

from citymap.city.city_map import CityMap
from citymap.model.addressing import assign_addresses
from citymap.model.grid import Grid
from citymap.model.ground import Ground
from citymap.support.progress import quietly
from planner.bridge import rework
from planner.bridge.planning import bridge
from planner.check.bridge import checked
from planner.islands import Islands


@pytest.fixture
def atlas_of():
    def city_map(xy, water=(), roads=(), bridges=()):
        grid = Grid(-33.9, -70.6, 400_000)
        huts = shapely.buffer(shapely.points(np.array(xy, float)), 2, quad_segs=1)
        ground = Ground(*(np.array(it, object) for it in (roads, bridges, water)))
        return CityMap(grid, assign_addresses(grid, huts, [""] * len(huts))[0], ground, "")

    return city_map


@pytest.fixture
def solve(atlas_of, monkeypatch):
    """Plans for devices at `xy`, and has the checker pass the plan."""
    monkeypatch.setattr(rework, "MOST_TRIES", 300)

    def solved(xy, method="best", budget=None, **ground):
        city_map, islands = atlas_of(xy, **ground), Islands.of(np.array(xy, float), 70.0)
        done = bridge(city_map, islands, method, budget, 0, quietly)
        claims = len(done.unjoined) + 1, done.backbone.sizes.max()
        checked(done.plan(), city_map.grid, city_map.ground, 70, budget, *claims)
        return done

    return solved

"""Every place and head count here is invented."""

import numpy as np
import pytest
import shapely

from citymap.model.grid import Grid
from citymap.model.ground import Ground
from planner.land import Land
from planner.shelters.problem import Problem


@pytest.fixture(scope="session")
def problem_of():
    """Stations are (x, y) and shelters (x, y, people), in metres."""

    def make(stations, shelters, budget, water=(), bridges=(), station_range_m=500.0):
        grid, shelters = Grid(-33.4, -70.6, 0), np.array(shelters, float)
        lat, lon = grid.to_degrees(*np.vstack([stations, shelters[:, :2]]).T)
        people = np.append(np.zeros(len(stations)), shelters[:, 2])
        ground = Ground(*(np.array(it, object) for it in ([], bridges, water)))
        land = Land(ground, shapely.box(-2000, -2000, 2000, 2000)) if water else None
        count = len(stations)
        return Problem(grid, lat, lon, count, people, 100.0, station_range_m, budget, land)

    return make


@pytest.fixture(scope="session")
def scattered(problem_of):
    def make(seed, shelters, budget, side_m=1500):
        random = np.random.default_rng(seed)
        rows = random.random((shelters, 3)) * (side_m, side_m, 900) + (0, 0, 10)
        return problem_of([(0, 0), (side_m, -300)], rows.round(), budget)

    return make

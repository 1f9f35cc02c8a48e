"""The paper's search: Jones's DIRECT over every access point's northing and easting."""

import math
from contextlib import suppress
from functools import lru_cache

import numpy as np
from scipy.optimize import Bounds, direct

from citymap.support.kernels import Floats
from planner.terrain.budget import CALL_S
from planner.terrain.objective import Objective
from planner.terrain.region import Spot

_MOST_NUMBERS = 10_000_000
"""Samples times dimensions. scipy sets aside 12 bytes for each."""
_MOST_ITERATIONS = 50_000
_KEPT_SPOTS = 100_000


class _OutOfBudget(Exception):
    """The signal that stops DIRECT, since scipy checks its own limits only between iterations."""


def place_by_direct(objective: Objective, count: int) -> list[Spot]:
    """A sample in the sea is moved to the nearest land, which wastes none as a penalty would."""
    region = objective.problem.region
    least = math.inf
    best: list[Spot] = []

    @lru_cache(_KEPT_SPOTS)
    def spot_at(north: float, east: float) -> Spot:
        return region.ashore(region.low + np.array([north, east]) * (region.high - region.low))

    def sample(shares: Floats) -> float:
        nonlocal least, best
        aps = [spot_at(*pair) for pair in shares.reshape(-1, 2).tolist()]
        if (value := objective(aps)) < least:
            least, best = value, aps
        objective.budget.charge(CALL_S)
        if objective.budget.share_used() >= 1:
            raise _OutOfBudget
        return value

    with suppress(_OutOfBudget):
        direct(
            sample,
            Bounds(np.zeros(2 * count), np.ones(2 * count)),
            maxfun=_MOST_NUMBERS // (2 * count),
            maxiter=_MOST_ITERATIONS,
            locally_biased=False,
            vol_tol=0,
            len_tol=0,
        )
    return best

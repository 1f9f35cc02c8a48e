"""Loss over the ground's profile, by Bullington's single equivalent knife edge."""

import math

import numpy as np

from citymap.support.kernels import Floats, Ints, kernel
from citymap.terrain.raster import Heights
from planner.terrain.region import COLUMN, GROUND, ROW

_EARTH_M = 6_371_000 * 4 / 3
"""The radius on which a ray bent by the standard atmosphere is straight."""
_CLEAR = -0.78
"""An edge with a lower Fresnel parameter costs nothing."""


@kernel
def _height_m(heights_m: Heights, one: Floats, other: Floats, share: float) -> float:
    """Bilinear, at a share of the way between two places."""
    last_row, last_column = heights_m.shape[0] - 1, heights_m.shape[1] - 1
    row = min(max(one[ROW] + share * (other[ROW] - one[ROW]), 0.0), last_row)
    column = min(max(one[COLUMN] + share * (other[COLUMN] - one[COLUMN]), 0.0), last_column)
    top, left = int(row), int(column)
    bottom, right = min(top + 1, last_row), min(left + 1, last_column)
    down, across = row - top, column - left
    upper = heights_m[top, left] * (1 - across) + heights_m[top, right] * across
    lower = heights_m[bottom, left] * (1 - across) + heights_m[bottom, right] * across
    return float(upper * (1 - down) + lower * down)


@kernel
def profile_m(heights_m: Heights, one: Floats, other: Floats, steps: int) -> Floats:
    """The ground from one place to the other, both included."""
    ground_m = np.empty(steps + 1)
    for step in range(steps + 1):
        ground_m[step] = _height_m(heights_m, one, other, step / steps)
    return ground_m


@kernel
def diffraction_db(
    heights_m: Heights,
    source: Floats,
    targets: Floats,
    lengths_m: Floats,
    steps: Ints,
    masts_m: tuple[float, float],
    wavelength_m: float,
) -> Floats:
    """The loss beyond free space from one place to each of many, at `steps` along each path."""
    losses_db = np.zeros(len(targets))
    start_m = source[GROUND] + masts_m[0]
    for path in range(len(targets)):
        target, length_m = targets[path], lengths_m[path]
        climb_m = target[GROUND] + masts_m[1] - start_m
        bulge_m = length_m**2 / (2 * _EARTH_M)
        # The steepest rise above the ray from each end, and the least clearance, squared.
        rise_out = rise_back = 0.0
        clearance = math.inf
        for step in range(1, steps[path]):
            share = step / steps[path]
            middle = share * (1 - share)
            above_m = _height_m(heights_m, source, target, share) + bulge_m * middle
            above_m -= start_m + climb_m * share
            scaled = above_m / middle
            rise_out = max(rise_out, scaled * (1 - share))
            rise_back = max(rise_back, scaled * share)
            clearance = min(clearance, scaled * above_m)
        edge = math.sqrt(rise_out * rise_back) if rise_out > 0 else -math.sqrt(clearance)
        fresnel = edge * math.sqrt(2 / (wavelength_m * length_m))
        if fresnel > _CLEAR:
            knife_db = 6.9 + 20 * math.log10(math.sqrt((fresnel - 0.1) ** 2 + 1) + fresnel - 0.1)
            # Real hills are rounder than a knife.
            losses_db[path] = knife_db + (1 - math.exp(-knife_db / 6)) * (10 + 2e-5 * length_m)
    return losses_db

"""Where each device believes that it is."""

import math

import numpy as np

from citymap.support.kernels import Floats
from radio_sim.gpsr.geometry import Point
from radio_sim.gpsr.header import MAX_COORDINATE_M


def believed_positions(xy: Floats, error_m: float, random: np.random.Generator) -> list[Point]:
    """Each is drawn evenly from the disc of radius `error_m` round the truth, then rounded."""
    radii_m = error_m * np.sqrt(random.random(len(xy)))
    angles = random.uniform(0, math.tau, len(xy))
    believed = xy + radii_m[:, None] * np.column_stack([np.cos(angles), np.sin(angles)])
    rounded = np.rint(believed).clip(-MAX_COORDINATE_M, MAX_COORDINATE_M).astype(np.int64)
    return [(x, y) for x, y in rounded.tolist()]

"""Chooses what a failure takes down: a random share of the buildings, or a circle."""

import numpy as np
from numpy.typing import ArrayLike

from citymap.support.kernels import Bools, Floats


def random_share(count: int, share: float, random: np.random.Generator) -> Bools:
    """Marks a share of `count` buildings. A larger share marks the same ones, and more."""
    return random.permutation(count) < round(share * count)


def in_circle(xy: Floats, centre: ArrayLike, radius_m: float) -> Bools:
    return distances_m(xy, centre) <= radius_m


def distances_m(xy: Floats, place: ArrayLike) -> Floats:
    return np.asarray(np.hypot(*np.subtract(xy, place).T))

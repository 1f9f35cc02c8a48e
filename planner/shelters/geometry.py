"""Neighbours and circles, in the plane."""

import numpy as np
from scipy.spatial import Delaunay, KDTree

from citymap.support.kernels import Floats, Ints


def apart(one: Floats, other: Floats) -> Floats:
    return np.asarray(np.hypot(one[..., 0] - other[..., 0], one[..., 1] - other[..., 1]))


def nearest(xy: Floats, among: Floats, count: int) -> Ints:
    """For each point, the rows of its `count` nearest, or of all if there are fewer."""
    ranks = list(range(1, min(count, len(among)) + 1))
    return np.asarray(KDTree(among).query(xy, ranks)[1], np.int64)


def paired(rows: Ints, others: Ints) -> Ints:
    """Each of `rows` with everything on its line of `others`."""
    return np.column_stack([np.repeat(rows, others.shape[1]), others.ravel()])


def near_pairs(xy: Floats, count: int) -> Ints:
    """Each point with its `count` nearest, and Delaunay's edges, which join clumps of any size."""
    pairs = [paired(np.arange(len(xy)), nearest(xy, xy, count + 1))]
    if len(xy) > max(count + 1, 3):
        # QJ shakes repeated and collinear points apart, the same way on every run.
        triangles = Delaunay(xy - xy.mean(axis=0), qhull_options="QJ Qbb").simplices
        pairs += [triangles[:, side].astype(np.int64) for side in ([0, 1], [1, 2], [0, 2])]
    low, high = np.sort(np.concatenate(pairs), axis=1).T
    return np.column_stack(np.divmod(np.unique((low * len(xy) + high)[low < high]), len(xy)))


def crossings(one: Floats, one_m: Floats, other: Floats, other_m: Floats) -> Floats:
    """Where two circles cross, along a new first axis of two. NaN if they do not."""
    with np.errstate(invalid="ignore", divide="ignore"):
        gap_m = apart(one, other)
        ahead = (other - one) / gap_m[..., None]
        along_m = (gap_m**2 + one_m**2 - other_m**2) / (2 * gap_m)
        aside = np.sqrt(one_m**2 - along_m**2)[..., None] * ahead[..., ::-1] * (-1, 1)
        foot = one + along_m[..., None] * ahead
        return np.stack([foot + aside, foot - aside])

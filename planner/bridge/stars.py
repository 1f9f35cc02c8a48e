"""Places where one relay joins three islands."""

import numpy as np
from scipy.spatial import KDTree

from citymap.support.kernels import Floats, Ints
from planner.islands import grouped


def three_stars(xy: Floats, labels: Ints, reach_m: float) -> tuple[Ints, Floats]:
    """Triples of points on three islands, and a place in reach of all three. Tightest first."""
    pairs = KDTree(xy).query_pairs(2 * reach_m, output_type="ndarray")
    pairs = pairs[labels[pairs[:, 0]] != labels[pairs[:, 1]]]
    found = [np.empty((0, 3), np.int64)]
    for first, rows in enumerate(grouped(pairs[:, 0], len(xy))):
        others = np.sort(pairs[rows, 1])
        second, third = np.nonzero(labels[others, None] < labels[others])
        found.append(np.column_stack([np.full(len(second), first), others[second], others[third]]))
    triples = np.concatenate(found)
    centres, radii_m = enclosing_circles(xy[triples])
    order = np.argsort(radii_m, kind="stable")
    order = order[radii_m[order] <= reach_m]
    return triples[order], centres[order]


def enclosing_circles(triangles: Floats) -> tuple[Floats, Floats]:
    """Each triangle's smallest enclosing circle: on one side, or else through all its corners."""
    first = triangles[:, 0]
    one, other = (np.asarray((triangles[:, it] - first) @ (1, 1j)) for it in (1, 2))
    with np.errstate(all="ignore"):
        offset = (abs(one) ** 2 * other - abs(other) ** 2 * one) / (2j * (one.conj() * other).imag)
    through = first + np.nan_to_num(np.column_stack([offset.real, offset.imag]), posinf=0, neginf=0)
    tried = np.concatenate([(triangles + np.roll(triangles, 1, axis=1)) / 2, through[:, None]], 1)
    radii_m = np.linalg.norm(tried[:, :, None] - triangles[:, None], axis=3).max(axis=2)
    best = (np.arange(len(triangles)), radii_m.argmin(axis=1))
    return tried[best], radii_m[best]

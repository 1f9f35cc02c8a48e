"""How many relays any plan must have, water aside, that joins the same islands as a given one.

Put the islands in clusters, with gaps of at most 2k hops inside each. While there are several, the
way out of each needs a relay between k − 1 and k hops from it, and no two clusters can share one.
Inside a cluster of the first kind, each island needs a relay within one hop. A relay can be in
range of five islands at most, and only of such as are within two hops of each other.
"""

import math

import numpy as np
from scipy.spatial import KDTree

from citymap.support.kernels import Floats, Ints
from planner.bridge.backbone import Backbone
from planner.islands import Islands, first_of_each, grouped, parts

_MOST_IN_RANGE = 5
"""Of six points in a circle, two are within its radius of each other."""
_CHUNK = 256


def fewest_relays(plan: Backbone) -> int:
    islands = plan.islands
    groups = plan.groups[: len(islands)]
    members = grouped(groups[islands.labels], groups.max() + 1)
    joined = np.flatnonzero(np.bincount(groups) > 1)
    return sum(_to_join_all(Islands.of(islands.xy[members[it]], islands.range_m)) for it in joined)


def _to_join_all(islands: Islands) -> int:
    # A gap of the shortest tree keeps two clusters apart for each k with 2k hops under its length.
    spans = np.ceil(islands.lengths_m[islands.tree] / (2 * islands.range_m)).astype(int) - 1
    outer = spans[spans > 1] - 1
    pairs = _within_two_hops(islands)
    shares = 1 / np.minimum(np.bincount(pairs.ravel(), minlength=len(islands)) + 1, _MOST_IN_RANGE)
    inner = sum(math.ceil(it - 1e-9) for it in np.bincount(parts(len(islands), pairs), shares))
    return inner + int(outer.sum() + outer.max(initial=0))


def _within_two_hops(islands: Islands) -> Ints:
    """Pairs of islands."""
    index, found = KDTree(islands.xy), [np.empty((0, 2), np.int64)]
    others = np.concatenate(islands.members[1:])  # Each pair has one that is not the largest.
    for rows in np.array_split(others, len(others) // _CHUNK + 1):
        xy: Floats = islands.xy[rows]
        near = KDTree(xy).sparse_distance_matrix(index, 2 * islands.range_m, output_type="ndarray")
        keys = np.unique(islands.labels[rows[near["i"]]] * len(islands) + islands.labels[near["j"]])
        found.append(np.column_stack(np.divmod(keys, len(islands))))
    pairs = np.concatenate(found)
    return pairs[first_of_each(pairs)]

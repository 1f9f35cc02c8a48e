"""Where one more relay would best serve a few parts that are apart.

`xy` are the points that it may link to, and `parts` numbers the part of each from 0 up.
"""

import numpy as np

from citymap.support.kernels import Floats, Ints, kernel


@kernel
def _apart_m(one: Floats, row: int, other: Floats, other_row: int) -> float:
    east, north = one[row, 0] - other[other_row, 0], one[row, 1] - other[other_row, 1]
    return float(np.sqrt(east * east + north * north))


@kernel
def merged_parts(xy: Floats, parts: Ints, reach_m: float) -> Ints:
    """The points' parts, with those in reach of each other made one."""
    parts = parts.copy()
    for one in range(len(xy)):
        for other in range(one):
            if parts[one] != parts[other] and _apart_m(xy, one, xy, other) <= reach_m:
                parts[parts == parts[one]] = parts[other]
    return parts


@kernel
def crossings(xy: Floats, parts: Ints, reach_m: float, draws: Floats) -> Floats:
    """Places a whole number of hops from two parts, where a chain has nothing left to spare.

    Each row of `draws` is four random shares: for a point, another part, the split and the kind.
    """
    places = np.empty((len(draws), 2))
    for row in range(len(draws)):
        one = int(draws[row, 0] * len(xy))
        part = (parts[one] + 1 + int(draws[row, 1] * parts.max())) % (parts.max() + 1)
        other = _nearest(xy, parts, part, one)
        if draws[row, 3] < 0.5:
            one = _nearest(xy, parts, parts[one], other)
        gap_m = _apart_m(xy, one, xy, other)
        hops = max(int(np.ceil(gap_m / reach_m)), 2) + (draws[row, 3] * 8 % 1 < 0.25)
        near_m = (1 + int(draws[row, 2] * (hops - 1))) * reach_m
        far_m = hops * reach_m - near_m
        ahead = (gap_m**2 + near_m**2 - far_m**2) / (2 * gap_m**2)
        aside = np.sqrt(max((near_m / gap_m) ** 2 - ahead**2, 0.0)) * (1 if row % 2 else -1)
        east, north = xy[other, 0] - xy[one, 0], xy[other, 1] - xy[one, 1]
        places[row, 0] = xy[one, 0] + ahead * east - aside * north
        places[row, 1] = xy[one, 1] + ahead * north + aside * east
    return places


@kernel
def _nearest(xy: Floats, parts: Ints, part: int, point: int) -> int:
    nearest, least_m = 0, np.inf
    for other in range(len(xy)):
        if parts[other] == part and _apart_m(xy, point, xy, other) < least_m:
            nearest, least_m = other, _apart_m(xy, point, xy, other)
    return nearest


@kernel
def remaining_costs(xy: Floats, parts: Ints, places: Floats, reach_m: float) -> Floats:
    """For a relay at each place, the further relays that straight chains need to join all parts.

    The fraction, always under 1, is less where those chains have more to spare.
    """
    count = parts.max() + 1
    gaps_m = np.full((count + 1, count + 1), np.inf)
    for one in range(len(xy)):
        for other in range(len(xy)):
            at = parts[one], parts[other]
            gaps_m[at] = min(gaps_m[at], _apart_m(xy, one, xy, other))
    costs = np.zeros(len(places))
    nearest_m = np.empty(count)
    for row in range(len(places)):
        nearest_m[:] = np.inf
        for point in range(len(xy)):
            nearest_m[parts[point]] = min(nearest_m[parts[point]], _apart_m(places, row, xy, point))
        length_m = 0.0
        for _ in range(count):  # Prim's algorithm, from the new relay.
            part = nearest_m.argmin()
            costs[row] += max(np.ceil(nearest_m[part] / reach_m) - 1, 0)
            length_m += max(nearest_m[part] - reach_m, 0)
            nearest_m[part] = np.inf
            for other in range(count):
                if nearest_m[other] < np.inf:
                    nearest_m[other] = min(nearest_m[other], gaps_m[part, other])
        costs[row] += length_m / (length_m + reach_m)
    return costs

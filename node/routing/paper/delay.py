"""How long a device waits before it forwards under the paper's protocol (§4.6).

The better placed it is, the sooner it speaks, and the others then keep quiet.
"""

import math
from collections.abc import Container

from node.tables.neighbourhood import NEIGHBOUR_RANGE_M, Neighbourhood

C_S = 0.005
"""The paper's c, for which it gives no value. A frame takes about 1.5 ms from decision to ear."""
JITTER_S = C_S / 2
RANK_UNIT_S = 2 * C_S + JITTER_S
"""One rank outlasts the longest in-building delay, so that each building settles first."""


def building_rank(around: Neighbourhood, own: int, sender: int, x: int, y: int) -> int:
    """1 for the sender's neighbour nearest the waypoint (x, y), 2 for the next, and so on.

    `own` and `sender` are rows of `around`. A bundle would grow with the square of the density
    if it listed each neighbour's neighbours, so they are found by taking footprints as discs.
    """
    hypot = math.hypot
    own_distance = hypot(around.x[own] - x, around.y[own] - y)
    sender_x, sender_y = around.x[sender], around.y[sender]
    reach = NEIGHBOUR_RANGE_M + around.radii_m[sender]
    rank = 1
    for other_x, other_y, radius in zip(around.x, around.y, around.radii_m, strict=True):
        if (
            hypot(other_x - sender_x, other_y - sender_y) <= reach + radius
            and hypot(other_x - x, other_y - y) < own_distance
        ):
            rank += 1
    return rank


def in_building_delay_s(
    around: Neighbourhood, own: int, audible: Container[int], x: int, y: int
) -> float:
    """From 0, for a device that hears every neighbour nearer the waypoint, to 2c (§4.6.2).

    `audible` holds the rows of the buildings that it has overheard; with none, it waits c.
    """
    xs, ys = around.x, around.y
    own_distance = math.hypot(xs[own] - x, ys[own] - y)
    farthest_first = sorted(
        [(math.hypot(xs[row] - x, ys[row] - y), row) for row in around.neighbours], reverse=True
    )
    score = 0  # Python's integers hold 2 ** i for any number of neighbours.
    for index, (distance, row) in enumerate(farthest_first):
        if row in audible:
            score += 1 << index if distance < own_distance else -1
    if score == 0:
        return C_S
    # Adding 1 to the score and to the best score, 2 ** n - 1, keeps both logarithms above 0.
    share = math.log2(1 + abs(score)) / len(farthest_first)
    return C_S * (1 - share if score > 0 else 1 + share)

"""The town on a flat sheet: convex blocks, cut out by straight streets.

The river runs along the x axis, and the high street crosses it at the origin.
"""

import cmath
from dataclasses import dataclass, field
from enum import IntEnum

import numpy as np

QUAY_M = 13.0  # from the middle of the river to the street on each bank
BLOCK_WIDTH_M = (88.0, 108.0)  # a wider piece is halved, and each half holds two rows of lots
BLOCK_LENGTH_M = (115.0, 220.0)  # a longer piece is halved; both pairs are (centre, outskirts)
DISTRICT_M = 520.0  # a longer piece is cut by a through road, so these are 250 to 500 m apart
BOROUGH_M = 1800.0  # likewise for a main road
SKEW_RAD = (0.06, 0.25)  # the most that a cut is out of square: (street, through road)
OFF_CENTRE = 0.1  # the most that a cut misses the middle, as a share of a side of the piece
FORK_M = (110.0, 330.0)  # how far up the high street a road forks off towards the country
FORK_RAD = (0.4, 0.85)  # its angle to the river
GREAT_PARK_M = (260.0, 480.0)  # a piece of this length may be left whole, as a park
GREAT_PARK_SHARE = 0.02  # of such pieces: one to a few thousand buildings
BRIDGE_SPACING_M = 440.0  # as in the middle of most river towns

Outline = list[complex]  # convex, anticlockwise


class Road(IntEnum):
    """A class of road, named as OSM's `highway` values are."""

    PRIMARY = 0
    SECONDARY = 1
    TERTIARY = 2
    RESIDENTIAL = 3


@dataclass(frozen=True, slots=True)
class Street:
    """A straight street on the plan."""

    start: complex
    end: complex
    road: Road
    bridge: bool = False


@dataclass(frozen=True, slots=True)
class Block:
    """The land between streets, which is built on unless it is a great park."""

    outline: Outline
    great_park: bool


@dataclass
class Plan:
    """The streets and blocks of a town, before the landscape bends them."""

    streets: list[Street] = field(default_factory=list)
    blocks: list[Block] = field(default_factory=list)


def sides(outline: Outline) -> list[tuple[complex, complex]]:
    return list(zip(outline, outline[1:] + outline[:1], strict=True))


def area_m2(outline: Outline) -> float:
    return sum((a.conjugate() * b).imag for a, b in sides(outline)) / 2


def draw_plan(radius_m: float, reach_m: float, rng: np.random.Generator) -> Plan:
    """Lay out blocks as far as `reach_m`, for a town of about `radius_m`."""
    plan = Plan()
    for bank in (1, -1):
        foot, across = bank * QUAY_M * 1j, bank * reach_m
        plan.streets.append(Street(foot - across, foot + across, Road.TERTIARY))
        plan.streets.append(Street(foot, foot + across * 1j, Road.PRIMARY))
        for left, hand in ((0, 1), (-1, -1)):
            quarter = [foot + across * (left + corner) for corner in (0, 1, 1 + 1j, 1j)]
            fork = foot + bank * rng.uniform(*FORK_M) * 1j
            heading = cmath.rect(1, hand * rng.uniform(*FORK_RAD))
            for piece in _cut(plan, quarter, fork, heading, Road.PRIMARY):
                _divide(plan, piece, radius_m, reach_m, rng)
    plan.streets += _bridges(plan.streets, reach_m)
    return plan


def _cut(
    plan: Plan, outline: Outline, through: complex, heading: complex, road: Road
) -> tuple[Outline, Outline]:
    """Run a street across `outline`, and return the piece on each side of it."""
    left: Outline = []
    right: Outline = []
    ends = []
    for a, b in sides(outline):
        off_a, off_b = ((a - through) / heading).imag, ((b - through) / heading).imag
        (left if off_a > 0 else right).append(a)
        if (off_a > 0) != (off_b > 0):
            ends.append(a + (b - a) * off_a / (off_a - off_b))
            left.append(ends[-1])
            right.append(ends[-1])
    plan.streets.append(Street(ends[0], ends[1], road))
    return left, right


def _divide(
    plan: Plan, outline: Outline, radius_m: float, reach_m: float, rng: np.random.Generator
) -> None:
    """Cut `outline` in two across its length or width, and so on until the pieces are blocks."""
    axis, length_m = _long_axis(outline)
    width_m = area_m2(outline) / length_m
    middle = sum(outline) / len(outline)
    if abs(middle) - length_m > reach_m:
        return
    suburban = min(1.0, abs(middle) / radius_m) ** 0.5 * rng.uniform(0.5, 1.0)
    longest_m, widest_m = (a + suburban * (b - a) for a, b in (BLOCK_LENGTH_M, BLOCK_WIDTH_M))
    too_long, too_wide = length_m > longest_m, width_m > widest_m
    great_park = (
        GREAT_PARK_M[0] < length_m < min(GREAT_PARK_M[1], radius_m / 2)
        and abs(middle.imag) > length_m  # clear of the river
        and rng.random() < GREAT_PARK_SHARE
    )
    if great_park or not (too_long or too_wide):
        plan.blocks.append(Block(outline, great_park))
        return
    road = Road.RESIDENTIAL
    if length_m > DISTRICT_M:
        road = Road.SECONDARY if length_m > BOROUGH_M else Road.TERTIARY
    heading = axis * (1j if too_long else 1)
    heading *= cmath.rect(1, rng.uniform(-1, 1) * SKEW_RAD[road != Road.RESIDENTIAL])
    through = middle + rng.uniform(-OFF_CENTRE, OFF_CENTRE) * (outline[0] - outline[1])
    for piece in _cut(plan, outline, through, heading, road):
        _divide(plan, piece, radius_m, reach_m, rng)


def _long_axis(outline: Outline) -> tuple[complex, float]:
    """The direction and length of a piece, squared to the side that most of its outline follows.

    Squaring to the longest side would cut every triangle into more triangles.
    """
    spans = [b - a for a, b in sides(outline)]
    # A fourth power makes directions at right angles to each other the same.
    grain = sum(span**4 / abs(span) ** 3 for span in spans)
    side = max((span / abs(span) for span in spans), key=lambda d: (grain / d**4).real)

    def extent_m(axis: complex) -> float:
        along_m = [(corner / axis).real for corner in outline]
        return max(along_m) - min(along_m)

    axis = max(side, side * 1j, key=extent_m)
    return axis, extent_m(axis)


def _bridges(streets: list[Street], reach_m: float) -> list[Street]:
    """Cross at intervals, wherever two streets most nearly face each other over the river."""
    ends = np.array([end for street in streets for end in (street.start, street.end)])
    north, south = (ends[np.abs(ends.imag - y) < 1e-6] for y in (QUAY_M, -QUAY_M))
    bridges = [Street(-QUAY_M * 1j, QUAY_M * 1j, Road.PRIMARY, bridge=True)]
    for distance_m in np.arange(BRIDGE_SPACING_M, reach_m, BRIDGE_SPACING_M):
        for x in (-distance_m, distance_m):
            heads = north[np.abs(north.real - x) < BRIDGE_SPACING_M / 4]
            if len(heads):
                head = heads[np.abs(heads[:, None] - south).min(axis=1).argmin()]
                foot = south[np.abs(south - head).argmin()]
                if abs(foot.real - head.real) > QUAY_M:
                    foot = head.conjugate()
                bridges.append(Street(foot, head, Road.TERTIARY, bridge=True))
    return bridges

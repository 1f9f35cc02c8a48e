"""Footprints: rows of buildings that face the streets round each block."""

from dataclasses import dataclass

import numpy as np
import shapely

from citymap.town.arrays import Indices, Mask, Shapes, ragged, to_xy
from citymap.town.landscape import Landscape
from citymap.town.plan import Outline, sides

KERB_M = 5.0  # from the middle of a street to the nearest wall: half a roadway and a pavement
KERB_SLACK_M = 0.4  # a straight wall may cut this far into a curved pavement
GRID_M = 0.02  # OSM rounds to about 1 cm, so finer detail could make an outline cross itself
PARTY_WALL_M = 0.12  # between attached buildings, so that rounding cannot make them overlap
ALLEY_M = 2.0  # the least gap beside a detached building
WING_DEPTH = 1.2  # an L is this much deeper than its neighbours, and about as large
SMALLEST_M2 = 48.0  # a corner lot trimmed to less stays empty
SQUATNESS = 0.036  # likewise a sliver: least area over perimeter squared (a square has 0.0625)


@dataclass(frozen=True)
class Style:
    """A kind of building: its OSM tags and its sizes. Pairs are the least and the most."""

    tags: str
    front_m: tuple[float, float]
    depth_m: tuple[float, float]
    setback_m: tuple[float, float] = (0, 0)
    gap_m: float = 0  # between neighbours; attached buildings have none
    winged: float = 0  # the share that is L-shaped
    vacant: float = 0  # the share of lots left empty


MARKET = Style("building=retail,amenity=marketplace", (42, 52), (26, 32), (1, 2), 4)
SCHOOL = Style("building=school,amenity=school", (48, 62), (28, 34), (2, 4), 4, winged=1)
WAREHOUSE = Style("building=warehouse", (28, 52), (22, 32), (2, 4), 8)
APARTMENTS = Style("building=apartments", (10, 20), (12, 17), winged=0.3, vacant=0.02)
TERRACE = Style("building=terrace", (6.5, 9.5), (10, 13), (1, 1.4), winged=0.2, vacant=0.07)
HOUSE = Style("building=house", (9, 14), (8.5, 12), (2.5, 4.5), 4.5, winged=0.2, vacant=0.03)
VILLA = Style("building=detached", (10, 17), (9, 14), (4, 9), 10, winged=0.35, vacant=0.1)
STYLES = (MARKET, SCHOOL, WAREHOUSE, APARTMENTS, TERRACE, HOUSE, VILLA)  # the first wins a clash
LANDMARKS = (MARKET, SCHOOL)  # one to a block, among its other buildings


def build_blocks(
    outlines: list[Outline],
    styles: list[set[Style]],
    landscape: Landscape,
    rng: np.random.Generator,
) -> tuple[Shapes, Indices]:
    """The footprints in these blocks, and the index in STYLES of each one's style."""
    rows = []
    for index, style in enumerate(STYLES):
        fronts = [
            (block, *side)
            for block, outline in enumerate(outlines)
            if style in styles[block]
            for side in _longest_first(outline)[: 1 if style in LANDMARKS else None]
        ]
        if fronts:
            shapes, block = _rows(fronts, style, landscape, rng)
            rows.append((shapes, block, np.full(len(block), index)))
    if not rows:
        return np.empty(0, object), np.empty(0, np.intp)
    shapes, block, style_index = (np.concatenate(column) for column in zip(*rows, strict=True))
    plots = shapely.buffer(landscape.polygons(outlines), KERB_SLACK_M - KERB_M, join_style="mitre")
    attached = np.array([not style.gap_m for style in STYLES])[style_index]
    shapes, stands = _fit(shapes, plots[block], attached)
    return shapes[stands], style_index[stands]


def _longest_first(outline: Outline) -> list[tuple[complex, complex]]:
    return sorted(sides(outline), key=lambda side: -abs(side[1] - side[0]))


def _rows(
    fronts: list[tuple[int, complex, complex]],
    style: Style,
    landscape: Landscape,
    rng: np.random.Generator,
) -> tuple[Shapes, Indices]:
    """Line the left of each (block, start, end) with footprints; return them and their blocks."""
    block, start, end = (np.array(column) for column in zip(*fronts, strict=True))
    length_m = np.abs(landscape.bend(end) - landscape.bend(start))
    margin_m = KERB_M + style.setback_m[0] - style.gap_m / 2
    lot_m = np.mean(style.front_m) + style.gap_m
    counts = np.round(np.maximum(length_m - 2 * margin_m, 0) / lot_m).astype(np.intp)
    if style in LANDMARKS:
        counts, margin_m = np.minimum(counts, 1), (length_m - lot_m) / 2
    side, _ = ragged(counts)
    count = len(side)

    # Lots of random widths, stretched to fill their side; `edges` are shares of the way along it.
    width_m = rng.uniform(*style.front_m, count) + style.gap_m
    total_m = np.bincount(side, width_m, len(block))
    right_m = np.cumsum(width_m) - (np.cumsum(total_m) - total_m)[side]
    margin = (margin_m / length_m)[side]
    edges = margin + (1 - 2 * margin) * np.array([right_m - width_m, right_m]) / total_m[side]
    on_plan = start[side] + edges * (end - start)[side]
    kerb = landscape.bend(on_plan)
    along = np.sign(kerb[1] - kerb[0])
    inward = 1j * np.array([along, along])
    if not style.gap_m:  # party walls fan out round a bend
        inward = 1j * np.sign(landscape.bend(on_plan + np.sign(end - start)[side]) - kerb)
    front = kerb + np.array([along, -along]) * max(style.gap_m, PARTY_WALL_M) / 2
    front += inward * (KERB_M + rng.uniform(*style.setback_m, count))

    # An L in the lot's own coordinates: u along the street, v away from it.
    winged = rng.random(count) < style.winged
    notch_u, notch_v = rng.uniform(0.4, 0.6, count), rng.uniform(0.55, 0.7, count)
    zero, one = np.zeros(count), np.ones(count)
    u = np.where(winged, [zero, one, one, notch_u, notch_u, zero], [zero, one, one, one, one, zero])
    v = np.array([zero, zero, notch_v, notch_v, one, one])
    u = np.where(rng.random(count) < 0.5, u, 1 - u)
    depth_m = v * rng.uniform(*style.depth_m, count) * np.where(winged, WING_DEPTH, 1)
    corners = (1 - u) * (front[0] + inward[0] * depth_m) + u * (front[1] + inward[1] * depth_m)
    shapes = np.empty(count, object)
    shapes[winged] = shapely.polygons(to_xy(corners.T[winged]))
    shapes[~winged] = shapely.polygons(to_xy(corners[[0, 1, 4, 5]].T[~winged]))
    built = (rng.random(count) >= style.vacant) & shapely.is_valid(shapes)
    return shapes[built], block[side][built]


def _fit(shapes: Shapes, plots: Shapes, attached: Mask) -> tuple[Shapes, Mask]:
    """Settle clashes with the kerb and with earlier footprints; say which ones still stand.

    An attached building is trimmed to fit, as on a real corner. A detached one is left out.
    """
    shapely.prepare(plots)
    inside = shapely.contains(plots, shapes)
    trimmed = attached & ~inside
    shapes[trimmed] = shapely.intersection(shapes[trimmed], plots[trimmed])
    stands = (inside | attached) & _habitable(shapes)
    clearance_m = np.where(attached, PARTY_WALL_M / 2, ALLEY_M)
    later, earlier = shapely.STRtree(shapes).query(shapes, "dwithin", clearance_m)
    clash = (earlier < later) & stands[earlier] & stands[later]
    for loser, winner in sorted(zip(later[clash].tolist(), earlier[clash].tolist(), strict=True)):
        if stands[loser] and stands[winner]:
            if attached[loser]:
                shapes[loser] -= shapes[winner].buffer(PARTY_WALL_M, join_style="mitre")
                stands[loser] = shapes[loser].geom_type == "Polygon"
            else:
                stands[loser] = False
    shapes[attached] = shapely.simplify(shapes[attached], GRID_M)
    return shapes, stands & _habitable(shapes) & (shapely.minimum_clearance(shapes) > GRID_M)


def _habitable(shapes: Shapes) -> Mask:
    area_m2 = shapely.area(shapes)
    return np.asarray(
        (shapely.get_type_id(shapes) == shapely.GeometryType.POLYGON)
        & (shapely.get_num_interior_rings(shapes) == 0)
        & (area_m2 >= np.maximum(SMALLEST_M2, SQUATNESS * shapely.length(shapes) ** 2))
    )

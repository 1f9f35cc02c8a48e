"""Settling the land outwards from the central bridge, until the town has its buildings."""

from collections.abc import Callable, Iterator

import numpy as np
import shapely

from citymap.town import lots
from citymap.town.arrays import Floats, from_xy
from citymap.town.landscape import STEP_M, Landscape
from citymap.town.layers import Layer, area_layer, river_layers, street_layer
from citymap.town.plan import QUAY_M, Block, Outline, area_m2, draw_plan, sides
from citymap.town.streets import Network

LAND_M2 = 600.0  # for each building, with its share of streets and parks, roughly as measured
REACH_RADII = 1.7  # the plan is larger than the town, which leaves its outline free
COUNTRY_M = 450.0  # added to that, so that a hamlet too has whole blocks
ZONES = (  # out to what share of the town's land each style is the usual one
    (0.08, lots.APARTMENTS),
    (0.23, lots.TERRACE),
    (0.55, lots.HOUSE),
    (np.inf, lots.VILLA),
)
ZONE_BLUR = 0.3  # zones mingle: the spread of a block's share, as a log ratio
PARK_EVERY, SCHOOL_EVERY, MARKET_EVERY = 37, 41, 151  # in blocks; primes, so they seldom meet
PARKS_WITHIN = 0.9  # of the way to the town's edge; further out they would be fields
WAREHOUSE_SHARE = (0.015, 0.2)  # of the blocks outside the centre: inland, and on the river
STRAGGLE = 0.16  # a lot may seem this much more remote than it is, which frays the town's edge
BATCH_BLOCKS = 400  # built at a time: enough for numpy, and few shapely objects alive at once
VILLAGE_M2 = 200_000.0  # a smaller town is zoned as the middle of one this size, with no warehouses
PUBLIC_WIDTH_M = 52.0  # the narrowest block for a park, school or market


def grow_town(buildings: int, seed: int, progress: Callable[[int], None]) -> list[Layer]:
    """Build on more blocks than are needed, and keep the least remote `buildings`."""
    rng = np.random.default_rng(seed)
    radius_m = float(np.sqrt(buildings * LAND_M2 / np.pi))
    plan = draw_plan(radius_m, REACH_RADII * radius_m + COUNTRY_M, rng)
    landscape = Landscape(plan, rng)
    network = Network(plan, landscape, radius_m, rng)

    blocks, remoteness = _from_the_centre(plan.blocks, landscape, network)

    uses = _land_uses(blocks, max(buildings * LAND_M2, VILLAGE_M2), rng)
    batches, ranks, fronts, parks, settled = [], [], [], [], 0
    for first in range(0, len(blocks), BATCH_BLOCKS):
        outlines = [block.outline for block in blocks[first : first + BATCH_BLOCKS]]
        styles = [next(uses) for _ in outlines]
        parks += [first + index for index, style in enumerate(styles) if not style]
        shapes, style_index = lots.build_blocks(outlines, styles, landscape, rng)
        front = network.nearest(from_xy(shapely.get_coordinates(shapely.centroid(shapes))))
        batches.append(area_layer(shapes, [lots.STYLES[index].tags for index in style_index]))
        fronts.append(front)
        ranks.append(network.remoteness[front] * (1 + STRAGGLE * rng.random(len(front)) ** 2))
        # No block still to come can displace a building that is less remote than all of them.
        frontier = remoteness[first + BATCH_BLOCKS :].min(initial=np.inf)
        certain = min(buildings, sum(int((rank < frontier).sum()) for rank in ranks))
        progress(certain - settled)
        settled = certain
        if settled == buildings:
            break
    assert settled == buildings, "the plan has room for the town several times over"

    rank = np.concatenate(ranks)
    chosen = np.zeros(len(rank), bool)
    chosen[np.argsort(rank, kind="stable")[:buildings]] = True
    edge = rank[chosen].max() / (1 + STRAGGLE / 2)
    parks = parks[:1] + [index for index in parks[1:] if remoteness[index] < edge * PARKS_WITHIN]
    greens = landscape.polygons([blocks[index].outline for index in parks])
    wanted = network.within(edge)
    wanted[np.concatenate(fronts)[chosen]] = True
    # Sampled finely, a park's edge finds every node of the streets round it.
    ring = shapely.get_coordinates(shapely.segmentize(greens, STEP_M / 8))
    wanted[network.nearest(from_xy(ring))] = True
    paved = network.joined(wanted)
    lawns = shapely.buffer(greens, -lots.KERB_M, join_style="mitre")
    lawns = shapely.get_parts(lawns[~shapely.is_empty(lawns)])
    masks = np.split(chosen, np.cumsum([len(rank) for rank in ranks])[:-1])
    return [
        street_layer(network, paved),
        *river_layers(landscape, network.on_plan[paved].real),
        area_layer(lawns, ["leisure=park"] * len(lawns)),
        *(batch.only(mask) for batch, mask in zip(batches, masks, strict=True)),
    ]


def _from_the_centre(
    blocks: list[Block], landscape: Landscape, network: Network
) -> tuple[list[Block], Floats]:
    """The blocks in order of their least remote corner, and that corner's remoteness."""
    corners = np.concatenate([block.outline for block in blocks])
    firsts = np.cumsum([0, *(len(block.outline) for block in blocks[:-1])])
    at_corners = network.remoteness[network.nearest(landscape.bend(corners))]
    remoteness = np.minimum.reduceat(at_corners, firsts)
    order = np.argsort(remoteness, kind="stable")
    return [blocks[index] for index in order], remoteness[order]


def _land_uses(
    blocks: list[Block], land_m2: float, rng: np.random.Generator
) -> Iterator[set[lots.Style]]:
    """The styles to build in each block, from the least remote. A park has none."""
    used_m2, ordinary = 0.0, 0
    for block in blocks:
        share = used_m2 / land_m2 * rng.lognormal(0, ZONE_BLUR)
        used_m2 += area_m2(block.outline)
        styles = {next(style for limit, style in ZONES if share < limit)}
        riverside = any(abs(corner.imag) < QUAY_M + 1 for corner in block.outline)
        outside_centre = share > ZONES[0][0] and used_m2 > VILLAGE_M2
        if outside_centre and rng.random() < WAREHOUSE_SHARE[riverside]:
            styles = {lots.WAREHOUSE, lots.HOUSE}
        # The banks stay built up, so that radios can cross beside the bridges.
        if not riverside and _roomy(block.outline):
            if ordinary % PARK_EVERY == 0:
                styles = set()
            elif ordinary % MARKET_EVERY == 1:
                styles.add(lots.MARKET)
            elif ordinary % SCHOOL_EVERY == 3:
                styles.add(lots.SCHOOL)
            ordinary += 1
        yield set() if block.great_park else styles


def _roomy(outline: Outline) -> bool:
    return area_m2(outline) > PUBLIC_WIDTH_M * max(abs(b - a) for a, b in sides(outline))

"""Settling the land outwards from the central bridge, until the town has its buildings."""

from collections.abc import Callable, Iterator

import numpy as np
import shapely

from citymap.town import lots
from citymap.town.arrays import Floats, Indices, Mask, Shapes, from_xy, ragged
from citymap.town.landscape import BANK_M, STEP_M, Landscape
from citymap.town.osm import Layer
from citymap.town.plan import QUAY_M, Block, Outline, area_m2, draw_plan, sides
from citymap.town.streets import Network

LAND_M2 = 480.0  # for each building, with its share of streets and parks, as measured
REACH_RADII = 1.7  # the plan is larger than the town, which leaves its outline free
COUNTRY_M = 450.0  # added to that, so that a hamlet too has whole blocks
ZONES = (  # out to what share of the town's land each style is the usual one
    (0.1, lots.APARTMENTS),
    (0.27, lots.TERRACE),
    (0.62, lots.HOUSE),
    (np.inf, lots.VILLA),
)
ZONE_BLUR = 0.3  # zones mingle: the spread of a block's share, as a log ratio
PARK_EVERY, SCHOOL_EVERY, MARKET_EVERY = 37, 41, 151  # in blocks; primes, so they seldom meet
WAREHOUSE_SHARE = (0.015, 0.2)  # of the blocks outside the centre: inland, and on the river
STRAGGLE = 0.16  # a lot may seem this much more remote than it is, which frays the town's edge
BATCH_BLOCKS = 400  # built at a time: enough for numpy, and few shapely objects alive at once
RIVER_BEYOND_M = 120.0  # the river runs on past the last street
WAY_LINKS = 900  # OSM allows a way 2,000 nodes, and an outline of water has two banks
VILLAGE_M2 = 200_000.0  # a smaller town is zoned as the middle of one this size, with no warehouses
PUBLIC_WIDTH_M = 52.0  # the narrowest block for a park, school or market


def grow_town(buildings: int, seed: int, progress: Callable[[int], None]) -> list[Layer]:
    rng = np.random.default_rng(seed)
    radius_m = float(np.sqrt(buildings * LAND_M2 / np.pi))
    plan = draw_plan(radius_m, REACH_RADII * radius_m + COUNTRY_M, rng)
    landscape = Landscape(plan, rng)
    network = Network(plan, landscape, radius_m, rng)

    corners = np.concatenate([block.outline for block in plan.blocks])
    firsts = np.cumsum([0, *(len(block.outline) for block in plan.blocks[:-1])])
    at_corners = network.remoteness[network.nearest(landscape.bend(corners))]
    remoteness = np.minimum.reduceat(at_corners, firsts)
    order = np.argsort(remoteness, kind="stable")
    blocks, remoteness = [plan.blocks[index] for index in order], remoteness[order]

    uses = _land_uses(blocks, max(buildings * LAND_M2, VILLAGE_M2), rng)
    batches, ranks, fronts, parks, settled = [], [], [], [], 0
    for first in range(0, len(blocks), BATCH_BLOCKS):
        outlines = [block.outline for block in blocks[first : first + BATCH_BLOCKS]]
        styles = [next(uses) for _ in outlines]
        parks += [first + index for index, style in enumerate(styles) if not style]
        shapes, style_index = lots.build_blocks(outlines, styles, landscape, rng)
        front = network.nearest(from_xy(shapely.get_coordinates(shapely.centroid(shapes))))
        batches.append(_areas(shapes, [lots.STYLES[index].tags for index in style_index]))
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
    parks = parks[:1] + [index for index in parks[1:] if remoteness[index] < edge * 0.9]
    greens = landscape.polygons([blocks[index].outline for index in parks])
    wanted = network.remoteness <= edge
    wanted[np.concatenate(fronts)[chosen]] = True
    ring = shapely.get_coordinates(shapely.segmentize(greens, STEP_M / 8))
    wanted[network.nearest(from_xy(ring))] = True
    paved = network.joined(wanted)
    lawns = shapely.buffer(greens, -lots.KERB_M, join_style="mitre")
    lawns = shapely.get_parts(lawns[~shapely.is_empty(lawns)])
    masks = np.split(chosen, np.cumsum([len(rank) for rank in ranks])[:-1])
    return [
        _streets(network, paved),
        *_river(landscape, network.on_plan[paved].real),
        _areas(lawns, ["leisure=park"] * len(lawns)),
        *(batch.only(mask) for batch, mask in zip(batches, masks, strict=True)),
    ]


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


def _areas(shapes: Shapes, tags: list[str]) -> Layer:
    corners = from_xy(shapely.get_coordinates(shapes))
    counts = shapely.get_num_coordinates(shapes).astype(np.intp)
    owner, place = ragged(counts)
    closing = place == counts[owner] - 1
    nodes = np.cumsum(~closing) - 1 - np.where(closing, place - 1, 0)
    return Layer(corners[~closing], nodes, counts, tags)


def _streets(network: Network, paved: Mask) -> Layer:
    ways = [
        (f"highway={street.road.name.lower()}" + ",bridge=yes,layer=1" * street.bridge, piece)
        for street, nodes in network.ways(paved)
        for piece in _pieces(nodes)
    ]
    nodes = np.concatenate([piece for _, piece in ways])
    counts = np.array([len(piece) for _, piece in ways])
    return Layer(network.on_ground, nodes, counts, [tags for tags, _ in ways])


def _river(landscape: Landscape, town_x: Floats) -> tuple[Layer, Layer]:
    """The water, and its centre line."""
    x = np.arange(town_x.min() - RIVER_BEYOND_M, town_x.max() + RIVER_BEYOND_M, STEP_M / 2)
    north, middle, south = (landscape.bend(x + y * 1j) for y in (BANK_M, 0, -BANK_M))
    pieces = _pieces(np.arange(len(x)))
    rings = [np.concatenate([piece, piece[::-1] + len(x), piece[:1]]) for piece in pieces]
    counts = np.array([len(piece) for piece in pieces])
    water, stream = ["natural=water,water=river"] * len(pieces), ["waterway=river"] * len(pieces)
    return (
        Layer(np.append(south, north), np.concatenate(rings), 2 * counts + 1, water),
        Layer(middle, np.concatenate(pieces), counts, stream),
    )


def _pieces(nodes: Indices) -> list[Indices]:
    return [nodes[first : first + WAY_LINKS + 1] for first in range(0, len(nodes) - 1, WAY_LINKS)]

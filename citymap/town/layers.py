"""The town's features as tagged ways over flat arrays of points."""

from dataclasses import dataclass

import numpy as np
import shapely

from citymap.town.arrays import Floats, Indices, Mask, Points, Shapes, from_xy, ragged
from citymap.town.landscape import BANK_M, STEP_M, Landscape
from citymap.town.streets import Network

RIVER_BEYOND_M = 120.0  # the river runs on past the last street
WAY_LINKS = 900  # OSM allows a way 2,000 nodes, and an outline of water has two banks


@dataclass(frozen=True)
class Layer:
    """A set of OSM ways that may share nodes. A point that no way uses is not written."""

    points: Points
    nodes: Indices  # into `points`, way after way
    counts: Indices  # of nodes in each way
    tags: list[str]  # of each way, as "key=value,key=value"

    def only(self, ways: Mask) -> "Layer":
        tags = [self.tags[way] for way in np.flatnonzero(ways)]
        return Layer(self.points, self.nodes[np.repeat(ways, self.counts)], self.counts[ways], tags)


def area_layer(shapes: Shapes, tags: list[str]) -> Layer:
    """Polygons as closed ways, each ending on its own first node."""
    corners = from_xy(shapely.get_coordinates(shapes))
    counts = shapely.get_num_coordinates(shapes).astype(np.intp)
    owner, place = ragged(counts)
    closing = place == counts[owner] - 1
    nodes = np.cumsum(~closing) - 1 - np.where(closing, place - 1, 0)
    return Layer(corners[~closing], nodes, counts, tags)


def street_layer(network: Network, paved: Mask) -> Layer:
    ways = [
        (f"highway={street.road.name.lower()}" + ",bridge=yes,layer=1" * street.bridge, piece)
        for street, nodes in network.ways(paved)
        for piece in _pieces(nodes)
    ]
    nodes = np.concatenate([piece for _, piece in ways])
    counts = np.array([len(piece) for _, piece in ways])
    return Layer(network.on_ground, nodes, counts, [tags for tags, _ in ways])


def river_layers(landscape: Landscape, town_x: Floats) -> tuple[Layer, Layer]:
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

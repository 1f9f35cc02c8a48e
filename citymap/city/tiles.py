"""Cuts a city's buildings into signed tiles, and picks those round one building."""

from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

import numpy as np
import shapely
from nacl.signing import SigningKey

from citymap.city.bundle_file import BundleFile, write_bundles
from citymap.model.buildings import Buildings
from citymap.model.grid import Grid
from node.tables import tiles
from node.tables.tiles import SQUARE_SHIFT, TILE_M
from node.wire.address import cell_corner

TILE_SET_RADIUS_M = 1000
TOLERANCE_M = 0.8
MAX_CORNERS = 100_000
"""The most in one tile, since a phone has to draw them."""


def write_tiles(
    path: Path, grid: Grid, buildings: Buildings, serial: int, credit: str, key: SigningKey
) -> None:
    squares, starts = np.unique(buildings.addresses >> SQUARE_SHIFT, return_index=True)

    def signed() -> Iterator[tuple[bytes, int]]:
        groups = np.split(buildings.outlines, starts[1:])
        for square, outlines in zip(squares.tolist(), groups, strict=True):
            tolerance_m, parts = TOLERANCE_M, shapely.get_parts(outlines)
            shapes = np.asarray(shapely.polygons(shapely.get_exterior_ring(parts)))
            while True:
                rings = _steps(grid, shapely.simplify(shapes, tolerance_m))
                tile = tiles.sign_tile(square, serial, credit, rings, key)
                if len(tile) <= tiles.MAX_TILE_BYTES and sum(map(len, rings)) <= 2 * MAX_CORNERS:
                    break
                tolerance_m *= 2
                shapes = shapes[shapely.area(shapes) >= tolerance_m**2]
            yield tile, square

    write_bundles(path, signed())


class Tiles:
    """A city's file of signed map tiles, from which routers' tile sets are cut."""

    def __init__(self, path: Path, grid: Grid, buildings: Buildings) -> None:
        self._file = BundleFile(path, len(np.unique(buildings.addresses >> SQUARE_SHIFT)))
        self._corners = np.array(
            [cell_corner(it << SQUARE_SHIFT) for it in self._file.entries.tolist()]
        )
        self._places = grid.from_corner(buildings.centroids)

    def tile_set(self, row: int) -> bytes:
        """Every tile that comes within a kilometre of a building, nearest first."""
        apart = np.abs(self._corners + TILE_M / 2 - self._places[row])
        gaps_m = np.hypot(*np.maximum(apart - TILE_M / 2, 0).T)
        near = np.flatnonzero(gaps_m <= TILE_SET_RADIUS_M)
        nearest_first = near[gaps_m[near].argsort(kind="stable")]
        return tiles.pack_tile_set([self._file[it] for it in nearest_first])


def _steps(grid: Grid, shapes: np.ndarray) -> list[list[int]]:
    points, owners = shapely.get_coordinates(shapes, return_index=True)
    is_kept = np.append(owners[1:] == owners[:-1], False)[: len(owners)]  # Not a closing corner.
    whole = np.round(np.column_stack(grid.to_degrees(*points[is_kept].T)) * tiles.UNITS_A_DEGREE)
    steps = np.diff(whole, axis=0, prepend=0)
    cuts = np.flatnonzero(np.diff(owners[is_kept])) + 1
    flat: list[int] = steps.astype(np.int64).ravel().tolist()
    ends = [0, *(2 * cuts).tolist(), len(flat)]
    return [flat[start:end] for start, end in pairwise(ends) if end > start]

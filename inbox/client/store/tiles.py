"""The tiles of the map that a phone has fetched."""

import math

from inbox.support.database import Database
from node.tables import tiles
from node.tables.tiles import SQUARE_SHIFT, Entry
from node.wire.address import cell_corner

TILES_KEPT = 400
"""About 60 km². The farthest give way."""


class TileStore:
    """The signed map tiles that a phone keeps, by square."""

    def __init__(self, database: Database) -> None:
        self._db = database

    def serials(self) -> dict[int, int]:
        """By square."""
        return dict(self._db.rows("SELECT square, serial FROM tiles"))

    def open(self, square: int) -> tiles.Tile:
        return tiles.open_tile(self._db.value("SELECT signed FROM tiles WHERE square = ?", square))

    def keep(self, entry: Entry, signed: bytes) -> None:
        with self._db.writing():
            self._db.rows("INSERT OR REPLACE INTO tiles VALUES (?, ?, ?)", *entry[:2], signed)
            for square in self.nearest(entry.square << SQUARE_SHIFT)[TILES_KEPT:]:
                self._db.rows("DELETE FROM tiles WHERE square = ?", square)

    def nearest(self, building: int) -> list[int]:
        here = cell_corner(building >> SQUARE_SHIFT << SQUARE_SHIFT)
        return sorted(
            self.serials(), key=lambda it: math.dist(cell_corner(it << SQUARE_SHIFT), here)
        )

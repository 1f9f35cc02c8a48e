"""The piece of the building graph that a device knows (paper §4.6.1)."""

from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass

NEIGHBOUR_RANGE_M = 100
"""Two buildings are neighbours when their outlines are at most this far apart (§4.2)."""


@dataclass(frozen=True, slots=True)
class Neighbourhood:
    """A building, its neighbours and theirs, as columns in order of address."""

    addresses: Sequence[int]
    x: Sequence[int]
    """Centroids, in metres from the grid's south-west corner."""
    y: Sequence[int]
    radii_m: Sequence[int]
    """The radius of a disc with the footprint's area."""
    neighbours: Sequence[int]
    """The rows of the building's own neighbours, ascending."""

    def find(self, address: int) -> int | None:
        """The row of a building, if it is here."""
        row = bisect_left(self.addresses, address)
        return row if row < len(self.addresses) and self.addresses[row] == address else None

"""Which part of the map is shown. A cell is 2 × 4 braille dots, which are about square."""

from dataclasses import dataclass, replace

import numpy as np

from tui.atlas import Floats

DOTS_ACROSS, DOTS_DOWN = 2, 4
FINEST_M, COARSEST_M = 0.25, 10_000.0
MARGIN = 1.04


@dataclass(frozen=True)
class Viewport:
    """The part of the map that is shown: its size in cells, its middle, and its scale."""

    columns: int = 1
    rows: int = 1
    x: float = 0.0
    y: float = 0.0
    """The middle, in metres."""
    dot_m: float = 10.0

    @property
    def cell_m(self) -> tuple[float, float]:
        return DOTS_ACROSS * self.dot_m, DOTS_DOWN * self.dot_m

    def to_dots(self, places: Floats) -> Floats:
        """Positions in dots, across and down from the top left corner."""
        middle = (self.columns * DOTS_ACROSS / 2, self.rows * DOTS_DOWN / 2)
        return (places - (self.x, self.y)) * (1 / self.dot_m, -1 / self.dot_m) + middle

    def cell_of(self, place: tuple[float, float]) -> tuple[int, int]:
        across, down = self.to_dots(np.array(place))
        return int(across // DOTS_ACROSS), int(down // DOTS_DOWN)

    def place_of(self, column: float, row: float) -> tuple[float, float]:
        """The middle of a cell."""
        wide_m, high_m = self.cell_m
        east, south = column + 0.5 - self.columns / 2, row + 0.5 - self.rows / 2
        return self.x + east * wide_m, self.y - south * high_m

    def panned(self, columns: float, rows: float) -> "Viewport":
        wide_m, high_m = self.cell_m
        return replace(self, x=self.x + columns * wide_m, y=self.y - rows * high_m)

    def zoomed(self, factor: float, about: tuple[float, float]) -> "Viewport":
        """`about` stays where it is on the screen."""
        dot_m = min(max(self.dot_m / factor, FINEST_M), COARSEST_M)
        (x, y), share = about, dot_m / self.dot_m
        return replace(self, x=x + (self.x - x) * share, y=y + (self.y - y) * share, dot_m=dot_m)

    def fitted(self, low: Floats, high: Floats) -> "Viewport":
        dots = (self.columns * DOTS_ACROSS, self.rows * DOTS_DOWN)
        dot_m = min(max(float(((high - low) / dots).max()) * MARGIN, FINEST_M), COARSEST_M)
        x, y = ((low + high) / 2).tolist()
        return replace(self, x=x, y=y, dot_m=dot_m)

"""A grid of character cells, drawn on in braille dots or whole characters."""

from collections.abc import Sequence
from copy import copy
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray
from rich.segment import Segment
from rich.style import Style

from tui.atlas import Floats, Ints
from tui.viewport import DOTS_ACROSS, DOTS_DOWN, Viewport

_BRAILLE = 0x2800
_DOT_BITS = np.array([[0x01, 0x08], [0x02, 0x10], [0x04, 0x20], [0x40, 0x80]], np.uint8)
_SPACE = ord(" ")


class Canvas:
    """A picture of one viewport, with a character and an ink in each cell.

    An ink is an index into a list of styles. Later drawing covers earlier.
    """

    def __init__(self, view: Viewport) -> None:
        self.view = view
        self.chars = np.full((view.rows, view.columns), _SPACE, "<u4")
        self.inks = np.zeros((view.rows, view.columns), np.uint8)

    def copy(self) -> "Canvas":
        other = copy(self)
        other.chars, other.inks = self.chars.copy(), self.inks.copy()
        return other

    def shows(self, places: Floats) -> NDArray[np.bool_]:
        return self._holds(self.view.to_dots(places))

    def dots(self, places: Floats, ink: int) -> None:
        self._plot(self.view.to_dots(places), ink)

    def lines(self, ends: Floats, ink: int, every: float = 1.0) -> None:
        """`ends` is lines × 2 × 2. With `every` above 1 they are dotted."""
        ends = self.view.to_dots(ends)
        size = np.array([self.view.columns * DOTS_ACROSS, self.view.rows * DOTS_DOWN])
        start, end = ends[:, 0], ends[:, 1]
        is_near = ((np.maximum(start, end) >= 0) & (np.minimum(start, end) < size)).all(axis=1)
        start, along = start[is_near], (end - start)[is_near]
        steps = (
            np.minimum(np.abs(along).max(axis=1, initial=0) / every, 8 * size.max()).astype(int) + 1
        )
        line = np.repeat(np.arange(len(steps)), steps)
        share = (np.arange(len(line)) - (steps.cumsum() - steps)[line]) / steps[line]
        self._plot(start[line] + along[line] * share[:, None], ink)

    def circles(self, centres: Floats, radius_m: float, ink: int, every: float = 1.0) -> None:
        count = int(min(max(2 * np.pi * radius_m / self.view.dot_m / every, 8), 2000))
        turns = np.arange(count) * (2 * np.pi / count)
        ring = radius_m * np.column_stack([np.cos(turns), np.sin(turns)])
        self.dots((centres[:, None] + ring).reshape(-1, 2), ink)

    def marks(self, places: Floats, char: str, ink: int) -> None:
        across, down = self._inside(self.view.to_dots(places))
        cells = down // DOTS_DOWN, across // DOTS_ACROSS
        self.chars[cells], self.inks[cells] = ord(char), ink

    def shade(self, other: "Canvas", char: str, ink: int) -> None:
        """Put `char` in every cell in which the other canvas has anything."""
        drawn = other.chars != _SPACE
        self.chars[drawn], self.inks[drawn] = ord(char), ink

    def segments(self, row: int, styles: Sequence[Style]) -> list[Segment]:
        text, inks = self.chars[row].tobytes().decode("utf-32-le"), self.inks[row]
        cuts = [0, *(np.flatnonzero(inks[1:] != inks[:-1]) + 1).tolist(), len(text)]
        return [Segment(text[a:b], styles[inks[a]]) for a, b in pairwise(cuts)]

    def _plot(self, dots: Floats, ink: int) -> None:
        across, down = self._inside(dots)
        lit = np.zeros((self.view.rows, DOTS_DOWN, self.view.columns, DOTS_ACROSS), np.uint8)
        lit.reshape(self.view.rows * DOTS_DOWN, -1)[down, across] = 1
        bits = np.einsum("rdca,da->rc", lit, _DOT_BITS)
        drawn = bits > 0
        self.chars[drawn], self.inks[drawn] = _BRAILLE + bits[drawn].astype("<u4"), ink

    def _inside(self, dots: Floats) -> tuple[Ints, Ints]:
        across, down = dots[self._holds(dots)].astype(np.int64).T
        return across, down

    def _holds(self, dots: Floats) -> NDArray[np.bool_]:
        across, down = dots.T
        wide, high = self.view.columns * DOTS_ACROSS, self.view.rows * DOTS_DOWN
        return np.asarray((across >= 0) & (across < wide) & (down >= 0) & (down < high))

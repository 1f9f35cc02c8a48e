"""The map, its cursor, and pan and zoom."""

import math
from dataclasses import replace
from functools import lru_cache
from typing import ClassVar

import numpy as np
from rich.segment import Segment
from rich.style import Style
from rich.text import Text
from textual import events
from textual.binding import Binding, BindingType
from textual.geometry import Offset, Region
from textual.message import Message
from textual.strip import Strip

from tui import palette
from tui.atlas import Atlas, Floats
from tui.canvas import Canvas
from tui.formatting import distance
from tui.model import Model
from tui.painter import Ink, Marks, Painter
from tui.viewport import Viewport
from tui.widgets.pane import Pane

ZOOM = 1.5
REACH_CELLS = 2
"""How far from the cursor a building may be, and still be the one that is meant."""
SCALE_CELLS = 12
_ARROWS = {"left": (-1, 0), "right": (1, 0), "up": (0, -1), "down": (0, 1)}


@lru_cache(maxsize=4)
def _styles_on(base: Style) -> list[Style]:
    return [base + ink.style for ink in Ink]


class MapView(Pane):
    """The pane that shows the map."""

    BINDINGS: ClassVar[list[BindingType]] = [
        *(
            Binding(prefix + key, f"{action}({across}, {down})", show=False)
            for prefix, action in (("", "move"), ("shift+", "pan"))
            for key, (across, down) in _ARROWS.items()
        ),
        Binding("enter", "choose", "Inspect", show=False),
    ]

    class Chosen(Message):
        """The message that the user has chosen the place under the cursor."""

    def __init__(self, model: Model, marks: Marks) -> None:
        super().__init__()
        self.view = Viewport()
        self._model = model
        self._marks = marks
        self._painter = Painter()
        self._canvas: Canvas | None = None
        self._atlas: Atlas | None = None
        self._shows_all = True
        """Until the user pans or zooms, a resize fits the map again."""
        self._drag: tuple[Offset, Viewport] | None = None
        self._has_dragged = False

    def redraw(self) -> None:
        """Only the rows that have changed go to the terminal."""
        atlas, old = self._model.atlas, self._canvas
        if atlas is None or not self.size.area:
            self._canvas = None
            self.refresh()
            return
        self.view = replace(self.view, columns=self.size.width, rows=self.size.height)
        if atlas is not self._atlas:
            is_same_town = self._atlas is not None and np.array_equal(atlas.low, self._atlas.low)
            if not is_same_town:
                self._shows_all = True
                self._marks.cursor = tuple(np.median(atlas.devices, axis=0).tolist())
            self._atlas = atlas
        if self._shows_all:
            self.view = self.view.fitted(atlas.low, atlas.high)
        new = self._canvas = self._painter.paint(self._model, atlas, self.view, self._marks)
        if old is None or old.view != new.view:
            self.border_subtitle = self._scale()
            self.refresh()
        elif len(
            rows := np.flatnonzero(((old.chars != new.chars) | (old.inks != new.inks)).any(axis=1))
        ):
            self.refresh(*(Region(0, row, self.size.width, 1) for row in rows.tolist()))

    def render_line(self, y: int) -> Strip:
        canvas, width, base = self._canvas, self.width, self.base
        if canvas is not None and y < canvas.view.rows:
            line = Strip(canvas.segments(y, _styles_on(base)), canvas.view.columns)
            return line.adjust_cell_length(width, base)
        text = (
            f"Reading the map… {self._model.loaded_share:.0%}" if y == self.size.height // 2 else ""
        )
        return Strip([Segment(text.center(width), base + palette.ink(palette.FAINT))])

    def building_at_cursor(self) -> int | None:
        atlas = self._model.atlas
        reach_m = max(REACH_CELLS * self.view.cell_m[1], 20.0)
        return None if atlas is None else atlas.building_near(*self._marks.cursor, reach_m)

    def zoom(self, steps: int) -> None:
        self._show(self.view.zoomed(ZOOM**steps, self._marks.cursor))

    def fit_all(self) -> None:
        self._shows_all = True
        self.redraw()

    def fit(self, places: Floats, margin_m: float) -> None:
        if len(places):
            low, high = places.min(axis=0) - margin_m, places.max(axis=0) + margin_m
            self._show(self.view.fitted(low, high))

    def action_move(self, across: int, down: int) -> None:
        """The map follows the cursor at its edges."""
        view = self.view
        column, row = view.cell_of(self._marks.cursor)
        column, row = column + 2 * across, row + down
        self._marks.cursor, self._marks.message = view.place_of(column, row), None
        if 0 <= column < view.columns and 0 <= row < view.rows:
            self.redraw()
        else:
            self._show(view.panned(across * (view.columns // 4 + 2), down * (view.rows // 4 + 1)))

    def action_pan(self, across: int, down: int) -> None:
        view = self.view.panned(across * (self.view.columns // 4), down * (self.view.rows // 4))
        x, y = self._marks.cursor
        self._marks.cursor = x + view.x - self.view.x, y + view.y - self.view.y
        self._show(view)

    def action_choose(self) -> None:
        self.post_message(self.Chosen())

    def on_resize(self) -> None:
        self.redraw()

    def on_mouse_down(self, event: events.MouseDown) -> None:
        self._drag, self._has_dragged = (event.screen_offset, self.view), False
        self.capture_mouse()

    def on_mouse_move(self, event: events.MouseMove) -> None:
        if self._drag is not None and (moved := self._drag[0] - event.screen_offset):
            self._has_dragged = True
            self._show(self._drag[1].panned(*moved))

    def on_mouse_up(self, event: events.MouseUp) -> None:
        is_click, self._drag = self._drag is not None and not self._has_dragged, None
        self.release_mouse()
        if is_click and (cell := event.get_content_offset(self)) is not None:
            self._marks.cursor = self.view.place_of(*cell)
            self.action_choose()

    def on_mouse_scroll_up(self, event: events.MouseScrollUp) -> None:
        self._wheel(event, ZOOM)

    def on_mouse_scroll_down(self, event: events.MouseScrollDown) -> None:
        self._wheel(event, 1 / ZOOM)

    def _wheel(self, event: events.MouseEvent, factor: float) -> None:
        event.stop()
        pointer = self.view.place_of(*event.get_content_offset_capture(self))
        self._show(self.view.zoomed(factor, pointer))

    def _show(self, view: Viewport) -> None:
        """The cursor stays on the screen, so that no key acts on a place that cannot be seen."""
        self.view, self._shows_all = view, False
        column, row = view.cell_of(self._marks.cursor)
        kept = min(max(column, 0), view.columns - 1), min(max(row, 0), view.rows - 1)
        if kept != (column, row):
            self._marks.cursor = view.place_of(*kept)
        self.redraw()

    def _scale(self) -> Text:
        cell_m = self.view.cell_m[0]
        power = 10.0 ** math.floor(math.log10(SCALE_CELLS * cell_m))
        length_m = max(it * power for it in (1, 2, 5) if it * power <= SCALE_CELLS * cell_m * 1.001)
        bar = "├" + "─" * (round(length_m / cell_m) - 1) + "┤"
        return Text(f"{bar} {distance(length_m)}", palette.TEXT)

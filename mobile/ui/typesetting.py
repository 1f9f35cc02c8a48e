"""Makes Kivy's labels and text fields draw any script, also mixed in one line.

Kivy has one font and one direction for a label, and offers markup for changing fonts. This takes
the place of its renderer, and draws each run by itself. So no text is ever parsed as markup.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

from kivy.core.text._text_sdl2 import _SurfaceContainer
from kivy.core.text.text_sdl2 import LabelSDL2
from kivy.metrics import sp
from kivy.uix import label, textinput

from mobile.text.fonts import ICONS, Face
from mobile.text.line_breaks import wrapped
from mobile.text.text_runs import Run, runs_of, starts_right_to_left

ASCENT, DESCENT = 1.0, 0.32
"""The least that a line has, in ems."""
DEEPEST = 0.55
"""Some fonts claim far more below the line than their letters use."""


class _RunRenderer(LabelSDL2):
    """Kivy's own text renderer, set to one font, direction and script."""

    def _get_font_id(self) -> str:
        """SDL keeps the direction and the script in the font, so each has its own."""
        options = self.options
        return f"{super()._get_font_id()}|{options['font_direction']}|{options['font_script_name']}"


@lru_cache(maxsize=128)
def _renderer(face: Face, is_rtl: bool, size: float, is_bold: bool) -> _RunRenderer:
    return _RunRenderer(
        font_name=face.bold_path if is_bold and face.bold_path else face.path,
        font_size=size,
        bold=is_bold and not face.bold_path,
        font_direction="rtl" if is_rtl else "ltr",
        font_script_name=face.script,
    )


@lru_cache(maxsize=4096)
def _width(run: Run, size: float, is_bold: bool) -> int:
    renderer = _renderer(run.face, run.is_rtl, size, is_bold)
    if run.is_rtl or run.face.script != "Latn":  # Only drawing sets them in the font.
        _SurfaceContainer(1, 1).render(renderer, " ", 0, 0)
    return int(renderer.get_extents(run.text)[0])


class Typesetter(LabelSDL2):
    """A text renderer for Kivy that draws each run in its own font and direction."""

    text: str

    @staticmethod
    def find_base_direction(text: str) -> str:
        return "rtl" if starts_right_to_left(text) else "ltr"

    def render(self, real: bool = False) -> Any:
        whole = self.text
        room, (left, _top, right, _bottom) = self.text_size[0], self.options["padding"]
        if room and not real and not self.options["shorten"]:
            self.text = wrapped(whole, room - left - right - 1, lambda it: self.get_extents(it)[0])
        try:
            return super().render(real)
        finally:
            self.text = whole

    def get_cached_extents(self) -> Callable[[str], tuple[int, int]]:
        return self.get_extents

    def get_extents(self, text: str) -> tuple[int, int]:
        if self.options["font_name"] == ICONS:
            return super().get_extents(text)  # type: ignore[no-any-return]
        runs = self._runs(text)
        return sum(_width(run, *self._style) for run in runs), sum(self._metrics(runs))

    def _render_text(self, text: str, x: int, y: int) -> None:
        if self.options["font_name"] == ICONS:
            super()._render_text(text, x, y)
            return
        runs = self._runs(text)
        baseline = y + self._metrics(runs)[0]
        for run in runs:
            renderer = _renderer(run.face, run.is_rtl, *self._style)
            renderer.options["color"] = self.options["color"]
            if width := _width(run, *self._style):
                self._surface.render(renderer, run.text, x, baseline - renderer.get_ascent())
            x += width

    @property
    def _style(self) -> tuple[float, bool]:
        return self.options["font_size"], bool(self.options["bold"])

    def _runs(self, line: str) -> tuple[Run, ...]:
        line = line.replace("\0", " ").encode(errors="replace").decode()
        whole = self.text
        start = 0 if whole.isascii() else whole.rfind("\n", 0, max(whole.find(line), 0)) + 1
        return runs_of(line, not whole.isascii() and starts_right_to_left(whole[start:]))

    def _metrics(self, runs: tuple[Run, ...]) -> tuple[int, int]:
        size = self.options["font_size"]
        renderers: list[Any] = [_renderer(run.face, run.is_rtl, *self._style) for run in runs]
        ascent = max([ASCENT * size, *(renderer.get_ascent() for renderer in renderers)])
        descent = max([DESCENT * size, *(-renderer.get_descent() for renderer in renderers)])
        return round(ascent), round(min(descent, DEEPEST * size))


def width_of(text: str, size_sp: float) -> int:
    """The width of the text's longest line, unwrapped, in pixels."""
    size = round(sp(size_sp))
    lines = (runs_of(line, starts_right_to_left(line)) for line in text.split("\n"))
    return max(sum(_width(run, size, False) for run in runs) for runs in lines)


def install() -> None:
    label.CoreLabel = textinput.Label = Typesetter

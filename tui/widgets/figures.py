"""The live figures, each with a sparkline."""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

from rich.text import Text
from textual.widget import Widget

from node.telemetry import Sample
from tui import palette as p
from tui.formatting import duration
from tui.model import Model

BARS = " ▁▂▃▄▅▆▇█"
NAME_CELLS, VALUE_CELLS = 11, 10
SHORTEST_SPAN_S = 0.001
"""Times come rounded to this."""


class Figure(NamedTuple):
    """The definition of one live figure: its name, its value in words, and its sparkline."""

    name: str
    colour: str
    value_text: Callable[[Sample], str]
    height: Callable[[Sample, Sample], float | None]
    """A bar's height, given the sample before and this one."""
    least_top: float
    """The least value at the top of the scale, so that noise near zero does not fill it."""


def _deliveries_per_s(before: Sample, now: Sample) -> float:
    return (now.delivered - before.delivered) / max(now.t - before.t, SHORTEST_SPAN_S)


def _delivered(sample: Sample) -> str:
    exact = f"{sample.delivered}/{sample.sent}"
    return exact if len(exact) < VALUE_CELLS else f"{sample.delivered / max(sample.sent, 1):.1%}"


def _whole(unit: str = "") -> Callable[[float | None], str]:
    return lambda value: "–" if value is None else f"{value:,.0f}{unit}"


def _field(
    name: str, colour: str, value: Callable[[Sample], Any], text: Callable[[Any], str], top: float
) -> Figure:
    """A figure that shows one field of the samples as it is."""
    return Figure(name, colour, lambda it: text(value(it)), lambda _, it: value(it), top)


FIGURES = (
    Figure("delivered", p.GREEN, _delivered, _deliveries_per_s, 1),
    _field("latency", p.BLUE, lambda it: it.latency_s, duration, 1),
    _field("frames/pkt", p.YELLOW, lambda it: it.frames_per_packet, _whole(), 20),
    _field("suppressed", p.CYAN, lambda it: it.suppressed_per_s, _whole("/s"), 10),
    _field("collisions", p.ORANGE, lambda it: it.collisions_per_s, _whole("/s"), 10),
    _field("backlog", p.PURPLE, lambda it: it.backlog, "{:,}".format, 10),
    _field("lag", p.RED, lambda it: it.lag_s, duration, 0.5),
)


def sparkline(heights: Sequence[float | None], least_top: float, rows: int) -> list[str]:
    """The rows, from the top. Zero still shows a floor, and the top leaves a gap above it."""
    top = max([least_top, *filter(None, heights)])
    eighths = [0 if it is None else 1 + round(max(it, 0) / top * (7 * rows - 2)) for it in heights]
    return [
        "".join(BARS[min(max(it - 8 * row, 0), 8)] for it in eighths)
        for row in reversed(range(rows))
    ]


class Figures(Widget):
    """The widget that shows the live figures."""

    BORDER_TITLE = "Figures"

    def __init__(self, model: Model) -> None:
        super().__init__()
        self._model = model
        self._last: Sample | None = None

    def redraw(self) -> None:
        last = self._model.samples[-1] if self._model.samples else None
        if last is not self._last:
            self._last = last
            self.refresh()

    def render(self) -> Text:
        rows = max(1, self.size.height // len(FIGURES))
        width = max(0, self.size.width - NAME_CELLS - VALUE_CELLS)
        samples = list(self._model.samples)[-width - 1 :]
        lines = []
        for figure in FIGURES:
            heights = [figure.height(*two) for two in pairwise(samples)]
            *upper, lowest = (it.rjust(width) for it in sparkline(heights, figure.least_top, rows))
            value = figure.value_text(samples[-1]) if samples else "–"
            lines += [Text(" " * (NAME_CELLS + VALUE_CELLS) + it, figure.colour) for it in upper]
            lines.append(
                Text.assemble(
                    (figure.name.ljust(NAME_CELLS), p.FAINT),
                    (f"{value:>{VALUE_CELLS - 1}} ", p.ink(p.TEXT, bold=True)),
                    (lowest, figure.colour),
                )
            )
        return Text("\n", no_wrap=True, overflow="crop").join(lines)

"""A picture for each figure of the summary.

Along the bottom goes the number that the file varies most, or else the faults, or else the maps.
A line is a protocol with its own settings, and a panel is whatever else varies.
"""

import math
import re
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import cycle
from pathlib import Path
from textwrap import fill

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, PercentFormatter, StrMethodFormatter

from citymap.support.drawing import BLUE, GREEN, ORANGE, PINK, RED, SKY
from node.support.errors import one_line
from node.support.files import replacing
from radio_sim.sweep.grid import ONLY_FOR, Run
from radio_sim.sweep.intervals import Estimate
from radio_sim.sweep.summary import Case

COLUMNS, PANELS_A_PAGE, MAX_PAGES = 3, 12, 10
MAX_TICKS = 12
MAX_LABEL = 60
LOG_FROM = 15
"""An axis is logarithmic if its largest value is so many times its least."""
_COLOURS = (BLUE, ORANGE, GREEN, RED, PINK, SKY, "#555555")
_MARKERS = "os^Dv"
_SHAPING = ("k", "conduit_width_m", "relays", "radio", "link_budget_db", "links")
"""The settings that may change a map's tables."""
_AXIS_NAMES = {
    "loss": "Loss ℓ",
    "area_per_device_m2": "Footprint for each device (m²)",
    "conduit_width_m": "Conduit width (m)",
    "position_error_m": "Position error (m)",
    "fail_buildings": "Share of buildings dark",
    "fail_midpath_m": "Radius of the hole midway (m)",
    "bad_links": "Share of links dead",
    "rate": "Packets a second",
    "link_budget_db": "Link budget B (dB)",
    "decision_ms": "Time to decide (ms)",
}


@dataclass(frozen=True)
class _Plot:
    name: str
    label: str
    estimate: Callable[[Case], Estimate]
    caption: str = "Bars: 95% confidence intervals, which need two seeds or more."


def _table_size(case: Case) -> Estimate:
    mean = case.table_entries_mean
    return Estimate(mean, mean, case.table_entries_max) if mean else Estimate()


_PLOTS = (
    _Plot("delivery", "Delivered", lambda it: it.delivery, "Bars: 95% confidence intervals."),
    _Plot("frames", "Frames a delivered packet", lambda it: it.frames_per_delivered),
    _Plot("latency", "Median latency (s)", lambda it: it.latency_p50_s),
    _Plot(
        "tables", "Entries in a table", _table_size, "Points: the mean. Bars: up to the largest."
    ),
)
_OURS = re.compile(rf"({'|'.join(it.name for it in _PLOTS)})(-\d+)?\.png")
Points = dict[float | str | None, Estimate]
"""By value on the x axis. None stands for every value, if the protocol lacks that setting."""


def clear_plots(folder: Path) -> None:
    for path in folder.glob("*.png"):
        if _OURS.fullmatch(path.name):
            path.unlink()


def write_plots(folder: Path, cases: Sequence[Case], varied: Sequence[str]) -> list[Path]:
    written = []
    for plot in _PLOTS:
        shaping = [it for it in varied if it in _SHAPING]
        keys = shaping if plot.name == "tables" else varied
        along, panels = _arranged(plot, cases, keys)
        titles = list(panels)[: PANELS_A_PAGE * MAX_PAGES]
        for page, start in enumerate(range(0, len(titles), PANELS_A_PAGE), 1):
            some = {it: panels[it] for it in titles[start : start + PANELS_A_PAGE]}
            written.append(folder / f"{plot.name}{f'-{page}' * (page > 1)}.png")
            with replacing(written[-1]) as draft, warnings.catch_warnings():
                warnings.simplefilter("ignore", UserWarning)  # Of a name's glyph, or its length.
                _page(plot, along, some).savefig(draft, dpi=110)
    return written


def _arranged(
    plot: _Plot, cases: Sequence[Case], varied: Sequence[str]
) -> tuple[str, dict[str, dict[str, Points]]]:
    """What goes along the bottom, and each panel's lines."""
    numbers = {
        key: {it for case in cases if type(it := _value(case.run, key)) in (int, float)}
        for key in varied
    }
    by_fault = len({it.run.fault for it in cases}) > 1
    if plot.name == "tables":  # Few faults change them: those with relays, or another k.
        sizes = {
            (it.run.map, it.run.settings.protocol, _label(it.run, varied), it.table_entries_mean)
            for it in cases
            if it.seeds
        }
        by_fault = len(sizes) > len({it[:3] for it in sizes})
    along = "fault" if by_fault else "map"
    if any(numbers.values()):
        along = max(numbers, key=lambda key: len(numbers[key]))
    own = [it for it in varied if it in ONLY_FOR and it != along]
    rest = [it for it in varied if it not in ONLY_FOR and it != along]
    panels: dict[str, dict[str, Points]] = {}
    for case in cases:
        if (estimate := plot.estimate(case)).value is None:
            continue
        run = case.run
        names = [run.map.name * (along != "map"), run.fault * (by_fault and along != "fault")]
        title = ", ".join(filter(None, [*names, _label(run, rest)]))
        line = ", ".join(filter(None, [run.settings.protocol, _label(run, own)]))
        panels.setdefault(title, {}).setdefault(line, {})[_value(run, along)] = estimate
    return along, panels


def _value(run: Run, key: str) -> float | str | None:
    if key in ("map", "fault"):
        return run.map.name if key == "map" else run.fault
    if ONLY_FOR.get(key, run.settings.protocol) != run.settings.protocol:
        return None
    value: float | str | Path | None = getattr(run.settings, key)
    return str(value) if isinstance(value, Path) else value


def _label(run: Run, keys: Sequence[str]) -> str:
    values = ((key, _value(run, key)) for key in keys)
    return ", ".join(
        f"{key} = {f'{it:g}' if type(it) is float else it}" for key, it in values if it is not None
    )


def _page(plot: _Plot, along: str, panels: dict[str, dict[str, Points]]) -> Figure:
    columns = min(len(panels), COLUMNS if len(panels) != COLUMNS + 1 else 2)
    rows = math.ceil(len(panels) / columns)
    lines = list(dict.fromkeys(name for panel in panels.values() for name in panel))
    styles = dict(zip(lines, zip(cycle(_COLOURS), cycle(_MARKERS)), strict=False))
    across = min(len(lines), max(columns + 1, 2))
    height = 3 * rows + 0.4 + 0.25 * math.ceil(len(lines) / across)
    figure = Figure(figsize=(max(3.4 * columns, 6), min(height, 40)), layout="constrained")
    grid = list(figure.subplots(rows, columns, sharey=True, squeeze=False).flat)
    handles: dict[str, Artist] = {}
    for number, (title, panel) in enumerate(panels.items()):
        axes = grid[number]
        handles |= _draw(axes, panel, styles)
        axes.set_title(_plain(title, 36), size=10)
        if along not in ("map", "fault"):
            axes.set_xlabel(_AXIS_NAMES.get(along, along))
        if number % columns == 0:
            axes.set_ylabel(plot.label)
    for axes in grid[len(panels) :]:
        axes.remove()
    drawn = [points for panel in panels.values() for points in panel.values()]
    _scale_upright(grid[0], plot, [it.value or 0 for points in drawn for it in points.values()])
    figure.legend(
        handles.values(), [_plain(it, MAX_LABEL) for it in handles],
        loc="outside upper center", ncols=across, frameon=False,
    )  # fmt: skip
    figure.supxlabel(plot.caption, size=8, color="#555555")
    return figure


def _draw(
    axes: Axes, panel: dict[str, Points], styles: dict[str, tuple[str, str]]
) -> dict[str, Artist]:
    places = list(dict.fromkeys(x for points in panel.values() for x in points if x is not None))
    numbers = sorted(it for it in places if not isinstance(it, str))
    is_log = bool(numbers) and numbers[-1] >= LOG_FROM * numbers[0] > 0
    handles: dict[str, Artist] = {}
    for order, (name, points) in enumerate(panel.items()):
        colour, marker = styles[name]
        if level := points.get(None):
            handles[name] = axes.axhline(level.value or 0, color=colour, linestyle="--")
            if level.low is not None and level.high is not None:
                axes.axhspan(level.low, level.high, color=colour, alpha=0.12, linewidth=0)
        if not (own := [x for x in numbers or places if x in points]):
            continue
        # Side by side, so that one line's bars do not hide another's.
        shift = (order - (len(panel) - 1) / 2) / len(panel)
        if not numbers:
            xs = [places.index(x) + 0.5 * shift for x in own]
        elif is_log:
            xs = [float(x) * (numbers[-1] / numbers[0]) ** (0.05 * shift) for x in own]
        else:
            xs = [float(x) + (numbers[-1] - numbers[0]) * 0.05 * shift for x in own]
        ys = [points[x].value or 0 for x in own]
        [handles[name]] = axes.plot(
            xs, ys, color=colour, marker=marker, markersize=5, linestyle="-" if numbers else ""
        )
        for x, (_, low, high) in zip(xs, map(points.__getitem__, own), strict=True):
            if low is not None and high is not None:
                axes.plot([x, x], [low, high], color=colour, marker="_", linewidth=1)
    if not numbers:
        axes.set_xticks(range(len(places)), [_plain(str(it), 20) for it in places])
        if len(places) > COLUMNS:
            for label in axes.get_xticklabels():
                label.set(rotation=30, horizontalalignment="right")
        axes.set_xlim(-0.5, max(len(places), 1) - 0.5)
    else:
        axes.set_xscale("log" if is_log else "linear")
        axes.tick_params(axis="x", which="minor", bottom=False, labelbottom=False)
        if len(numbers) <= MAX_TICKS:
            axes.set_xticks(numbers, [f"{it:g}" for it in numbers])
    axes.grid(axis="y", alpha=0.3)
    axes.spines[["top", "right"]].set_visible(False)
    return handles


def _scale_upright(axes: Axes, plot: _Plot, values: Sequence[float]) -> None:
    """A few seeds' interval can be vast. It runs off the picture, and does not flatten it."""
    low, high = min(values), max(values)
    if plot.name == "delivery":
        axes.set_ylim(-0.03, 1.03)
        axes.yaxis.set_major_formatter(PercentFormatter(1))
    elif high >= LOG_FROM * low > 0:
        axes.set_yscale("log")
        axes.set_ylim(low / 2, high * 3)
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 3)))
        axes.yaxis.set_major_formatter(StrMethodFormatter("{x:,g}"))
        axes.yaxis.set_minor_formatter(NullFormatter())
    elif plot.name == "tables":
        axes.set_ylim(bottom=0)
    else:
        axes.set_ylim(0, min(axes.get_ylim()[1], 2 * high) or 1)


def _plain(text: str, width: int) -> str:
    """A user's words, which matplotlib must not read as mathematics."""
    return fill(one_line(text), width, max_lines=3, placeholder="…").replace("$", r"\$")

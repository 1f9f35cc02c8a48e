"""The map that a plan is drawn on."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke

from citymap.city.city_map import CityMap
from citymap.support.drawing import BUILDING, RED, ROAD, WATER, add_scale_and_credit, fill, in_view
from citymap.support.kernels import Floats, Shapes

_WIDTH_IN = 10.0
_CHART_IN = 2.8
_LEAST_MARGIN_M = 100.0
_NUMBERS_APART = 0.025
"""The least distance between two relays' numbers, as a share of the map's width."""
HALO = [withStroke(linewidth=2.5, foreground="white")]


@dataclass(frozen=True)
class Picture:
    """A plot in the making: a map, and any charts under it."""

    figure: Figure
    map: Axes
    """In metres. Whatever is drawn here with a label goes into the legend."""
    charts: list[Axes]
    """In a row under the map."""

    def points(self, xy: Floats, label: str | None, **style: Any) -> None:
        if len(xy):
            self.map.scatter(*np.transpose(xy), label=label, **{"lw": 0, "zorder": 3, **style})

    def lines(self, ends: Floats, label: str | None, **style: Any) -> None:
        """`ends` has the shape (lines, 2, 2)."""
        if len(ends):
            self.map.add_collection(LineCollection([*ends], label=label, **{"zorder": 2, **style}))

    def relays(self, xy: Floats, name: str = "relay", first_number: int = 1) -> None:
        size = 36 if len(xy) < 100 else 12 if len(xy) < 1000 else 4
        label = f"{name} ({len(xy):,})"
        self.points(xy, label, s=size, c=RED, edgecolors="black", lw=size / 60, zorder=5)
        self.numbers(xy, first_number)

    def numbers(self, xy: Floats, first: int = 1) -> None:
        """Numbers the points as the crew's list does. A number that would overlap is left out."""
        apart_m = _NUMBERS_APART * np.ptp(self.map.get_xlim())
        shown = np.empty((0, 2))
        for number, at in enumerate(xy, first):
            if not (np.abs(shown - at) < apart_m * np.array([1, 0.6])).all(axis=1).any():
                shown = np.vstack([shown, at])
                self.map.annotate(
                    str(number), at, (4, 3), textcoords="offset points", size=7,
                    path_effects=HALO, zorder=7,
                )  # fmt: skip


def dot_size(count: int) -> float:
    """The size of a dot that suits a map with `count` devices."""
    return float(np.clip(30_000 / count, 0.6, 16))


@contextmanager
def drawing(
    path: Path,
    title: str,
    shown: Floats,
    city_map: CityMap | None = None,
    charts: int = 0,
    credit: str = "",
) -> Iterator[Picture]:
    """A view of the points `shown`, which is saved with its legend, scale and credit."""
    low, high = shown.min(axis=0), shown.max(axis=0)
    size = high - low + 2 * max(0.03 * (high - low).max(), _LEAST_MARGIN_M)
    size = np.maximum(size, size[::-1] * (1.0, 0.45))
    low, high = (low + high - size) / 2, (low + high + size) / 2
    heights = [_WIDTH_IN * size[1] / size[0], *([_CHART_IN] if charts else [])]
    figure = Figure((_WIDTH_IN, sum(heights) + 1.1), dpi=130, layout="constrained")
    rows = figure.add_gridspec(len(heights), max(charts, 1), height_ratios=heights)
    axes = figure.add_subplot(rows[0, :], aspect="equal", xticks=[], yticks=[])
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), autoscale_on=False)
    axes.set_title(title, loc="left", parse_math=False)
    if city_map is not None:
        _draw_ground(axes, city_map)
    yield Picture(figure, axes, [figure.add_subplot(rows[1, it]) for it in range(charts)])
    add_scale_and_credit(
        axes, "; ".join(filter(None, [city_map.credit if city_map else "", credit]))
    )
    if axes.get_legend_handles_labels()[0]:
        legend = axes.legend(
            loc="upper center", bbox_to_anchor=(0.5, 0), ncols=4, frameon=False, handletextpad=0.4
        )
        for handle in legend.legend_handles:
            if handle is not None and hasattr(handle, "set_sizes"):
                handle.set_sizes([40])
    figure.savefig(path)


def _draw_ground(axes: Axes, city_map: CityMap) -> None:
    def trace(lines: Shapes, colour: str, width: float) -> None:
        paths = [shapely.get_coordinates(line) for line in in_view(axes, lines)]
        axes.add_collection(LineCollection(paths, colors=colour, lw=width, zorder=0.2))

    fill(axes, city_map.ground.water, WATER, zorder=0.1)
    trace(city_map.ground.roads, ROAD, 0.5)
    trace(city_map.ground.bridges, "#8a8f98", 0.8)
    fill(axes, city_map.buildings.outlines, BUILDING, zorder=0.3)

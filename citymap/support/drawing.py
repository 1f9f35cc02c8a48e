"""What every picture of a map has: its colours, its shapes, a scale and the map's credit."""

from pathlib import Path
from typing import Any

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.path import Path as Outline
from matplotlib.ticker import MaxNLocator
from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar

from citymap.support.kernels import Shapes
from node.support.errors import InputError

FORMATS = (".png", ".svg", ".pdf", ".jpg", ".jpeg")
# From Okabe and Ito's palette, which colour-blind readers can tell apart.
BLUE, ORANGE, RED, GREEN = "#0072b2", "#e69f00", "#d55e00", "#009e73"
SKY, PINK, YELLOW = "#56b4e9", "#cc79a7", "#f0e442"
BUILDING, ROAD, WATER = "#c9ccd1", "#dfe1e4", "#d3e8f5"


def check_plot_name(path: Path) -> None:
    if path.suffix.lower() not in FORMATS:
        raise InputError(f"cannot tell a picture format from {path}; end it in .png, .svg or .pdf")


def outline(shape: shapely.Geometry) -> Outline:
    """A shape as a path. Its holes run the other way, so that matplotlib leaves them empty."""
    rings = shapely.get_rings(shapely.get_parts(shapely.orient_polygons(shape)))
    return Outline.make_compound_path(*(Outline(ring.coords, closed=True) for ring in rings))


def in_view(axes: Axes, shapes: Shapes) -> Shapes:
    (west, east), (south, north) = axes.get_xlim(), axes.get_ylim()
    return np.asarray(shapes[shapely.intersects(shapes, shapely.box(west, south, east, north))])


def fill(axes: Axes, polygons: Shapes, colour: str, **style: Any) -> None:
    outlines = [*map(outline, in_view(axes, polygons))]
    axes.add_collection(PathCollection(outlines, fc=colour, ec="none", **style))


def add_scale_and_credit(axes: Axes, credit: str) -> None:
    """For axes in metres."""
    west, east = axes.get_xlim()
    ticks = MaxNLocator(6, steps=[1, 2, 5, 10]).tick_values(0, east - west)
    bar_m = np.diff(np.asarray(ticks))[0]
    label = f"{bar_m:,.0f} m" if bar_m < 2000 else f"{bar_m / 1000:,.0f} km"
    axes.add_artist(AnchoredSizeBar(axes.transData, bar_m, label, "lower left", 0.5))
    axes.text(
        0.995, 0.005, credit, transform=axes.transAxes, ha="right", va="bottom", size=8,
        parse_math=False, bbox={"fc": "white", "ec": "none", "pad": 1}, zorder=10,
    )  # fmt: skip

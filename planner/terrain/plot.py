"""The plan over its terrain and coverage, and for a range of plans the trade-off among them."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LightSource, ListedColormap
from matplotlib.ticker import MaxNLocator, PercentFormatter

from citymap.support.drawing import BLUE, GREEN, RED, WATER, YELLOW
from citymap.support.kernels import Bools, Floats
from planner.output.picture import HALO, Picture, drawing
from planner.terrain.layout import Layout
from planner.terrain.objective import Problem
from planner.terrain.region import GROUND, Region
from planner.terrain.report import TradeOff, in_words

_PIXELS = 300
_NEARLY_DB = 10
_MOST_LABELS = 16
"""Links whose rates are written on the map, the fastest first."""
_CONTOUR = "#7a5c3a"


def draw(path: Path, problem: Problem, layouts: Sequence[Layout], credit: str) -> None:
    region, layout = problem.region, layouts[-1]
    figures = layout.figures
    title = (
        f"{figures.aps} access point{'s' * (figures.aps > 1)}: {figures.coverage:.0%} of the land "
        f"covered, {in_words(figures.total_rate_bps)} to headquarters by Shannon's bound"
    )
    corners = np.array([(0, 0), region.sides_m[::-1]])
    with drawing(path, title, corners, charts=2 * (len(layouts) > 1), credit=credit) as picture:
        _draw_ground(picture, region)
        _draw_coverage(picture, problem, layout.lacking_db)
        _draw_network(picture, region, layout)
        if picture.charts:
            _draw_trade_off(picture.charts, [it.figures for it in layouts], len(region.cells))


def _draw_ground(picture: Picture, region: Region) -> None:
    spots = region.lattice((_PIXELS, _PIXELS))
    ground_m = region.places(spots)[:, GROUND].reshape(_PIXELS, _PIXELS)
    down_m, across_m = region.sides_m / _PIXELS
    shade = LightSource().hillshade(ground_m, dx=across_m, dy=-down_m)
    picture.map.imshow(shade, "gray", vmin=-0.9, vmax=1, origin="lower", extent=_extent(region))
    sea = region.is_sea(spots).reshape(ground_m.shape)
    land_m = np.ma.masked_array(ground_m, sea)
    if land_m.max() - land_m.min() > 1:
        lines = picture.map.contour(
            land_m, 10, colors=_CONTOUR, linewidths=0.5, origin="lower", extent=_extent(region)
        )
        lines.set_zorder(1.5)
        picture.map.clabel(lines, fontsize=7, fmt="%g m")
    _tint(picture, region, sea, "water", WATER, 1)


def _draw_coverage(picture: Picture, problem: Problem, lacking_db: Floats) -> None:
    region = problem.region
    lattice_db = np.full(region.shape, np.inf)
    lattice_db[region.wanted.reshape(region.shape)] = lacking_db
    label = f"covered at {problem.radios.access.threshold_dbm:g} dBm"
    _tint(picture, region, lattice_db <= 0, label, GREEN, 0.45)
    nearly = (lattice_db > 0) & (lattice_db <= _NEARLY_DB)
    _tint(picture, region, nearly, f"up to {_NEARLY_DB} dB short", YELLOW, 0.45)


def _tint(
    picture: Picture, region: Region, where: Bools, label: str, colour: str, alpha: float
) -> None:
    if where.any():
        picture.map.imshow(
            np.ma.masked_equal(where.astype(int), 0), ListedColormap([colour]), alpha=alpha,
            origin="lower", extent=_extent(region), interpolation="nearest",
        )  # fmt: skip
        picture.map.scatter([], [], c=colour, marker="s", lw=0, alpha=alpha, label=label)


def _extent(region: Region) -> tuple[float, float, float, float]:
    return 0, region.sides_m[1], 0, region.sides_m[0]


def _draw_network(picture: Picture, region: Region, layout: Layout) -> None:
    aps = layout.access_points
    degrees = [(it.lat - region.area.south, (it.lon - region.area.west) % 360) for it in aps]
    xy = (degrees / region.degrees_a_metre)[:, ::-1]
    ends = np.array([xy[[it.one, it.other]] for it in layout.plan.links])
    rates_bps = np.array([it.properties["rate_bps"] for it in layout.plan.links], float)
    if len(ends):
        widths = 0.6 + 2.6 * rates_bps / rates_bps.max()
        picture.lines(ends, "backhaul, wider if faster", colors=BLUE, linewidths=widths)
    for row in np.argsort(-rates_bps)[:_MOST_LABELS]:
        picture.map.annotate(
            in_words(rates_bps[row]), ends[row].mean(axis=0), size=8, color=BLUE, ha="center",
            va="center", path_effects=HALO, zorder=6,
        )  # fmt: skip
    picture.points(xy[:1], "headquarters", s=220, c="black", marker="*", zorder=5)
    picture.points(xy[1:], "access point", s=60, c=RED, edgecolors="black", lw=0.8, zorder=5)
    stranded = xy[[not it.connected for it in aps]]
    picture.points(stranded, "cut off", s=170, c="black", marker="x", lw=1.5, zorder=5)
    for ap, at in zip(aps, xy, strict=True):
        picture.map.annotate(
            ap.id, at, (6, 6), textcoords="offset points", size=9, weight="bold",
            path_effects=HALO, zorder=7,
        )  # fmt: skip


def _draw_trade_off(charts: list[Axes], plans: Sequence[TradeOff], cells: int) -> None:
    """The first chart is the paper's figure 11."""
    both, cover = charts
    points = [(it.flow, it.shortfall_db / cells) for it in plans]
    both.plot(*zip(*points, strict=True), "o-", color=BLUE)
    for plan, point in zip(plans, points, strict=True):
        both.annotate(str(plan.aps), point, (4, 4), textcoords="offset points")
    both.set(xlabel="Flow: Σ log₂ of bits a second", ylabel="Mean shortfall, dB")
    both.margins(0.1)
    cover.plot([it.aps for it in plans], [it.coverage for it in plans], "o-", color=GREEN)
    cover.set(xlabel="Access points", ylabel="Land covered", ylim=(0, 1.05))
    cover.xaxis.set_major_locator(MaxNLocator(integer=True))
    cover.yaxis.set_major_formatter(PercentFormatter(1))

"""The plan on a map, and the curve of people against relays."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import EllipseCollection
from matplotlib.ticker import MaxNLocator, StrMethodFormatter

from citymap.support.drawing import BLUE, GREEN, ORANGE, PINK, RED, SKY
from citymap.support.kernels import Bools, Floats
from planner.output.picture import drawing
from planner.shelters.geometry import apart
from planner.shelters.inputs import Inputs
from planner.shelters.network import NEVER, Network
from planner.so_far import places_of

_COLOURS = {"best": RED, "paper": BLUE, "predecessor": PINK, "greedy": ORANGE}
_ALWAYS_SHOWN_M = 10_000
_FAR_SPREADS = 2.5
"""A point so many times as far from the middle as nine in ten are is left off the map."""


def plot_plan(path: Path, inputs: Inputs, networks: Mapping[str, Network], method: str) -> None:
    problem, network = inputs.problem, networks[method]
    xy = np.concatenate([problem.xy, network.relays])
    stations, shelters = xy[: problem.stations], xy[inputs.shelter_points]
    people = problem.people[inputs.shelter_points]
    joined = network.after[inputs.shelter_points] != NEVER
    linked = np.flatnonzero(network.uplink != NEVER)
    shown = _near_most(xy, shelters)
    if len(network.relays):
        shown |= _near_most(xy, network.relays)
    title = (
        f"{network.people:,.0f} of {people.sum():,.0f} people connected; "
        f"relays: {len(network.relays):,} of {problem.budget:,}"
    )
    if not shown.all():
        title += f"; far points not shown: {(~shown).sum():,}"
    corners_m = problem.station_range_m * np.array([[1], [-1]])
    discs = stations[shown[: problem.stations], None] + corners_m
    view = np.concatenate([xy[shown], discs.reshape(-1, 2)])
    with drawing(path, title, view, inputs.city_map, charts=1) as picture:
        width_m = 2 * problem.station_range_m
        picture.map.add_collection(
            EllipseCollection(
                width_m, width_m, 0, units="xy", offsets=stations, fc=SKY, alpha=0.15, zorder=1,
                offset_transform=picture.map.transData,
            )
        )  # fmt: skip
        largest = np.clip(20_000 / len(shelters), 6, 140)
        sizes = largest * (0.2 + 0.8 * people / max(people.max(), 1))
        label = f"station and its range ({len(stations):,})"
        picture.points(stations, label, marker="^", s=max(largest / 2, 20), c=BLUE, zorder=4)
        label = f"shelter connected ({joined.sum():,})"
        picture.points(shelters[joined], label, s=sizes[joined], c=GREEN)
        label = f"left out ({(~joined).sum():,})"
        hollow = {"facecolors": "white", "edgecolors": "#555555", "lw": 0.6}
        picture.points(shelters[~joined], label, s=sizes[~joined], **hollow)
        installed = xy[inputs.installed_points]
        picture.points(installed, f"installed ({len(installed):,})", s=24, c="#555555", zorder=4)
        refused = places_of(inputs.so_far.refused, problem.grid)
        label = f"refused ({len(refused):,})"
        picture.points(refused, label, marker="x", c="black", lw=1, zorder=6)
        picture.relays(network.relays, first_number=len(installed) + 1)
        ends = np.stack([xy[linked], xy[network.uplink[linked]]], axis=1)
        picture.lines(ends, "link", colors="#333333", lw=0.7)
        _draw_curves(picture.charts[0], networks, method)


def _near_most(xy: Floats, of: Floats) -> Bools:
    middle = np.median(of, axis=0)
    usual_m = np.quantile(apart(of, middle), 0.9)
    return np.asarray(apart(xy, middle) <= max(_FAR_SPREADS * usual_m, _ALWAYS_SHOWN_M))


def _draw_curves(axes: Axes, networks: Mapping[str, Network], method: str) -> None:
    for name, network in networks.items():
        axes.step(
            np.arange(len(network.curve)), network.curve, where="post", label=name,
            c=_COLOURS[name], lw=2 if name == method else 1, zorder=2 + (name == method),
            marker="o", markevery=[-1], ms=4,
        )  # fmt: skip
    axes.set(xlabel="Relays installed, in the plan's order", ylabel="People connected")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(
            MaxNLocator("auto", steps=[1, 2, 5, 10], integer=True, min_n_ticks=1)
        )
        axis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(loc="lower right", frameon=False)

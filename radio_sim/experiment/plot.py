"""Draws one packet's way across the buildings."""

from pathlib import Path
from typing import Any

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch

from citymap.city.folder import City
from citymap.support import drawing
from node.routing.paper.conduit import waypoint_position
from radio_sim.experiment.journey import Journey
from radio_sim.experiment.settings import Settings
from radio_sim.experiment.setup import Experiment
from radio_sim.experiment.simulation import build_settings_for

_MARGIN_M = 200


def plot_journey(
    path: Path,
    city: City,
    settings: Settings,
    experiment: Experiment,
    journey: Journey,
    protocol: str,
) -> None:
    xy = experiment.world.xy
    ends = [journey.pair.source, journey.pair.destination]
    involved = xy[[*ends, *journey.senders, *journey.suppressed]]
    low, high = involved.min(axis=0) - _MARGIN_M, involved.max(axis=0) + _MARGIN_M
    # Widen a thin view, so that the title and the legend have room.
    middle, size = (low + high) / 2, np.maximum(high - low, (high - low)[::-1] * (1.35, 0.45))
    low, high = middle - size / 2, middle + size / 2

    figure = Figure((10, 10 * size[1] / size[0] + 1.1), dpi=130, layout="constrained")
    axes = figure.add_subplot(aspect="equal", xticks=[], yticks=[])
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]))
    drawing.fill(axes, city.buildings.outlines, drawing.BUILDING)
    if journey.legs:
        _draw_conduits(
            axes, journey, build_settings_for(city, settings).conduit_width_m, city.grid.centre_m
        )
    _draw_devices(axes, experiment, journey)

    outcome = "not delivered"
    if journey.latency_s is not None:
        outcome = f"delivered in {journey.latency_s:.2f} s"
    axes.set_title(
        f"{protocol}: the longest of {len(experiment.pairs):,} pairs, {outcome} with "
        f"{journey.frames:,} data frames (fewest hops: {journey.pair.min_hops or 'no path'})",
        loc="left",
    )
    drawing.add_scale_and_credit(axes, city.credit)
    figure.legend(
        loc="outside lower center", ncols=8, handletextpad=0.4, frameon=False, columnspacing=1.0
    )
    figure.savefig(path)


def _draw_conduits(axes: Axes, journey: Journey, width_m: float, centre_m: int) -> None:
    legs = sorted(journey.legs)
    ends = np.array([[waypoint_position(end) for end in (leg.origin, leg.target)] for leg in legs])
    ends -= centre_m
    for index, conduit in enumerate(shapely.LineString(leg).buffer(width_m / 2) for leg in ends):
        label = f"conduit ({width_m:g} m)" if index == 0 else None
        axes.add_patch(
            PathPatch(
                drawing.outline(conduit),
                fc=(drawing.BLUE, 0.1),
                ec=(drawing.BLUE, 0.5),
                label=label,
            )
        )
    x, y = ends[:, 1].T
    axes.scatter(
        x, y, s=45, c="white", marker="D", edgecolors=drawing.BLUE, lw=1.5, label="waypoint"
    )


def _draw_devices(axes: Axes, experiment: Experiment, journey: Journey) -> None:
    def draw(devices: list[int], label: str, **style: Any) -> None:
        x, y = experiment.world.xy[devices].T
        axes.scatter(x, y, label=label, **style)

    alive = experiment.alive.copy()
    alive[journey.pair.dark] = False
    if not alive.all():
        draw(np.flatnonzero(~alive).tolist(), "dark", s=9, c="black", marker="x", lw=0.6)
    quiet, searchers = sorted(journey.suppressed - journey.senders), sorted(journey.searchers)
    senders = sorted(journey.senders - journey.searchers)
    draw(quiet, f"suppressed ({len(quiet):,})", s=7, c=drawing.ORANGE, lw=0)
    if searchers:
        draw(searchers, f"searching ({len(searchers):,})", s=12, c=drawing.SKY, lw=0)
    draw(
        senders,
        f"senders ({len(senders):,})",
        s=24 if len(senders) < 1000 else 4,
        c=drawing.BLUE,
        lw=0,
    )
    if journey.latency_s is not None:
        x, y = experiment.world.xy[journey.path()].T
        axes.plot(x, y, color="black", lw=1.1, label="first to arrive", zorder=1)
    draw([journey.pair.source], "source", s=150, c=drawing.GREEN, marker="^", edgecolors="black")
    draw(
        [journey.pair.destination],
        "destination",
        s=240,
        c=drawing.RED,
        marker="*",
        edgecolors="black",
    )

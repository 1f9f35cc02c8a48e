"""A picture of a survey."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.ticker import PercentFormatter

from citymap.city.city_map import CityMap
from citymap.support.drawing import BLUE, GREEN, ORANGE, PINK, RED, SKY
from planner.coordinates import in_metres
from planner.islands import Islands
from planner.output.picture import dot_size, drawing
from planner.survey.report import AtLinkBudget, AtRange, SurveyReport

_COLOURS = (BLUE, ORANGE, GREEN, PINK, SKY)
_OTHERS = "#4d5259"


def plot_survey(path: Path, city_map: CityMap, islands: Islands, report: SurveyReport) -> None:
    curve: Sequence[AtRange | AtLinkBudget] = report.by_range
    steps, own, unit = [it.range_m for it in report.by_range], report.range_m, "m"
    if report.link_budget_db is not None:
        curve, own, unit = report.by_link_budget, report.link_budget_db, "dB"
        steps = [it.link_budget_db for it in report.by_link_budget]
    title = f"Devices: {report.devices:,}. Islands at {own:g} {unit}: {report.islands:,}"
    with drawing(path, title, islands.xy, city_map, charts=2 if curve else 0) as picture:
        size = dot_size(report.devices)
        for island, colour in enumerate(_COLOURS[: len(islands)]):
            label = f"island {island + 1} ({islands.sizes[island] / report.devices:.1%})"
            picture.points(islands.xy[islands.members[island]], label, s=size, c=colour)
        label = f"smaller islands ({len(islands) - len(_COLOURS):,})"
        picture.points(islands.xy[islands.labels >= len(_COLOURS)], label, s=size, c=_OTHERS)
        places = np.reshape([(it.lat, it.lon) for it in report.critical], (-1, 2))
        worst = in_metres(city_map.grid, *places.T)
        style = {"marker": "X", "s": 90, "c": RED, "edgecolors": "black", "lw": 0.8, "zorder": 5}
        picture.points(worst, "its loss cuts most off", **style)

        if not curve:
            return
        counts, shares = picture.charts
        counts.semilogy(steps, [it.islands for it in curve], ".-", color=BLUE)
        shares.plot(steps, [it.largest_share for it in curve], ".-", color=BLUE)
        counts.set(ylabel="islands")
        shares.set(ylabel="devices on the largest island", ylim=(0, 1.05))
        shares.yaxis.set_major_formatter(PercentFormatter(1))
        for chart in picture.charts:
            chart.axvline(own, color=RED, ls=":")
            chart.set(xlabel="radio range (m)" if report.by_range else "link budget B (dB)")
            chart.grid(alpha=0.3)

"""A picture of a plan that joins islands."""

from pathlib import Path

import numpy as np
from matplotlib.ticker import MaxNLocator, PercentFormatter

from citymap.support.drawing import BLUE, ORANGE, RED, SKY
from planner.bridge.order import growth
from planner.bridge.planning import Bridging
from planner.output.picture import dot_size, drawing


def plot_bridging(path: Path, bridging: Bridging, budget_db: float | None = None) -> None:
    plan = bridging.backbone
    islands, left = plan.islands, len(bridging.unjoined) + 1
    radio = f"{islands.range_m:g} m" if budget_db is None else f"{budget_db:g} dB"
    title = f"Islands at {radio}: {len(islands):,} without the relays, {left:,} with them"
    title += "" if budget_db is None else " if every hop holds"
    is_joined = plan.groups[islands.labels] == plan.sizes.argmax()
    was_largest = is_joined & (islands.labels == islands.labels[is_joined].min())
    with drawing(path, title, plan.xy, bridging.city_map, charts=1) as picture:
        for shown, colour, name in (
            (was_largest, BLUE, "largest island"),
            (is_joined & ~was_largest, SKY, "joined to it"),
            (~is_joined, ORANGE, "still apart"),
        ):
            label = f"{name} ({shown.sum():,})"
            picture.points(islands.xy[shown], label, s=dot_size(len(islands.xy)), c=colour)
        picture.lines(plan.xy[plan.tree], "link", colors="black", lw=0.7, zorder=4)
        picture.relays(plan.relays, first_number=len(bridging.city_map.buildings.relays) + 1)
        chart = picture.charts[0]
        shares = np.array(growth(plan)) / len(islands.xy)
        chart.plot(shares, drawstyle="steps-post", color=RED, marker="o", markevery=[0, -1])
        chart.set(xlabel="relays installed, in order", ylabel="devices on the largest island")
        chart.set(ylim=(0, 1.05))
        chart.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        chart.yaxis.set_major_formatter(PercentFormatter(1))
        chart.grid(alpha=0.3)

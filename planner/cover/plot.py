"""The plan on its map: the signal at each target, the holes, and the backhaul."""

from pathlib import Path

import numpy as np
import shapely

from citymap.support.drawing import BLUE, GREEN, PINK, YELLOW
from planner.coordinates import in_metres
from planner.cover.study import Study
from planner.output.picture import drawing
from planner.plan import Plan

_MAP_POINTS = 680
"""About the side of the map, in typographic points."""


def draw(path: Path, study: Study, plan: Plan, title: str, grid_m: float | None) -> None:
    city_map, relays = study.region.city_map, plan.with_role("relay")
    xy = in_metres(city_map.grid, *np.array([(it.lat, it.lon) for it in plan.sites]).T)
    nodes, targets = xy[: len(relays)], xy[len(relays) :]
    covered = np.array([it.properties["covered"] for it in plan.with_role("target")], bool)
    outline = shapely.get_coordinates(study.region.outline)
    with drawing(path, title, np.vstack([outline, xy]), city_map) as picture:
        picture.map.plot(*outline.T, c="black", lw=0.6, ls=":", label="area")
        side = 4 if grid_m is None else grid_m * _MAP_POINTS / np.ptp(picture.map.get_xlim())
        for chosen, name, colour in (
            (covered, "covered", "#bfe6d3"),
            (~covered, "not covered", PINK),
        ):
            picture.points(
                targets[chosen], f"{name} ({chosen.sum():,})", s=(1.1 * side) ** 2, marker="s",
                c=colour, zorder=0.15 if grid_m else 1, rasterized=True,
            )  # fmt: skip
        for basis, colour in (("estimated", BLUE), ("measured", "black"), ("simulated", GREEN)):
            ends = [(it.one, it.other) for it in plan.links if it.properties["basis"] == basis]
            label = f"backhaul, {basis} ({len(ends):,})"
            picture.lines(nodes[np.array(ends, np.int64)], label, colors=colour, lw=1.2)
        picture.relays(nodes, "node")
        wired = nodes[np.array([it.properties["gateway"] for it in relays], bool)]
        label = f"gateway ({len(wired):,})"
        picture.points(wired, label, s=170, marker="*", c=YELLOW, ec="black", lw=0.7, zorder=6)

"""A picture of a plan among the sites that it was chosen from."""

from pathlib import Path

import numpy as np

from citymap.city.city_map import CityMap
from citymap.model.grid import Grid
from citymap.support.drawing import BLUE, GREEN, RED, SKY
from citymap.support.kernels import Bools, Ints
from planner.coordinates import in_metres
from planner.output.picture import drawing
from planner.plan import Plan
from planner.robust.inputs import Places, Sites

_GREY = "#8a8f98"
_MOST_DOTS = 50_000
"""The most users drawn. More are thinned evenly."""


def draw(
    path: Path,
    title: str,
    plan: Plan,
    rows: Ints,
    sites: Sites,
    usable: Bools,
    users: Places | None,
    city_map: CityMap | None,
) -> None:
    """`rows` has the site of each of the plan's nodes."""
    centre = sites.gateway.argmax()
    grid = (
        city_map.grid if city_map else Grid(float(sites.lat[centre]), float(sites.lon[centre]), 0)
    )
    xy = in_metres(grid, sites.lat, sites.lon)
    chosen = np.isin(np.arange(len(xy)), rows)
    size = float(np.clip(6000 / len(xy), 6, 60))
    sizes = size * (0.4 + 1.2 * (sites.users + 1) / (sites.users.max() + 1))
    with drawing(path, title, xy, city_map) as picture:

        def mark(which: Bools, name: str, scale: float = 1, **style: object) -> None:
            picture.points(xy[which], f"{name} ({which.sum():,})", s=scale * sizes[which], **style)

        if users is not None:
            dots = in_metres(grid, users.lat, users.lon)[:: 1 + len(users.lat) // _MOST_DOTS]
            picture.points(dots, "users", s=size / 10, c=SKY, zorder=1)
        ends = np.array([(link.one, link.other) for link in plan.links], np.int64).reshape(-1, 2)
        picture.lines(xy[rows[ends]], "link", colors="#444444", lw=0.3 + size / 100)
        mark(~chosen & usable, "site not chosen", c="white", edgecolors=_GREY, lw=0.7)
        mark(~chosen & ~usable, "site with too few paths", c=_GREY, marker="x", lw=0.7)
        solid = {"edgecolors": "black", "lw": 0.5, "zorder": 5}
        mark(chosen & ~sites.gateway & ~sites.required, "relay", 1, c=RED, **solid)
        sizes = np.full(len(xy), max(size, 20))
        mark(chosen & sites.required, "required", 1.3, c=GREEN, marker="s", **solid)
        mark(chosen & sites.gateway, "gateway", 2.5, c=BLUE, marker="^", **solid)
        picture.numbers(xy[rows])

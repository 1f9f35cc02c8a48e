"""A crew's list as it comes back: the relays that stand, and the places that were refused."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import shapely

from citymap.model.grid import Grid
from citymap.points import Points, read_points
from citymap.points.numerals import readings
from citymap.points.plan_roles import cell_of, role_of
from citymap.points.sheet import quoted
from citymap.support.from_node import InputError, one_line
from citymap.support.kernels import Floats, Shapes
from planner.coordinates import in_metres
from planner.plan import Plan, Site, plain

RADIUS_M = 20.0
"""The radius barred round a refused place, unless its row gives one: about a plot and its
frontage."""
MOST_RADIUS_M = 5_000
MOST_POINTS = 20_000
_AWAY_DEGREES = 10
"""A point so far from the others is another city's."""
_SPARE, _SPARE_M = 1.01, 0.1
"""A circle is drawn this much wider, since its sides are chords and a relay's place is rounded."""


@dataclass(frozen=True)
class SoFar:
    """A crew's progress: the relays that it has installed, and the places that were refused."""

    installed: Sequence[Site] = ()
    refused: Sequence[Site] = ()
    """Each has its `radius_m`."""
    notes: Sequence[str] = ()

    def circles(self, grid: Grid) -> Shapes:
        """Where no new relay may stand."""
        radii_m = np.array([it.properties["radius_m"] for it in self.refused], float)
        centres = np.asarray(shapely.points(places_of(self.refused, grid)))
        return np.asarray(shapely.buffer(centres, radii_m * _SPARE + _SPARE_M))

    def added_to(self, plan: Plan, installed: Sequence[Site] = ()) -> Plan:
        """The plan, with `installed` before its sites and the refused places after them."""
        shift = len(installed)
        links = [replace(it, one=it.one + shift, other=it.other + shift) for it in plan.links]
        steps = None if plan.steps is None else [row + shift for row in plan.steps]
        return Plan([*installed, *plan.sites, *self.refused], links, steps)


def places_of(sites: Sequence[Site], grid: Grid) -> Floats:
    return in_metres(grid, *np.reshape([(it.lat, it.lon) for it in sites], (-1, 2)).T)


def read_so_far(path: Path | None, grid: Grid, near_name: str = "the map") -> SoFar:
    """Reads a crew's list. Unmarked rows are ignored: a new plan need not use their places."""
    if path is None:
        return SoFar()
    points = read_points(path, near=(grid.lat, grid.lon), near_name=near_name)
    marked: dict[str, list[Site]] = {"installed": [], "refused": []}
    first_with_id: dict[str, int] = {}
    for row, cells in enumerate(points.others):
        try:
            standing = role_of(cells)
            if standing not in marked:
                continue
            site = _site(points, row, standing, grid, near_name)
            claims_id = standing == "installed" and site.id
            if claims_id and first_with_id.setdefault(site.id, row) != row:
                raise ValueError(f"the id {quoted(site.id)} is installed twice; give each its own")
        except ValueError as fault:
            raise InputError(one_line(f"{path}, {points.rows[row]}: {fault}")) from None
        marked[standing].append(site)
    installed, refused = marked.values()
    if (count := len(installed) + len(refused)) > MOST_POINTS:
        raise InputError(f"{path} marks {count:,} places, over {MOST_POINTS:,}; plan a part")
    told = f"{len(installed):,} installed, {len(refused):,} refused"
    if not count:
        told += "; write installed or refused in its status column"
    return SoFar(installed, refused, [*points.notes, one_line(f"{path.name}: {told}")])


def _site(points: Points, row: int, role: str, grid: Grid, near_name: str) -> Site:
    lat, lon = float(points.lat[row]), float(points.lon[row])
    east = ((lon - grid.lon + 180) % 360 - 180) * np.cos(np.radians(grid.lat))
    if np.hypot(lat - grid.lat, east) > _AWAY_DEGREES:
        raise ValueError(f"{lat},{lon} is far from {near_name}; correct it, or delete the row")
    if role == "installed":
        return Site(lat, lon, role, points.ids[row])
    text = cell_of(points.others[row], "radius_m")
    values = set(readings(text.removesuffix("m")).values()) if text else {RADIUS_M}
    if len(values) != 1 or not 0 < (radius_m := values.pop()) <= MOST_RADIUS_M:
        raise ValueError(
            f"radius_m is {quoted(text)}; give metres up to {MOST_RADIUS_M}, with no separator"
        )
    return Site(lat, lon, role, points.ids[row], {"radius_m": plain(radius_m)})

"""The files of sites and of users."""

import re
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from citymap.points import Columns, Points, read_points
from citymap.points.headers import of_kind, words
from citymap.points.reading import Want
from citymap.support.from_node import InputError, one_line
from citymap.support.kernels import Bools, Floats, Ints
from planner.robust.problem import PATHS

MOST_SITES = 20_000
MOST_PATHS = 20
_QUOTED = 40
"""Characters of a cell that a message repeats."""


@dataclass(frozen=True, eq=False)
class Places:
    """Positions, each with a number of users."""

    lat: Floats
    lon: Floats
    users: Floats


@dataclass(frozen=True, eq=False)
class Sites(Places):
    """The candidate sites of a file, with their roles and the paths that each needs."""

    ids: list[str]
    names: list[str]
    rows: list[str]
    gateway: Bools
    required: Bools
    need: Ints

    def label(self, site: int) -> str:
        return self.ids[site] or self.rows[site]

    def describe(self, site: int) -> str:
        """Names a site in a message."""
        place = f"{self.lat[site]},{self.lon[site]}"
        if not self.ids[site]:
            return f"{self.rows[site]} ({place})"
        return one_line(f"{self.ids[site][:_QUOTED]!r} ({self.rows[site]}, {place})")


def read_sites(
    path: Path,
    columns: Columns,
    with_users: bool,
    near: tuple[float, float] | None,
    notes: list[str],
) -> Sites:
    wants: list[Want] = ["users", "role"] if with_users else ["role"]
    points = read_points(path, columns, wants=wants, near=near)
    if not 0 < len(points) <= MOST_SITES:
        raise InputError(f"{path} has {len(points):,} sites; give from 1 to {MOST_SITES:,}")
    if "gateway" not in points.roles:
        raise InputError(f"{path} has no gateway; write gateway in the role column of a site")
    notes += points.notes
    users = _counted(points)
    need = np.array([_paths_asked(path, points, row) for row in range(len(points))])
    kept = _without_repeats(path, points, users, need, notes)
    roles = np.array(points.roles)[kept]
    gateway = roles == "gateway"
    if (need[kept][gateway] > PATHS).any():
        notes.append("a gateway needs no paths, so those that one asks for were ignored")
    return Sites(
        points.lat[kept],
        points.lon[kept],
        users[kept],
        ids=[points.ids[row] for row in kept],
        names=[points.names[row] for row in kept],
        rows=[points.rows[row] for row in kept],
        gateway=gateway,
        required=roles == "required",
        need=np.where(gateway, 0, need[kept]),
    )


def read_users(path: Path, columns: Columns, near: tuple[float, float], notes: list[str]) -> Places:
    """A point stands for its `users`, or else its population, or else one. `near` is a gateway."""
    read = partial(read_points, path, near=near, near_name="the first gateway")
    try:
        points = read(wants=["users"])
        columns = Columns(population=columns.population)
    except InputError:
        if not (columns.lat or columns.lon):
            raise
        points = read(columns, wants=["users"])
    if not len(points):
        raise InputError(f"{path} has no points; give some, or drop --users")
    uncounted = points.users is not None and (points.users == 1).all()
    if columns.population or (uncounted and of_kind([*points.others[0]], "population")):
        points = read(columns, wants=["population"])
        points = replace(points, users=points.population)
    notes += points.notes
    return Places(points.lat, points.lon, _counted(points))


def _counted(points: Points) -> Floats:
    return np.zeros(len(points)) if points.users is None else points.users


def _paths_asked(path: Path, points: Points, row: int) -> int:
    cells = [text for header, text in points.others[row].items() if words(header) == ["paths"]]
    if len(cells) > 1:
        raise InputError(f"{path} has several columns that may be paths; rename all but one")
    if not (text := "".join(cells).strip()):
        return PATHS
    whole = re.fullmatch(r"(\d{1,3})([.,]0{1,2})?", text)
    if not whole or not PATHS <= int(whole[1]) <= MOST_PATHS:
        raise InputError(
            f"{path}, {points.rows[row]}: paths is {text[:_QUOTED]!r}; "
            f"give a whole number from {PATHS} to {MOST_PATHS}, or leave it empty"
        )
    return int(whole[1])


def _without_repeats(
    path: Path, points: Points, users: Floats, need: Ints, notes: list[str]
) -> list[int]:
    """A row that says all that another does is the same site. Any other is another device."""
    first_of: dict[object, int] = {}
    first_with_id: dict[str, int] = {}
    for row, site_id in enumerate(points.ids):
        about = points.lat[row], points.lon[row], users[row], need[row], points.roles[row]
        if first_of.setdefault((site_id, points.names[row], about), row) != row or not site_id:
            continue
        if (first := first_with_id.setdefault(site_id, row)) != row:
            raise InputError(
                f"{path}, {points.rows[row]}: the id {site_id[:_QUOTED]!r} is also that of "
                f"{points.rows[first]}, which differs; give each site its own"
            )
    kept = [*first_of.values()]
    if repeats := len(points) - len(kept):
        notes.append(
            f"rows that repeat an earlier one in full, and so are not another site: {repeats:,}"
        )
    if shared := len(kept) - len({(points.lat[row], points.lon[row]) for row in kept}):
        notes.append(
            f"sites at the very place of another: {shared:,}; each is a device of its own, "
            "and a plan may not survive the loss of the place"
        )
    return kept

"""From a file's cells to its points."""

import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

import numpy as np

from citymap.points.counts import read_counts
from citymap.points.formats import read_sheet
from citymap.points.headers import Columns, choose, of_kind
from citymap.points.plausible import LatLon, check_positions
from citymap.points.positions import decimal_mark, position_columns, read_positions
from citymap.points.sheet import Row, Sheet, SheetError, quoted, text_of
from citymap.points.table import without_totals
from citymap.support.kernels import Floats
from node.support.errors import InputError, one_line

Want = Literal["population", "users", "role"]
_ROLES = ("gateway", "required", "")
_USUAL = Columns()


@dataclass(frozen=True, eq=False)
class Points:
    """The points of a file, as columns: in WGS84, in the file's order. Missing text is empty."""

    lat: Floats
    lon: Floats
    ids: list[str]
    names: list[str]
    rows: list[str]
    """Such as "row 7" or "feature 3", for later errors."""
    population: Floats | None
    users: Floats | None
    roles: list[str]
    others: list[dict[str, str]]
    """The remaining cells, by header as written."""
    notes: list[str]
    """What was assumed or skipped, which the command must tell the user. Each names the file."""

    def __len__(self) -> int:
        return len(self.rows)


def read_points(
    path: Path,
    columns: Columns = _USUAL,
    *,
    wants: Collection[Want] = (),
    near: LatLon | None = None,
    near_name: str = "the map",
    keeps_unplaced: bool = False,
) -> Points:
    """`near` is where `near_name` is, by which swapped coordinates can be told.

    A header with no rows, or an empty collection, gives no points: a plan may be empty. With
    `keeps_unplaced`, a position that is blank or 0,0 is NaN, and no error.
    """
    with naming_faults(path):
        points = _points(read_sheet(path, columns), columns, wants, near, near_name, keeps_unplaced)
    points.notes[:] = notes_on(path, points.notes)
    return points


@contextmanager
def naming_faults(path: Path) -> Iterator[None]:
    try:
        yield
    except SheetError as fault:
        raise InputError(one_line(f"{path}{fault}")) from None


def notes_on(path: Path, notes: Iterable[str]) -> list[str]:
    return [one_line(f"{path.name}: {note}") for note in notes]


def _points(
    sheet: Sheet,
    columns: Columns,
    wants: Collection[Want],
    near: LatLon | None,
    near_name: str,
    keeps_unplaced: bool,
) -> Points:
    headers, notes = sheet.headers(), sheet.notes
    position = position_columns(sheet, headers, columns)
    rows = sheet.rows = without_totals(sheet, position)
    places = [row.place for row in rows]
    if not rows:
        none = np.empty(0)
        population, users = (none if it in wants else None for it in ("population", "users"))
        notes.append("it has no points")
        return Points(none, none, [], [], [], population, users, [], [], notes)
    lat, lon = np.full((2, len(rows)), np.nan)
    if at := [
        at for at, row in enumerate(rows) if not (keeps_unplaced and _is_unplaced(row, position))
    ]:
        placed = replace(sheet, rows=[rows[it] for it in at])
        lat[at], lon[at] = read_positions(placed, position, columns)
        notes += check_positions(lat[at], lon[at], [places[it] for it in at], near, near_name)
    taken = set(position)

    def counts(want: Want, name: str | None, flag: str | None, *kinds: str) -> Floats | None:
        if want not in wants:
            return None
        if (header := choose(headers, name, flag, want, *kinds)) is None:
            remedy = f"name one with {flag}" if flag else f"head one {want}"
            notes.append(f"no {want} column was found, so each point counts as one; {remedy}")
            return np.ones(len(rows))
        taken.add(header)
        if header.lower() != want:
            notes.append(f"{want} is from {quoted(header)}")
        mark = decimal_mark(rows, position)
        return read_counts(rows, header, mark, notes, is_population=want == "population")

    def texts(header: str | None) -> list[str]:
        if header is None:
            return [""] * len(rows)
        taken.add(header)
        return [text_of(row.cells.get(header, "")) for row in rows]

    population = counts("population", columns.population, "--population-column", "capacity")
    users = counts("users", None, None)
    role = choose(headers, None, None, "role") if "role" in wants else None
    if "role" in wants and role is None:
        notes.append("no role column was found, so no site is a gateway or required")
    roles = _roles(rows, texts(role))
    ids, names = (texts(_label(headers, kind)) for kind in ("id", "name"))
    others = [
        {key: text_of(it) for key, it in row.cells.items() if key not in taken} for row in rows
    ]
    return Points(lat, lon, ids, names, places, population, users, roles, others, notes)


def _is_unplaced(row: Row, position: Sequence[str]) -> bool:
    if not position:
        return row.xy == (0, 0)
    return not any(re.search("[1-9]", text_of(row.cells.get(it, ""))) for it in position)


def _label(headers: Sequence[str], kind: str) -> str | None:
    """Of several ids or names, the plain one, or else the first."""
    return min(of_kind(headers, kind), key=lambda it: it.lower() != kind, default=None)


def _roles(rows: Sequence[Row], texts: Sequence[str]) -> list[str]:
    for row, text in zip(rows, texts, strict=True):
        if text.lower() not in _ROLES:
            remedy = "write gateway or required, or leave it empty"
            raise SheetError(f"the role is {quoted(text)}; {remedy}", row.place)
    return [text.lower() for text in texts]

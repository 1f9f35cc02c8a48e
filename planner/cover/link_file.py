"""A table of links and their signals: a tool's estimates, or a crew's readings."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from scipy.spatial import KDTree

from citymap.model.grid import Grid
from citymap.points import Columns
from citymap.points.formats import read_sheet
from citymap.points.headers import words
from citymap.points.numerals import angle, plain
from citymap.points.sheet import Row, Sheet, SheetError, listed, quoted, text_of
from citymap.support.from_node import InputError, one_line
from planner.cover.places import Places

DEAD_DB = -math.inf
SAME_PLACE_M = 3.0
DBM_FROM = -30.0
"""No radio reports a ratio this low, so a bare number from here down is a power in dBm."""
_DEGREE_M = 111_320.0
_ENDS = (("from", "to"), ("from_id", "to_id"), ("source", "target"), ("site", "target"), ("a", "b"))
_HEADERS = (*_ENDS, ("from_lat", "to_lat"))
_SIGNAL = re.compile(r"(measured)?(snr|signal|rssi|reading)(dbm?)?")
_NUMBER = re.compile(
    r"(?:snr|rssi|ca\.?|about|approx\.?)?[ ~≈=:]*([-+]? ?\d+(?:[.,]\d*)?(?:e[-+]?\d+)?) ?(dbm?)?"
)
_BLANK = re.compile(r"[-—.?]*|n/?a|todo|tbd|later|skip(ped)?|not (done|measured|yet)")
_DEAD = re.compile(r"x|no|none|nothing|dead|fail(ed)?|no (signal|link|connection)|-inf")


@dataclass(frozen=True)
class End:
    """One end of a link, as a row of the file names or locates it."""

    name: str
    position: tuple[float, float] | None
    blur_m: float
    """How far off the position may be, to judge by its digits."""

    def __str__(self) -> str:
        return (
            quoted(self.name) if self.name or not self.position else "{},{}".format(*self.position)
        )


@dataclass(frozen=True)
class Entry:
    """One signal in the file: where it is written, the link's ends, and the cell's text."""

    place: str
    ends: tuple[End, End]
    signal: str


def read_entries(path: Path, notes: list[str]) -> list[Entry]:
    try:
        sheet = _sheet(path)
        entries = list(_entries(sheet))
    except SheetError as fault:
        raise InputError(one_line(f"{path}{fault}")) from None
    notes += [one_line(f"{path.name}: {note}") for note in sheet.notes]
    return entries


def signal_db(text: str, noise_dbm: float) -> tuple[float | None, bool]:
    """The signal-to-noise ratio, or None for a cell left open; and whether it was in dBm."""
    folded = plain(text).casefold()
    if _BLANK.fullmatch(folded):
        return None, False
    if _DEAD.fullmatch(folded):
        return DEAD_DB, False
    if found := _NUMBER.fullmatch(folded):
        number = float(found[1].replace(",", ".").replace(" ", ""))
        if -150 <= number < 0 and (found[2] == "dbm" or number <= DBM_FROM):
            return number - noise_dbm, True
        if DBM_FROM < number <= 120 and found[2] != "dbm":
            return number, False
    raise ValueError(
        f"{quoted(text)} is not a signal; write dB such as 23, a power such as -72 dBm, or none"
    )


class Finder:
    """An index of places, to tell which a row means, even with changed ids or rounded numbers."""

    def __init__(self, places: Places, grid: Grid) -> None:
        self._places, self._grid = places, grid
        self._rows = {_loose(name): row for row, name in enumerate(places.ids)}
        if len(self._rows) < len(places):
            self._rows = {}
        self._exact = {name: row for row, name in enumerate(places.ids)}
        self._found: dict[End, int | None] = {}

    def row(self, end: End) -> int | None:
        if end not in self._found:
            self._found[end] = self._search(end)
        return self._found[end]

    def has(self, name: str) -> bool:
        return name in self._exact

    def _search(self, end: End) -> int | None:
        named = self._exact.get(end.name, self._rows.get(_loose(end.name)))
        if end.position is None:
            return named
        xy = [float(it) for it in self._grid.to_metres(*end.position)]
        if named is not None and math.dist(xy, self._places.xy[named]) <= end.blur_m + SAME_PLACE_M:
            return named
        if not all(map(math.isfinite, xy)):
            return None
        gap_m, nearest = self._tree.query(xy)
        return int(nearest) if gap_m <= SAME_PLACE_M else None

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self._places.xy)


def _loose(name: str) -> str:
    return plain(name).casefold().lstrip("0") or name


def _sheet(path: Path) -> Sheet:
    """Reads the table with the reader of point files, which finds one by two of its headers."""
    for one, other in _HEADERS:
        try:
            return read_sheet(path, Columns(lat=one, lon=other))
        except SheetError as fault:
            if "--lat-column" not in str(fault):
                fault.args = (str(fault).replace("a point", "a link"),)
                raise
    raise SheetError("is not a table of links; head its columns from, to and snr_db")


def _entries(sheet: Sheet) -> Iterator[Entry]:
    if not sheet.rows:
        return
    headers = sheet.headers()
    keys = {"".join(words(header)): header for header in reversed(headers)}
    names = [[keys.get(it.replace("_", ""), "") for it in pair] for pair in _ENDS]
    named = next(filter(all, names), ["", ""])
    placed = [[keys.get(end + it, "") for it in ("lat", "lon")] for end in ("from", "to")]
    signals = [it for it in headers if _SIGNAL.fullmatch("".join(words(it)))]
    if not signals or not (all(named) or all(map(all, placed))):
        raise SheetError(
            f"has the columns {listed(headers)}; head three of them from, to and snr_db"
        )
    for row in sheet.rows:
        one, other = (_end(row, name, *at) for name, at in zip(named, placed, strict=True))
        # A crew may add a column for the way back, or for a second try.
        for text in [it for header in signals if (it := _text(row, header))] or [""]:
            yield Entry(row.place, (one, other), text)


def _end(row: Row, name: str, lat: str, lon: str) -> End:
    texts = _text(row, lat), _text(row, lon)
    north, east = map(angle, texts)
    if north is None or east is None or abs(north[0]) > 90 or abs(east[0]) > 180:
        return End(_text(row, name), None, 0)
    decimals = min(len(re.split(r"[.,]", f"{it}.")[1]) for it in texts)
    return End(_text(row, name), (north[0], east[0]), _DEGREE_M / 10**decimals)


def _text(row: Row, header: str) -> str:
    return text_of(row.cells.get(header, ""))

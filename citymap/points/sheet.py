"""What every format is read into, and the limits that they share."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

MAX_FILE_BYTES = 256 << 20
"""Also once unpacked."""
MAX_ROWS = 2_000_000
MAX_CELLS = 30_000_000
MAX_NESTING = 64

Cell = str | float
"""A float is a number that the file itself marks as one."""


class SheetError(Exception):
    """An error in a point file, worded to follow the file's name, which `reading` adds.

    `place` is where in the file, such as "row 7".
    """

    def __init__(self, message: str, place: str = "") -> None:
        super().__init__(f", {place}: {message}" if place else f" {message}")


class Row(NamedTuple):
    """One record of a file: its cells by header, and its `place` in the file for messages."""

    place: str
    cells: dict[str, Cell]
    xy: tuple[float, float] | None = None
    """From a format that keeps the geometry apart from the cells."""


@dataclass
class Sheet:
    """A file's rows of cells as written, with notes on what was assumed or skipped."""

    rows: list[Row]
    notes: list[str] = field(default_factory=list)
    crs: str | None = None

    def headers(self) -> list[str]:
        return list({header: None for row in self.rows for header in row.cells})


def text_of(cell: Cell) -> str:
    return cell if isinstance(cell, str) else repr(cell).removesuffix(".0")


def quoted(cell: Cell) -> str:
    return repr(text_of(cell)[:60])


def listed(headers: Sequence[str]) -> str:
    return ", ".join(map(quoted, headers[:12])) + ", …" * (len(headers) > 12)


def some(places: Sequence[str]) -> str:
    return places[0] + f" and {len(places) - 1:,} more" * (len(places) > 1)


def distinct(headers: Iterable[str]) -> list[str]:
    """Numbers the blank and the repeated, so that no column hides another."""
    seen: Counter[str] = Counter()
    names = []
    for at, header in enumerate(headers, 1):
        name = header or f"column {at}"
        while seen[name]:
            seen[name] += 1
            name = f"{name} ({seen[name]})"
        seen[name] = 1
        names.append(name)
    return names


def require_size(rows: int, cells: int = 0) -> None:
    if rows > MAX_ROWS or cells > MAX_CELLS:
        raise SheetError(
            f"has over {MAX_ROWS:,} rows or {MAX_CELLS:,} cells; keep only what you need"
        )


def require_nesting(depth: int) -> None:
    if depth > MAX_NESTING:
        raise SheetError(
            f"is nested over {MAX_NESTING} deep; export it again as a flat list of points"
        )

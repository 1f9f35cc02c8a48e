"""Finds the table in a grid of cells, among titles, totals and footnotes."""

import re
from collections.abc import Iterable, Sequence

from citymap.points.headers import Columns, is_total, kind_of
from citymap.points.sheet import Cell, Row, Sheet, SheetError, distinct, require_size, some, text_of

HEADER_WITHIN_ROWS = 100

Line = tuple[int, list[Cell]]
"""A row's number and its cells."""


def find_header(top: Sequence[Line], columns: Columns) -> tuple[int, int]:
    """The best `header_score` among the rows, and the first that has it."""
    scores = [columns.header_score(map(text_of, cells)) for _, cells in top] or [0]
    return max(scores), scores.index(max(scores))


def no_header(top: Sequence[Line], columns: Columns) -> SheetError:
    rows = [[text_of(it) for it in cells if it != ""] for _, cells in top]
    likeliest = max(rows, key=lambda row: (any(map(kind_of, row)), len(row)), default=[])
    return columns.no_header(likeliest)


def sheet_of(above: Sequence[Line], header: Line, below: Iterable[Line]) -> Sheet:
    written = [text_of(it) for it in header[1]]
    names = distinct(written)
    rows: list[Row] = []
    skipped = [f"row {number}" for number, cells in above if any(cells)]
    size = 0
    for count, (number, cells) in enumerate(below, 1):
        size += max(len(cells), len(names) if cells else 0)
        require_size(count, size)
        filled, place = [it for it in cells if it != ""], f"row {number}"
        if not filled or cells == header[1]:
            continue
        if _is_remark(filled):
            skipped.append(place)
            continue
        names += [f"column {at + 1}" for at in range(len(names), len(cells))]
        padded = cells + [""] * (len(names) - len(cells))
        rows.append(Row(place, dict(zip(names, padded, strict=True))))
    return Sheet(rows, [f"skipped as a title or remark: {some(skipped)}"] if skipped else [])


def without_totals(sheet: Sheet, position: Sequence[str]) -> list[Row]:
    """A row with a label such as "Total" and nothing like a number for a position is no point."""
    kept, totals = [], []
    for row in sheet.rows:
        is_placed = row.xy or any(
            re.search(r"\d", text_of(row.cells.get(it, ""))) for it in position
        )
        labels = (it for it in row.cells.values() if isinstance(it, str))
        if not is_placed and any(is_total(it) or is_total(it.partition(" ")[0]) for it in labels):
            totals.append(row.place)
        else:
            kept.append(row)
    if totals:
        sheet.notes.append(f"skipped as a total: {some(totals)}")
    elif position and kept and is_total(text_of(next(iter(kept[-1].cells.values()), ""))):
        raise SheetError(
            "this looks like a total, yet has a position; delete or rename it", kept[-1].place
        )
    return kept


def _is_remark(filled: Sequence[Cell]) -> bool:
    """Words, with nothing beside them, and with no two numbers that could be a position."""
    if not isinstance(first := filled[0], str):
        return False
    if len(filled) > 1 and not first.startswith("# "):
        return False
    text = re.sub(r"\b\d+\.\d\d?\.\d+\b", "", " ".join(map(text_of, filled)))  # Dates.
    if len(re.findall(r"\d[.,]\d|\d[°º˚度]", text)) > 1 or re.match(r"(?i)point ?z? ?\(", text):
        return False
    return bool(re.search(r"[^\W\d]{2}|^[-=#*_` ]+$", text))

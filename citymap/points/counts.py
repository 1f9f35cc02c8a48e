"""Reads a column of head counts. What 1.234 or 1,234 means depends on the rest of the file."""

from collections.abc import Sequence

import numpy as np

from citymap.points.numerals import readings
from citymap.points.sheet import Row, SheetError, quoted, some, text_of
from citymap.support.kernels import Floats

MAX_COUNT = 1e9


def read_counts(
    rows: Sequence[Row], header: str, position_mark: str, notes: list[str], *, is_population: bool
) -> Floats:
    """`position_mark` is the coordinates' decimal mark. Only users may be left blank."""
    texts = [text_of(row.cells.get(header, "")) for row in rows]
    known = {text: readings(text) for text in set(texts)}
    if not is_population and "" in known:
        known[""] = readings("0")
        blank = [row.place for row, text in zip(rows, texts, strict=True) if not text]
        notes.append(f"an empty {quoted(header)} counts as 0: {some(blank)}")
    marks = {mark for found in known.values() if len(found) == 1 for mark in found}
    counts, told = np.empty(len(rows)), dict[str, str]()
    for at, (row, text) in enumerate(zip(rows, texts, strict=True)):
        found = known[text]
        if not found or not min(found.values()) <= MAX_COUNT:
            remedy = "write one number, 0 for nobody"
            remedy += ", or choose another column with --population-column" * is_population
            what = f"{quoted(text)}, which is not a count" if text else "empty"
            raise SheetError(f"{quoted(header)} is {what}; {remedy}", row.place)
        counts[at] = low = min(found.values())
        if low != (high := max(found.values())):
            # Coordinates are often pasted in from elsewhere, so they alone prove no fraction.
            mark = next(iter(marks), position_mark)
            if len(marks) > 1 or (not marks and found[mark] == low):
                raise SheetError(
                    f"{quoted(header)} is {quoted(text)}, which may be {low:g} or {high:.0f}; "
                    "write counts as whole numbers with no separator",
                    row.place,
                )
            counts[at] = found[mark]
        if low != high or low % 1:
            kind = "fraction" if counts[at] % 1 else "whole"
            told.setdefault(kind, f"{quoted(text)} in {row.place} was read as {counts[at]:.10g}")
    notes += told.values()
    return counts

"""CSV and TSV. The delimiter is the one that brings out a header."""

import csv
import io
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice

from citymap.points.headers import Columns
from citymap.points.sheet import Sheet, SheetError, require_size, some, text_of
from citymap.points.table import HEADER_WITHIN_ROWS, Line, find_header, no_header, sheet_of

_TOP_CHARS = 1 << 18


def read_delimited(text: str, columns: Columns) -> Sheet:
    require_size(text.count("\n") - 1, max(map(text.count, ",;\t")))
    delimiters = ",;\t|"
    if declared := re.match(r'(?i)"?sep=(.)"?[,;\t ]*(?=\n)', text):
        delimiters, text = declared[1], text[declared.end() :]
    tops = {it: _top(text, it) for it in delimiters}

    def score_of(delimiter: str) -> tuple[int, int]:
        top = tops[delimiter]
        score, at = find_header(top, columns)
        return score, len(top[at][1]) if score else sum(len(cells) for _, cells in top)

    delimiter = max(delimiters, key=score_of)
    top = tops[delimiter]
    score, at = find_header(top, columns)
    if not score:
        list(islice(_lines(text, delimiter), HEADER_WITHIN_ROWS))  # A stray quote may be the cause.
        raise no_header(top, columns)
    width, short = len(top[at][1]), list[str]()

    def aligned() -> Iterator[Line]:
        for number, cells in islice(_lines(text, delimiter), at + 1, None):
            if len(cells) > width and _has_spilt([text_of(it) for it in cells], width, delimiter):
                raise SheetError(
                    f"it has {len(cells)} cells, but the header has {width}; "
                    f"put quotes round any value that holds {delimiter!r}",
                    f"row {number}",
                )
            if 1 < len(cells) < width and any(cells):
                short.append(f"row {number}")
            yield number, cells[:width]

    sheet = sheet_of(top[:at], top[at], aligned())
    if short:
        sheet.notes.append(
            f"fewer cells than the header, so the last count as empty: {some(short)}"
        )
    return sheet


def _has_spilt(cells: list[str], width: int, delimiter: str) -> bool:
    """Spare empty cells are harmless, unless a number such as 1,234 has pushed them there."""
    is_split = delimiter == "," and re.search(r"(^|,)-?\d{1,3},\d+,", ",".join(cells))
    return any(cells[width:]) or bool(is_split)


def _top(text: str, delimiter: str) -> list[Line]:
    top: list[Line] = []
    with suppress(SheetError):
        for line in islice(_lines(text[:_TOP_CHARS], delimiter), HEADER_WITHIN_ROWS):
            top.append(line)
    return top


def _lines(text: str, delimiter: str) -> Iterator[Line]:
    unpadded = re.sub(rf'" ++(?={re.escape(delimiter)}|\n|$)', '"', text)
    number = 1
    try:
        reader = csv.reader(
            io.StringIO(unpadded), delimiter=delimiter, skipinitialspace=True, strict=True
        )
        for cells in reader:
            yield number, [_bare(it.strip()) for it in cells]
            number = reader.line_num + 1
    except (csv.Error, ValueError):
        raise SheetError(
            "a quote is out of place, or a cell is far too long; correct that", f"row {number}"
        ) from None


def _bare(cell: str) -> str:
    """`="007"` is how exports keep Excel from changing a value."""
    return cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell

"""Excel workbooks. The points are on the one visible sheet that has a header for them."""

import datetime
import io
import warnings
from collections.abc import Callable, Iterable, Iterator
from itertools import chain, islice

from citymap.points.headers import Columns
from citymap.points.sheet import Cell, Sheet, SheetError, listed, quoted
from citymap.points.table import HEADER_WITHIN_ROWS, Line, find_header, no_header, sheet_of

Tabs = Iterator[tuple[str, Iterable[Iterable[object]]]]
"""Each visible sheet's name and rows."""


def read_excel(tabs_of: Callable[[bytes], Tabs], data: bytes, columns: Columns) -> Sheet:
    try:
        with warnings.catch_warnings(action="ignore"):  # They are about styles and extensions.
            return _only_table(tabs_of(data), columns)
    except ImportError:
        raise SheetError(
            "is an Excel file, which needs the extra gis; pip install '.[gis]', or save it as CSV"
        ) from None
    except (SheetError, MemoryError):
        raise
    except Exception:  # On a damaged file, both libraries raise whatever their parsers meet.
        raise SheetError(
            "is damaged, locked or not a workbook; save it again as .xlsx or CSV"
        ) from None


def xlsx_tabs(data: bytes) -> Tabs:
    import openpyxl

    book = openpyxl.load_workbook(
        io.BytesIO(data), read_only=True, data_only=True, keep_links=False
    )
    for tab in book.worksheets:
        if tab.sheet_state == "visible":
            tab.reset_dimensions()  # Some programs declare too small a range.
            yield tab.title, tab.iter_rows(values_only=True)


def xls_tabs(data: bytes) -> Tabs:
    import xlrd

    book = xlrd.open_workbook(file_contents=data, logfile=io.StringIO(), ragged_rows=True)

    def value(kind: int, stored: object) -> object:
        if kind == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(stored, book.datemode)
        if kind == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[stored]
        return bool(stored) if kind == xlrd.XL_CELL_BOOLEAN else stored

    for tab in book.sheets():
        if not tab.visibility:
            yield tab.name, ([value(it.ctype, it.value) for it in row] for row in tab.get_rows())


def _only_table(tabs: Tabs, columns: Columns) -> Sheet:
    found: dict[str, Sheet] = {}
    tops: list[list[Line]] = []
    for name, rows in tabs:
        lines = ((number, [_cell(it) for it in row]) for number, row in enumerate(rows, 1))
        tops.append(top := list(islice(lines, HEADER_WITHIN_ROWS)))
        score, at = find_header(top, columns)
        if score:
            found[name] = sheet_of(top[:at], top[at], chain(top[at + 1 :], lines))
        if len(filled := [it for it in found if found[it].rows]) > 1:
            raise SheetError(
                f"has points on the sheets {listed(filled)}; hide or delete all but one"
            )
    if not found:
        raise no_header(max(tops, key=len, default=[]), columns)
    name = max(found, key=lambda it: len(found[it].rows))
    if len(tops) > 1:
        found[name].notes.append(f"only the sheet {quoted(name)} was read")
    return found[name]


def _cell(value: object) -> Cell:
    """A date or a time stays text that cannot pass for a number or an angle."""
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    if isinstance(value, datetime.time | datetime.timedelta):
        return f"time {value}"
    return "" if value is None else str(value).strip()

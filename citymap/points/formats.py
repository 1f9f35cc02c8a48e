"""Tells a point file's format from its content."""

import re
from pathlib import Path

from citymap.points.delimited import read_delimited
from citymap.points.encoding import decode
from citymap.points.excel import read_excel, xls_tabs, xlsx_tabs
from citymap.points.headers import Columns
from citymap.points.json_points import read_json
from citymap.points.kml import read_kml
from citymap.points.network import Network, parse_network
from citymap.points.sheet import MAX_FILE_BYTES, Sheet, SheetError
from citymap.support.compressed import Archive

_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_JSON = re.compile(r"(?:(?://|#|```).*\n)*+[\s\x1e]*(\{|\[\s*[\[\]{\"\d-])")


def read_sheet(path: Path, columns: Columns) -> Sheet:
    file = Archive(path, MAX_FILE_BYTES)
    if file.data.startswith(_OLD_EXCEL):
        return read_excel(xls_tabs, file.data, columns)
    if "xl/workbook.xml" in file.names:
        return read_excel(xlsx_tabs, file.data, columns)
    names = file.ending(".kml", ".csv", ".tsv", ".geojson", ".json") if file.is_zip else file.names
    if len(names) != 1:
        raise SheetError(
            "is an archive, but not of one list of points; save it as CSV, .xlsx or GeoJSON"
        )
    text, notes = decode(file.read(names[0]))
    if re.match(r"\s*<[?!\w]", text):
        sheet = read_kml(text)
    elif _JSON.match(text):
        sheet = read_json(text)
    else:
        sheet = read_delimited(text, columns)
    sheet.notes[:0] = notes
    return sheet


def read_network(path: Path) -> Network | None:
    """None unless the file is a `meshviewer.json` or a NetJSON NetworkGraph."""
    if path.exists() and not path.is_file():  # A pipe can be read only once.
        return None
    file = Archive(path, MAX_FILE_BYTES)
    names = file.ending(".json") if file.is_zip else file.names
    if len(names) != 1 or b"{" not in (data := file.read(names[0]))[:256]:
        return None
    text = decode(data)[0]
    return parse_network(text) if _JSON.match(text) else None

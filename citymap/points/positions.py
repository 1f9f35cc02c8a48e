"""Each row's latitude and longitude: from two columns, from one, or from its geometry."""

import re
from collections.abc import Sequence

import numpy as np
import pyproj

from citymap.points.headers import Columns, choose, kind_of, no_position, of_kind, words
from citymap.points.numerals import angle, plain
from citymap.points.sheet import Cell, Row, Sheet, SheetError, quoted, text_of
from citymap.support.kernels import Floats

_WKT = re.compile(r"(?i)(?:SRID=4326; ?)?POINT ?Z?M? ?\( ?(\S+) (\S+?)(?: \S+){0,2} ?\)")
_PAIR_KINDS = ("lat,lon", "lon,lat", "position")
_IN_DEGREES = "write degrees, such as -8.6110 or 8°36'40\"W"
_MAX_PAIR_CHARS = 200
# Over this spread, bare x and y are likelier to be metres on a site plan than degrees.
_WIDEST_XY_DEG = 5


def position_columns(sheet: Sheet, headers: Sequence[str], columns: Columns) -> list[str]:
    """Latitude and longitude; or one column with both; or none, where rows have geometry."""
    if all(row.xy for row in sheet.rows):
        if columns.lat or columns.lon:
            sheet.notes.append("positions are from its geometry, not from columns")
        return []
    lat = choose(headers, columns.lat, "--lat-column", "lat")
    lon = choose(headers, columns.lon, "--lon-column", "lon")
    if not (lat and lon) and not of_kind(headers, *_PAIR_KINDS[:2]):
        lat = lat or choose(headers, None, "--lat-column", "y")
        lon = lon or choose(headers, None, "--lon-column", "x")
    if lat and lon:
        return [lat] if lat == lon else [lat, lon]
    if both := choose(headers, None, "--lat-column and --lon-column", *_PAIR_KINDS):
        return [both]
    raise no_position(headers)


def read_positions(
    sheet: Sheet, position: Sequence[str], columns: Columns
) -> tuple[Floats, Floats]:
    rows = sheet.rows
    if not position:
        lon, lat = np.array([row.xy for row in rows]).T
    elif len(position) == 1:
        lat, lon = np.array([_pair(row, position[0]) for row in rows]).T
        sheet.notes.append(
            f"positions are from {quoted(position[0])}: {rows[0].place} is at "
            f"latitude {lat[0]:.10g}, longitude {lon[0]:.10g}"
        )
    else:
        lat, lon = (
            np.array([_degrees(row, header, letters) for row in rows])
            for header, letters in zip(position, ("NS", "EW"), strict=True)
        )
        if [it.lower() for it in position] != ["lat", "lon"]:
            sheet.notes.append(
                f"latitude is {quoted(position[0])}, longitude {quoted(position[1])}"
            )
        is_bare = kind_of(position[0]) == "y" and not (columns.lat or sheet.crs)
        if is_bare and abs(lat).max() <= 90 and np.ptp(lat) > _WIDEST_XY_DEG:
            raise SheetError(
                "has x and y that spread too far to be one city's degrees; convert them to "
                "WGS84, or confirm that they are with --lat-column and --lon-column"
            )
    return _to_wgs84(sheet.crs, lon, lat, sheet.notes) if sheet.crs else (lat, lon)


def decimal_mark(rows: Sequence[Row], position: Sequence[str]) -> str:
    texts = [text_of(row.cells.get(header, "")) for row in rows for header in position]
    return "," if any("," in it for it in texts) and not any("." in it for it in texts) else "."


def _degrees(row: Row, header: str, letters: str) -> float:
    cell = row.cells.get(header, "")
    if cell == "":
        raise SheetError(f"{quoted(header)} is empty; fill it in, or delete the row", row.place)
    found = (cell, "") if isinstance(cell, float) else angle(cell)
    if found is None:
        raise _unreadable(row, header, cell)
    degrees, letter = found
    if letter not in letters:
        raise SheetError(
            f"{quoted(header)} is {quoted(cell)}, so latitude and longitude are swapped; "
            "exchange them",
            row.place,
        )
    if (
        degrees > 0
        and not letter
        and not kind_of(header)
        and {"s", "w", "south", "west"} & {*words(header)}
    ):
        raise SheetError(
            f"{quoted(header)} counts south or west; give those a minus sign", row.place
        )
    return degrees


def _pair(row: Row, header: str) -> tuple[float, float]:
    """Latitude and longitude from one cell.

    Hemisphere letters tell their order; else WKT, the header or GeoJSON's brackets. Failing those,
    latitude is first.
    """
    cell = row.cells.get(header, "")
    text = plain(text_of(cell))
    if not 0 < len(text) <= _MAX_PAIR_CHARS:
        raise _unreadable(row, header, cell)
    kind = kind_of(header)
    is_lon_first = kind == "lon,lat" or (kind != "lat,lon" and text.startswith("["))
    splits: list[Sequence[str]]
    if wkt := _WKT.fullmatch(text):
        splits, is_lon_first = [wkt.groups()], True
    else:
        text = text.strip("()[] ")
        gaps = re.finditer(r" ?[,;/] ?| ", text)
        splits = [(text[: gap.start()], text[gap.end() :]) for gap in gaps]
        # A lone "41,15" is one number, and "41.1, 8 36" is not how anyone writes two.
        splits = [it for it in splits if all(re.search(r"[.,°NSEWnsew]", half) for half in it)]
    pairs = set()
    for one, two in splits:
        if (first := angle(one)) and (second := angle(two)):
            if first[1] in ("E", "W") or (is_lon_first and not first[1]):
                first, second = second, first
            if first[1] in "NS" and second[1] in "EW" and bool(first[1]) == bool(second[1]):
                pairs.add((first[0], second[0]))
    if len(pairs) != 1:
        raise _unreadable(row, header, cell)
    return pairs.pop()


def _unreadable(row: Row, header: str, cell: Cell) -> SheetError:
    cause = f"{quoted(header)} is {quoted(cell)}, which is not a position"
    return SheetError(f"{cause}; {_IN_DEGREES}, in columns lat and lon", row.place)


def _to_wgs84(name: str, x: Floats, y: Floats, notes: list[str]) -> tuple[Floats, Floats]:
    remedy = "export it in WGS84 (EPSG:4326)"
    try:
        crs = pyproj.CRS(name)
        transformer = pyproj.Transformer.from_crs(crs, "EPSG:4326", always_xy=True)
    except (pyproj.exceptions.ProjError, ValueError):
        crs = None
    if crs is None or not (crs.is_geographic or crs.is_projected):
        raise SheetError(f"declares a crs that cannot be used ({quoted(name)}); {remedy}")
    if crs.is_projected and max(abs(x).max(), abs(y).max()) <= 180:
        raise SheetError(
            f"declares the projected crs {quoted(name)}, but holds degrees; remove its crs"
        )
    if not crs.equals("EPSG:4326", ignore_axis_order=True):
        notes.append(f"positions were converted from {crs.name}")
    lon, lat = transformer.transform(x.tolist(), y.tolist())
    return np.array(lat), np.array(lon)

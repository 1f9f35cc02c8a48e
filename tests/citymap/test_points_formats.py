import datetime
import io
import json
import sys
import zipfile
from contextlib import suppress

import openpyxl
import pyproj
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from citymap.points import formats, read_points
from node.support.errors import InputError

HEADER, ROW = ["id", "name", "lat", "lon", "population"], [7, "Sé", 41.15, -8.61, 1250]
RECORD = dict(zip(HEADER, ROW, strict=True))
KML = """<?xml version="1.0"?><kml xmlns="http://www.opengis.net/kml/2.2"><Folder>
<Placemark id="7"><name>Sé</name><Point><coordinates> -8.61, 41.15,0 </coordinates></Point>
<ExtendedData><Data name="Population"><value>1250</value></Data></ExtendedData></Placemark>
<Placemark><LineString><coordinates>0,0 1,1</coordinates></LineString></Placemark></Folder></kml>"""


def feature(coordinates=(-8.61, 41.15), kind="Point"):
    geometry = {"type": kind, "coordinates": coordinates}
    properties = {"name": "Sé", "population": 1250}
    return {"type": "Feature", "id": 7, "geometry": geometry, "properties": properties}


def collection(*features, crs=None):
    declared = {"crs": {"type": "name", "properties": {"name": crs}}} if crs else {}
    return json.dumps({"type": "FeatureCollection", "features": features, **declared})


def workbook(*tabs):
    book, data = openpyxl.Workbook(), io.BytesIO()
    for rows in tabs:
        tab = book.create_sheet()
        for row in rows:
            tab.append(row)
    book.save(data)
    return data.getvalue()


def zipped(name, text):
    with zipfile.ZipFile(data := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(name, text)
    return data.getvalue()


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("points") / "points"

    def read(content):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_points(path, wants=["population"])

    return read


UTM = pyproj.Transformer.from_crs(4326, 32629, always_xy=True).transform(-8.61, 41.15)
SQUARE = [[[-8.62, 41.14], [-8.6, 41.14], [-8.6, 41.16], [-8.62, 41.16], [-8.62, 41.14]]]
SAME = {
    "geojson": collection(feature(), feature([[0, 0], [1, 1]], "LineString")),
    "projected": collection(feature(UTM), crs="urn:ogc:def:crs:EPSG::32629"),
    "outline": collection(feature(SQUARE, "Polygon")),
    "feature": json.dumps(feature()),
    "records": json.dumps([RECORD]),
    "wrapped": json.dumps({"shelters": [RECORD]}),
    "nested": '[{"id": 7, "name": "Sé", "pop": "1,250", "location": {"lat": 41.15, "lng": -8.61}}]',
    "kml": KML,
    "kmz": zipped("doc.kml", KML),
    "xlsx": workbook(
        [["Read me"]], [["Shelters"], [], HEADER, ROW, ["Total", None, None, None, 1]]
    ),
    "xlsx as text": workbook([HEADER, ["7", "Sé", "41,15", "'-8,61", "1.250"]]),
}


@pytest.mark.parametrize("name", SAME)
def test_every_format_gives_the_same_point(read, name):
    points = read(SAME[name])
    assert (points.ids, points.names, list(points.population)) == (["7"], ["Sé"], [1250])
    assert (points.lat[0], points.lon[0]) == pytest.approx((41.15, -8.61))


REFUSED = {
    "feature 1: .*projected": collection(feature(UTM)),
    "holds degrees": collection(feature(), crs="EPSG:32629"),
    "crs that cannot be used": collection(feature(), crs="local"),
    "feature 2: it has no single": collection(feature(), feature(None)),
    "feature 1: it has no single": collection(feature([[1, 2], [3, 4]], "MultiPoint")),
    "two values": '[{"lat": 1, "lon": 2, "lat": 3}]',
    "record 1: it has no named": "[[41.15, -8.61]]",
    "not valid JSON": "// shelters\n" + json.dumps([RECORD]),
    "nested over 64": "[" * 100_000,
    "is nested": "<kml>" + "<Folder>" * 100_000,
    "entities": '<!DOCTYPE kml [<!ENTITY a "b">]><kml>&a;</kml>',
    "not KML": "<html></html>",
    "placemark 1: it has no single": KML.replace("-8.61, 41.15", "-8,61,41,15"),
    "row 2: 'population' is '2024": workbook([HEADER, [*ROW[:4], datetime.date(2024, 1, 2)]]),
    "row 2: 'lon' is 'time": workbook([HEADER, [*ROW[:3], datetime.time(8, 36), 1]]),
    "may be 1.234 or 1234": workbook([HEADER, [*ROW[:4], 1.234]]),
    "on the sheets": workbook([HEADER, ROW], [HEADER, ROW]),
    "damaged, cut short": SAME["xlsx"][:-50],
    "not a workbook": b"\xd0\xcf\x11\xe0" + bytes(600),
    "not of one list": zipped("content.xml", ""),
}


@pytest.mark.parametrize("message", REFUSED)
def test_a_doubtful_file_is_refused(read, message):
    with pytest.raises(InputError, match=message):
        read(REFUSED[message])


def test_an_empty_plan_has_no_points(read):
    assert len(read(collection())) == len(read("lat,lon\n")) == 0


def test_the_size_limit_holds_once_unpacked(read, monkeypatch):
    monkeypatch.setattr(formats, "MAX_FILE_BYTES", 1 << 20)
    with pytest.raises(InputError, match="over 1 MiB"):
        read(zipped("doc.kml", " " * (2 << 20)))


def test_excel_names_the_missing_extra(read, monkeypatch):
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(InputError, match=r"pip install '\.\[gis\]'"):
        read(SAME["xlsx"])


@pytest.mark.slow
@settings(max_examples=300)
@given(st.sampled_from(sorted(SAME)), st.floats(0, 1), st.integers(0, 9), st.binary(max_size=3))
def test_damage_never_gives_a_traceback(read, name, share, cut, patch):
    data = SAME[name].encode() if isinstance(SAME[name], str) else SAME[name]
    at = int(share * len(data))
    with suppress(InputError):
        read(data[:at] + patch + data[at + cut :])

import gzip
import os

import pytest
import shapely

from citymap.readers import Area, read_map
from node.support.errors import InputError


def refusal(path):
    """What the error says after the file's name, once its form has been checked."""
    with pytest.raises(InputError) as caught:
        read_map(path)
    message = str(caught.value)
    assert message.isprintable()
    assert message.startswith(f"{path} ")
    assert "; " in message
    return message.removeprefix(f"{path} ")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "is empty"),
        (b"\xef\xbb\xbf \n", "is empty"),
        (b"lat,lon\n1,2\n", "is not a map"),
        (bytes(range(256)), "is not a map"),
        (b"<!DOCTYPE html>\n<html><body>Not found</body></html>", "is a web page"),
        (b"<kml></kml>", "is XML with the root <kml>"),
        (b'<osmChange version="0.6"/>', "is a list of OSM changes"),
        (b'<osm version="0.6"><node id="a&#10;b"/></osm>', "is cut off or damaged"),
        (b"PK\x03\x04", "is cut off or damaged (as a zip"),
        (b"\x00\x00\x27\x0a\x00\x00", "is cut off or damaged (its .shp"),
        (b"SQLite format 3\x00", "is an SQLite database that is no GeoPackage"),
        (b"PAR1", "is cut off or damaged"),
        (b"fgb\x03", "is a FlatGeobuf file"),
        (b'{"type": "Topology"}', "is TopoJSON"),
        (b'{"elements": []}', "has no buildings"),
        (b'{"elements": [{"type": "way", "id": []}]}', "is cut off or damaged"),
        (b'{"elements": [], "remark": "runtime error: timed out"}', "is an unfinished Overpass"),
        (b'{"type": "Feature"}\n{"type": "Feature"}', "has no usable buildings (no geometry: 2)"),
        (b'{"type": "Feature"}\n{"type": "Fea', "is cut off or damaged"),
        (b'{"type": {}}', "is JSON but not GeoJSON"),
        (b"[]", "is a JSON list"),
        pytest.param(b"[" * 100_000, "is cut off or damaged", id="endless nesting"),
        pytest.param(gzip.compress(b"{}")[:-3], "is cut off or damaged", id="cut gzip"),
        (b"BZh91AY", "is cut off or damaged"),
        (b'<osm version="0.6"/>', "has no buildings"),
        (b'{"type": "FeatureCollection", "features": []}', "has no buildings"),
        (b'{"type": "Point"}', "has no usable buildings (not a polygon: 1)"),
    ],
)
def test_a_bad_file_is_refused_with_its_name_the_cause_and_a_remedy(tmp_path, content, cause):
    path = tmp_path / "city.osm.pbf"
    path.write_bytes(content)
    assert refusal(path).startswith(cause)


def test_a_path_that_is_no_file_is_refused(tmp_path):
    assert refusal(tmp_path / "absent.osm").startswith("does not exist")
    assert refusal(tmp_path).startswith("is a folder")
    assert refusal(tmp_path / ("x" * 300)).startswith("cannot be read")


def test_a_file_without_read_permission_is_refused(tmp_path):
    path = tmp_path / "city.osm"
    path.touch(mode=0)
    if os.access(path, os.R_OK):
        pytest.skip("this user can read any file")
    assert refusal(path).startswith("cannot be read (Permission denied)")


def test_an_area_is_parsed_in_the_order_west_south_east_north():
    assert Area.parse("-8.65, 41.13, −8.58, 41.17") == Area(-8.65, 41.13, -8.58, 41.17)
    assert Area.parse("179,-17,-179,-16") == Area(west=179, south=-17, east=-179, north=-16)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "not four numbers"),
        ("1,2,3", "not four numbers"),
        ("1,2,3,4,5", "not four numbers"),
        ("a,b,c,d", "not four numbers"),
        ("nan,2,3,4", "longitude outside"),
        ("1,2,181,4", "longitude outside"),
        ("35,139,36,140", "latitude outside"),
        ("1,4,3,2", "south edge"),
        ("1,2,1,4", "no width"),
    ],
)
def test_a_bad_area_is_refused(text, cause):
    with pytest.raises(InputError, match=f"{cause}.*; give W,S,E,N"):
        Area.parse(text)


@pytest.mark.parametrize(
    ("name", "buildings"),
    [
        ("porto.osm.pbf", 11_404),
        ("monaco.osm.pbf", 23_327),
        ("reisterstown.osm.pbf", 27_567),
        ("helsinki.osm.pbf", 1_412),
        ("andorra.osm.pbf", 5_031),
        ("maldives.osm.pbf", 29_989),
        ("limoeiro.osm", 60),
        ("charleston_overture.geojson", 1_501),
        ("manila_buildings_shp.zip", 10_840),
        ("helsinki_osmnx.parquet", 1_932),
    ],
)
def test_a_real_map_gives_its_known_number_of_valid_buildings(real_map, name, buildings):
    footprints = read_map(real_map(name))
    assert len(footprints.outlines) == pytest.approx(buildings, rel=0.01)
    named = list(filter(None, footprints.ids))
    assert len(set(named)) == pytest.approx(len(named), rel=0.001)
    assert shapely.is_valid(footprints.outlines).all()
    assert (shapely.area(footprints.outlines) > 0).all()


def test_two_halves_of_a_real_map_hold_each_building_once(real_map):
    path = real_map("helsinki.osm.pbf")
    whole = read_map(path)
    middle = whole.outlines[0].centroid.x
    west, east = (read_map(path, Area(w, 60, e, 61)) for w, e in ((24, middle), (middle, 26)))
    assert sorted(west.ids + east.ids) == sorted(whole.ids)
    assert west.skipped["outside the area"] == len(east.ids)

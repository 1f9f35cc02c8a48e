import gzip
import json

import pyproj
import pytest
import shapely
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from citymap.readers import Area, read_map
from node.support.errors import InputError

STEP_DEG = 1e-4


def ring(x=0, y=0, side=2, origin=(10, 50), step=STEP_DEG):
    corners = [(x, y), (x + side, y), (x + side, y + side), (x, y + side), (x, y)]
    return [[origin[0] + east * step, origin[1] + north * step] for east, north in corners]


def polygon(*rings):
    return {"type": "Polygon", "coordinates": list(rings)}


def feature(geometry, **properties):
    return {"type": "Feature", "geometry": geometry, "properties": properties}


def collection(*features, **members):
    return {"type": "FeatureCollection", "features": list(features), **members}


def named_crs(name):
    return {"type": "name", "properties": {"name": name}}


HOUSE = feature(polygon(ring(-10, -10)), id="house")


@pytest.fixture
def read(tmp_path):
    def read(document, area=None):
        path = tmp_path / "map.osm"  # The name is wrong on purpose.
        path.write_bytes(document if isinstance(document, bytes) else json.dumps(document).encode())
        return read_map(path, area)

    return read


def areas(footprints):
    """Each building's area, in grid squares."""
    outlines = footprints.outlines
    assert outlines.shape == (len(footprints.ids),)
    assert all(o.is_valid and not o.is_empty and not o.has_z for o in outlines)
    assert {o.geom_type for o in outlines} <= {"Polygon", "MultiPolygon"}
    return list((shapely.area(outlines) / STEP_DEG**2).round(2))


@pytest.mark.parametrize(
    "wrap", [lambda g: g, feature, collection, lambda g: collection(feature(g))]
)
def test_a_geometry_is_read_at_any_level(read, wrap):
    footprints = read(wrap(polygon(ring())))
    assert (footprints.ids, footprints.skipped) == ([""], {})
    assert footprints.outlines[0].equals(shapely.Polygon(ring()))


@pytest.mark.parametrize(
    ("geometry", "area"),
    [
        (polygon(ring(side=4), ring(1, 1)), 12),
        (polygon(ring()[:-1]), 4),
        (polygon(ring()[:3]), 2),
        (polygon([[str(x), str(y)] for x, y in ring()]), 4),
        (polygon(ring()[::-1], []), 4),
        (polygon([[*point, 30.5] for point in ring()]), 4),
        (polygon([[*ring()[0], None, 7], *ring()[1:]]), 4),
        (polygon([ring()[corner] for corner in (0, 2, 1, 3, 0)]), 2),
        ({"type": "MultiPolygon", "coordinates": [[ring()], [ring(5, 5)], []]}, 8),
        ({"type": "MultiPolygon", "coordinates": [[ring()], [ring(1, 1)]]}, 7),
        (
            {
                "type": "GeometryCollection",
                "geometries": [{"type": "Point"}, polygon(ring()), polygon(ring(5, 5))],
            },
            8,
        ),
    ],
)
def test_a_feature_becomes_one_valid_flat_outline(read, geometry, area):
    assert areas(read(feature(geometry))) == [area]


def test_a_geometry_collection_at_the_top_is_a_layer_of_buildings(read):
    layer = {"type": "GeometryCollection", "geometries": [polygon(ring()), polygon(ring(5, 5, 3))]}
    assert areas(read(layer)) == [4, 9]


@pytest.mark.parametrize(
    ("reason", "geometry"),
    [
        ("no geometry", None),
        ("not a polygon", {"type": "Point", "coordinates": [10, 50]}),
        ("outline encloses nothing", polygon()),
        ("outline encloses nothing", polygon(ring()[:2])),
        ("outline encloses nothing", polygon(ring(side=0))),
        ("bad coordinates", polygon([*ring(), [10, float("nan")]])),
        ("bad coordinates", polygon([*ring(), [10, "north"]])),
        ("bad coordinates", polygon([*ring(), [True, 50]])),
        ("bad coordinates", polygon([*ring(), [10**400, 50]])),
        ("bad coordinates", polygon([*ring(), [10]])),
        ("bad coordinates", polygon([*ring(), [10, None]])),
        ("bad coordinates", polygon(["11", "21", "22"])),
        ("bad coordinates", polygon([*ring(), [0, 0]])),
        ("bad coordinates", polygon(ring(origin=(10, 95)))),
        ("bad coordinates", polygon(*ring())),
        ("bad coordinates", "POLYGON EMPTY"),
        ("duplicate", polygon(ring(-10, -10)[-2::-1])),
    ],
)
def test_a_skipped_building_is_counted_under_its_reason(read, reason, geometry):
    footprints = read(collection(HOUSE, feature(geometry), feature(polygon(ring(7, 7)), id="shed")))
    assert (footprints.ids, footprints.skipped) == (["house", "shed"], {reason: 1})


def test_ids_come_from_the_feature_or_else_its_properties(read):
    document = collection(
        feature(polygon(ring(0)), id="inner") | {"id": 0},
        feature(polygon(ring(3)), id="08b4", sources=[{"dataset": "x"}], names={"primary": "y"}),
        feature(polygon(ring(6)), **{"@id": "way/5"}),
        feature(polygon(ring(9))) | {"properties": None},
    )
    assert read(document).ids == ["0", "08b4", "way/5", ""]


def test_in_a_mixed_export_only_tagged_polygons_are_buildings(read):
    tags = [{"building": "house"}, {"tags": {"building": "yes"}}, {"leisure": "park"}]
    tags += [{"building": value} for value in ("no", None, False, "")]
    features = [feature(polygon(ring(3 * at)), id=at, **each) for at, each in enumerate(tags)]
    footprints = read(collection(*features, feature(None, highway="path")))
    assert (footprints.ids, footprints.skipped) == (["0", "1"], {})


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_any_unicode_encoding_is_read(read, encoding):
    text = json.dumps(feature(polygon(ring()), id="São João"), ensure_ascii=False)
    assert read(text.encode(encoding)).ids == ["São João"]


def test_a_legacy_code_page_does_not_affect_outlines(read):
    text = json.dumps(feature(polygon(ring()), name="Café"), ensure_ascii=False)
    assert areas(read(text.encode("cp1252"))) == [4]


def test_a_legacy_code_page_that_breaks_the_json_is_named_as_the_cause(read):
    text = json.dumps(feature(polygon(ring()), name="表"), ensure_ascii=False)
    with pytest.raises(InputError, match="legacy text encoding; save it as UTF-8"):
        read(text.encode("cp932"))


def test_compressed_geojson_is_read(read):
    assert read(gzip.compress(json.dumps(HOUSE).encode())).ids == ["house"]


@pytest.mark.parametrize(
    ("crs", "code"),
    [
        (named_crs("urn:ogc:def:crs:EPSG::25832"), 25832),
        (named_crs("EPSG:31467"), 31467),  # Its official axis order is northing, easting.
        ({"type": "EPSG", "properties": {"code": 3857}}, 3857),
        ("EPSG:3857", 3857),
        (named_crs("urn:ogc:def:crs:OGC:1.3:CRS84"), 4326),
        (named_crs("urn:ogc:def:crs:EPSG::4326"), 4326),
        (None, 4326),
    ],
)
def test_a_declared_crs_is_converted_to_wgs84(read, crs, code):
    project = pyproj.Transformer.from_crs(4326, code, always_xy=True).transform
    footprints = read(collection(polygon([project(*point) for point in ring()]), crs=crs))
    assert footprints.outlines[0].bounds == pytest.approx((10, 50, 10.0002, 50.0002), abs=1e-7)


@pytest.mark.parametrize(
    ("corners", "crs", "message"),
    [
        (ring(origin=(571000, 5539000), step=5), None, "571000, 5539000 .* export it in WGS84"),
        (ring(origin=(20, 20), step=5), None, "export it in WGS84"),
        (ring(origin=(35.7, 139.7)), None, "longitude first"),
        (ring(origin=(571000, 5539000), step=5), named_crs("EPSG:4326"), "its true crs"),
        (ring(origin=(1e30, 1e30), step=1e20), named_crs("EPSG:25832"), "its true crs"),
        (ring(), named_crs("EPSG:3857"), "are degrees; remove that"),
        (ring(), named_crs("EPSG:0"), "crs that cannot be used"),
        (ring(), named_crs("EPSG:4978"), "crs that cannot be used"),
        (ring(), {"type": "link", "properties": {"href": "map.prj"}}, "crs that cannot be used"),
    ],
)
def test_coordinates_that_do_not_fit_the_crs_are_refused(read, corners, crs, message):
    with pytest.raises(InputError, match=message):
        read(collection(polygon(corners), crs=crs))


@pytest.mark.parametrize("east", [-179.9999, 180.0001])
def test_a_building_on_the_date_line_is_cut_there(read, east):
    corners = [[179.9999, -17], [east, -17], [east, -16.9998], [179.9999, -16.9998]]
    footprints = read(polygon(corners), Area(179, -18, -179, -16))
    assert areas(footprints) == [4]
    assert footprints.outlines[0].bounds == (-180, -17, 180, -16.9998)


def test_an_area_may_cross_the_date_line(read):
    features = [feature(polygon(ring(origin=(lon, -17))), id=lon) for lon in (179.5, 0, -179.5)]
    footprints = read(collection(*features), Area(179, -18, -179, -16))
    assert (footprints.ids, footprints.skipped) == (["179.5", "-179.5"], {"outside the area": 1})


def test_an_area_with_no_buildings_is_refused(read):
    with pytest.raises(InputError, match=r"no buildings in the area 49,9,51,11 \(1 outside it\)"):
        read(HOUSE, Area(49, 9, 51, 11))


def test_json_cut_anywhere_is_refused(read):
    content = json.dumps(collection(HOUSE)).encode()
    for length in range(1, len(content)):
        with pytest.raises(InputError, match="cut off"):
            read(content[:length])


WORDS = st.sampled_from(
    ["type", "coordinates", "geometries", "properties", "name", "code", "id", "building", "Polygon"]
)
ANY_JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | WORDS,
    lambda inner: st.lists(inner, max_size=4) | st.dictionaries(WORDS, inner, max_size=3),
    max_leaves=10,
)
CROSSING_RINGS = st.lists(
    st.lists(
        st.tuples(
            st.sampled_from([-180, -179.9, 0, 0.1, 0.2, 179.9, 180, 200, 360]),
            st.sampled_from([0, 0.1, 0.2, 0.3]),
        ),
        max_size=7,
    ),
    max_size=3,
)
GEOMETRIES = (
    ANY_JSON
    | st.builds(polygon, ANY_JSON)
    | st.fixed_dictionaries(
        {"type": st.just("MultiPolygon"), "coordinates": st.lists(CROSSING_RINGS)}
    )
)


@pytest.mark.slow
@settings(suppress_health_check=[HealthCheck.function_scoped_fixture], max_examples=200)
@given(geometry=GEOMETRIES, properties=ANY_JSON, member=ANY_JSON, crs=st.none() | ANY_JSON)
def test_any_json_gives_valid_outlines_or_an_input_error(read, geometry, properties, member, crs):
    odd = feature(geometry) | {"properties": properties}
    try:
        footprints = read(collection(HOUSE, odd, member, crs=crs))
    except InputError:
        return
    assert areas(footprints)

import gzip
import json
import sys
import zipfile
from random import Random

import numpy as np
import pytest
import shapely

import citymesh
from citymap.model.grid import Grid
from citymap.model.ground import Ground
from citymap.readers import limits, read_map
from node.support.errors import InputError
from tests.citymap import formats
from tests.citymap.formats import write_layer

SYSTEMS = ["EPSG:4326", "EPSG:3857", "EPSG:32625"]
HOUSES = [shapely.box(10 + it / 1000, 50, 10.0001 + it / 1000, 50.0001) for it in range(3)]


@pytest.fixture(scope="module")
def pbf(tmp_path_factory):
    path = tmp_path_factory.mktemp("formats") / "town.osm.pbf"
    citymesh.town(path, buildings=300, seed=3)
    return path


@pytest.fixture(scope="module")
def town(pbf):
    return read_map(pbf)


def assert_the_same(town, other, has_ground=True):
    grid = Grid.around(town.outlines)
    own, theirs = grid.project(town.outlines), grid.project(other.outlines)
    assert (len(theirs), other.skipped) == (300, {})
    assert shapely.hausdorff_distance(own, theirs).max() < 0.001
    if has_ground:
        one, two = (Ground.of(it.ground, grid, own) for it in (town, other))
        assert len(one.bridges) == len(two.bridges) > 0
        assert shapely.length(two.roads).sum() == pytest.approx(shapely.length(one.roads).sum())
        assert two.water_m2 == pytest.approx(one.water_m2, rel=0.01)


@pytest.mark.parametrize("crs", SYSTEMS)
@pytest.mark.parametrize("write", formats.ANY_SYSTEM, ids=lambda it: it.__name__)
def test_one_town_is_the_same_in_every_format_and_system(town, tmp_path, write, crs):
    write(town, tmp_path / "map.txt", crs)
    has_ground = write not in (formats.shapefile, formats.geoarrow)
    assert_the_same(town, read_map(tmp_path / "map.txt"), has_ground)


@pytest.mark.parametrize("name", formats.ONLY_DEGREES)
def test_one_town_is_the_same_in_every_form_of_osm_and_in_lines(town, pbf, tmp_path, name):
    (tmp_path / "map.txt").write_bytes(formats.ONLY_DEGREES[name](town, pbf))
    assert_the_same(town, read_map(tmp_path / "map.txt"))


def test_a_zip_of_one_other_map_is_that_map(town, pbf, tmp_path):
    with zipfile.ZipFile(tmp_path / "map.zip", "w") as archive:
        archive.writestr("README.txt", "thanks")
        archive.write(pbf, "../../town.osm.pbf")
    assert_the_same(town, read_map(tmp_path / "map.zip"))


def test_layers_that_could_each_be_the_buildings_are_listed_and_can_be_chosen(tmp_path):
    path = tmp_path / "map.gpkg"
    for name, shapes in (("north", HOUSES[:1]), ("south", HOUSES[1:])):
        write_layer(path, shapes, "EPSG:4326", name)
    with pytest.raises(InputError, match=r"several layers \('north', 'south'\); .*--layer"):
        read_map(path)
    assert citymesh.build(path, tmp_path / "city", layer="SOUTH", protocol="flood").buildings == 2
    with pytest.raises(InputError, match="no layer 'east'; give one of 'north', 'south'"):
        read_map(path, layer="east")


def test_building_parts_and_land_use_are_not_taken_for_the_buildings(tmp_path):
    path = tmp_path / "map.gpkg"
    for name, count in (("building_parts", 1), ("landuse", 2), ("buildings", 3)):
        write_layer(path, HOUSES[:count], "EPSG:4326", name)
    assert len(read_map(path).ids) == 3


def test_a_table_leaves_out_what_is_no_building_and_counts_what_is_skipped(tmp_path):
    shapes = [*HOUSES, HOUSES[0], shapely.Point(10, 50), None]
    tags = ["yes", "no", None, "house", "yes", "yes"]
    write_layer(
        tmp_path / "map.gpkg", shapes, "EPSG:4326", kind="Unknown", building=tags, id=[*"abcdef"]
    )
    found = read_map(tmp_path / "map.gpkg")
    assert found.ids == ["a"]
    assert found.skipped == {"no geometry": 1, "not a polygon": 1, "duplicate": 1}


def test_a_shapefile_does_without_its_index_and_table_but_not_without_its_system(tmp_path):
    write_layer(path := tmp_path / "map.shp", formats.in_system(HOUSES, "EPSG:32632"), "EPSG:32632")
    for ending in (".shx", ".dbf"):
        path.with_suffix(ending).unlink()
    assert len(read_map(path).ids) == 3
    path.with_suffix(".prj").write_text("nonsense")
    with pytest.raises(InputError, match=r"\.prj"):
        read_map(path)
    path.with_suffix(".prj").unlink()
    with pytest.raises(InputError, match=r"cannot be a building's.*\.prj"):
        read_map(path)


@pytest.mark.slow
@pytest.mark.parametrize("write", formats.ANY_SYSTEM[1:5], ids=lambda it: it.__name__)
def test_a_cut_file_is_refused_and_a_spoilt_one_gives_no_traceback(town, tmp_path, write):
    write(town, path := tmp_path / "map.txt", "EPSG:3857")
    whole, random = path.read_bytes(), Random(1)
    for share in (0.01, 0.5, 0.9):
        path.write_bytes(whole[: int(share * len(whole))])
        with pytest.raises(InputError):
            read_map(path)
    for _ in range(15):
        at = random.randrange(len(whole))
        path.write_bytes(whole[:at] + random.randbytes(8) + whole[at + 8 :])
        try:
            assert 0 < len(read_map(path).ids) <= 400
        except InputError as error:
            assert "; " in str(error)


@pytest.mark.parametrize(("module", "content"), [("pyarrow", b"PAR1"), ("pyogrio", None)])
def test_a_missing_extra_is_named(tmp_path, monkeypatch, module, content):
    write_layer(path := tmp_path / "map.gpkg", HOUSES, "EPSG:4326")
    path.write_bytes(content or path.read_bytes())
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(InputError, match=r"needs the extra `gis`"):
        read_map(path)


@pytest.mark.slow
def test_a_bomb_is_refused_without_being_unpacked(tmp_path):
    piece = gzip.compress(bytes(1 << 24))
    (path := tmp_path / "map").write_bytes(piece * 64)
    with pytest.raises(InputError, match="unpacks to over 200 times"):
        read_map(path)
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("map.shp", bytes(2 * limits.ANY_RATIO_BYTES))
    with pytest.raises(InputError, match="unpacks to over 200 times"):
        read_map(path)
    content = b"{}"
    for _ in range(limits.MAX_NESTED_ARCHIVES + 1):
        content = gzip.compress(content)
    path.write_bytes(content)
    with pytest.raises(InputError, match="packed over 3 times"):
        read_map(path)


@pytest.mark.slow
def test_a_scribble_is_skipped_and_a_long_outline_with_one_slip_is_repaired(tmp_path):
    scribble = np.random.default_rng(0).random((20_000, 2)) / 1000
    turns = np.linspace(0, 2 * np.pi, 20_000)
    round_hall = np.column_stack([np.cos(turns), np.sin(turns)]) / 1000
    round_hall[[100, 110]] = round_hall[[110, 100]]
    assert not shapely.Polygon(round_hall).is_valid
    shapes = [{"type": "Polygon", "coordinates": [it.tolist()]} for it in (scribble, round_hall)]
    (path := tmp_path / "map").write_text(json.dumps(shapes))
    found = read_map(path)
    assert (len(found.ids), found.skipped) == (1, {"too many corners or crossings": 1})


@pytest.mark.slow
@pytest.mark.parametrize("place", ["89.9 20", "78.2 15.6", "0 32", "-16.8 180", "-77.8 166.7"])
def test_a_town_works_anywhere_on_earth(town, tmp_path, place):
    lat, lon = map(float, place.split())
    here, there = Grid.around(town.outlines), Grid(lat, lon, 0)

    def carried(shape):
        def degrees(xy):
            return np.column_stack(there.to_degrees(*xy.T))[:, ::-1]

        return json.loads(
            shapely.to_geojson(shapely.transform(here.project(np.array([shape]))[0], degrees))
        )

    features = [
        {"type": "Feature", "properties": tags, "geometry": carried(shape)}
        for shape, tags in zip(*formats.tagged(town, "EPSG:4326"), strict=True)
    ]
    (path := tmp_path / "map").write_text(json.dumps(features))
    report = citymesh.build(path, tmp_path / "city")
    at_home = Ground.of(town.ground, here, here.project(town.outlines))
    assert report.buildings == 300
    assert report.water_km2 == pytest.approx(at_home.water_m2 / 1e6, abs=0.006)
    assert report.roads_km == pytest.approx(shapely.length(at_home.roads).sum() / 1000, abs=0.06)
    assert citymesh.simulate(tmp_path / "city", citymesh.Settings(pairs=3)).delivered == 3


@pytest.mark.parametrize("packing", [zipfile.ZIP_DEFLATED, zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA])
def test_a_damaged_zip_archive_is_named_however_it_was_packed(tmp_path, packing):
    with zipfile.ZipFile(path := tmp_path / "map.zip", "w", packing) as archive:
        archive.writestr("map.geojson", str([*range(2000)]))
    content = path.read_bytes()
    path.write_bytes(content[:60] + b"\xff" * 40 + content[100:])
    with pytest.raises(InputError, match="is cut off or damaged"):
        read_map(path)

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import osmium
import pytest
import shapely
from pyproj import Proj
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from citymap.town import growth, layers, write_town
from node.support.errors import InputError


@dataclass
class Way:
    tags: dict
    nodes: list
    xy: np.ndarray


def read_ways(path):
    """The file's ways, in metres from its first node."""
    ways, project = [], None
    for item in osmium.FileProcessor(path).with_locations():
        project = project or Proj(proj="aeqd", lat_0=item.lat, lon_0=item.lon, ellps="WGS84")
        if item.is_way():
            xy = project([node.lon for node in item.nodes], [node.lat for node in item.nodes])
            ways.append(Way(dict(item.tags), [node.ref for node in item.nodes], np.transpose(xy)))
    return ways


def areas(ways, key):
    return np.array([shapely.Polygon(way.xy) for way in ways if key in way.tags])


def lines(ways, key):
    return np.array([shapely.LineString(way.xy) for way in ways if key in way.tags])


def touching(these, those):
    return shapely.STRtree(those).query(these, "intersects").shape[1]


def largest_share(pairs):
    """Of the items that the pairs name, the share in the largest connected group."""
    items, pairs = np.unique(pairs, return_inverse=True)
    graph = coo_array((np.ones(len(pairs)), pairs.T), shape=(len(items),) * 2)
    return np.bincount(connected_components(graph, directed=False)[1]).max() / len(items)


@pytest.fixture(scope="module", params=[(1, 0), (50, 1), (300, 2), (2000, 3)], ids=str)
def asked(request):
    return request.param


@pytest.fixture(scope="module")
def path(asked, tmp_path_factory):
    path = tmp_path_factory.mktemp("town") / "town.osm.pbf"
    assert write_town(path, *asked) == asked[0]
    return path


@pytest.fixture(scope="module")
def town(path):
    return read_ways(path)


def test_a_town_has_exactly_the_buildings_asked_for(asked, town):
    assert len(areas(town, "building")) == asked[0]


def test_outlines_are_closed_and_valid(town):
    for key in ("building", "leisure", "natural"):
        assert all(way.nodes[0] == way.nodes[-1] for way in town if key in way.tags)
        assert shapely.is_valid(areas(town, key)).all()


def test_buildings_touch_only_themselves(town):
    buildings = areas(town, "building")
    assert touching(buildings, buildings) == len(buildings)


def test_nothing_is_built_in_the_water_or_a_park(town):
    water, parks = areas(town, "natural"), areas(town, "leisure")
    assert len(water) and len(parks)
    assert not touching(areas(town, "building"), [*water, *parks])
    assert not touching(parks, water)


def test_buildings_stand_beside_a_street_and_not_on_it(town):
    streets = shapely.STRtree(lines(town, "highway"))
    _, distance_m = streets.query_nearest(areas(town, "building"), return_distance=True)
    assert distance_m.min() > 3 and distance_m.max() < 25


def test_streets_are_one_network(town):
    streets = [way.nodes for way in town if "highway" in way.tags]
    assert largest_share([link for nodes in streets for link in pairwise(nodes)]) == 1


def test_streets_meet_only_at_shared_nodes(town):
    streets, shapes = [way for way in town if "highway" in way.tags], lines(town, "highway")
    for a, b in shapely.STRtree(shapes).query(shapes, "intersects").T:
        assert set(streets[a].nodes) & set(streets[b].nodes)


def test_bridges_and_only_bridges_cross_the_water(town):
    water = shapely.union_all(areas(town, "natural"))
    river = shapely.union_all(lines(town, "waterway"))
    bridges = lines(town, "bridge")
    assert len(bridges) and shapely.crosses(bridges, river).all()
    assert not shapely.intersects(shapely.boundary(bridges), water).any()
    assert touching(lines(town, "highway"), [water]) == len(bridges)


def test_the_file_is_sorted(path):
    order = [(item.is_way(), item.id) for item in osmium.FileProcessor(path)]
    assert order == sorted(set(order))


def test_a_long_street_or_river_is_split_into_ways_that_join(tmp_path, monkeypatch):
    assert 2 * (layers.WAY_LINKS + 1) + 1 <= 2000
    monkeypatch.setattr(layers, "WAY_LINKS", 10)
    write_town(tmp_path / "town.osm", 300, 1)
    town = read_ways(tmp_path / "town.osm")
    assert max(len(way.nodes) for way in town if "highway" in way.tags) == 11
    assert max(len(way.nodes) for way in town if "natural" in way.tags) == 23
    assert shapely.union_all(areas(town, "natural")).geom_type == "Polygon"
    test_streets_are_one_network(town)


def test_footprints_are_mostly_houses_with_some_wings_and_a_few_halls(tmp_path):
    write_town(tmp_path / "town.osm.pbf", 2000, 1)
    buildings = areas(read_ways(tmp_path / "town.osm.pbf"), "building")
    area_m2 = shapely.area(buildings)
    assert np.mean((area_m2 > 60) & (area_m2 < 250)) > 0.85
    assert 0 < np.mean(area_m2 > 1000) < 0.02
    assert 0.1 < np.mean(area_m2 < 0.95 * shapely.area(shapely.convex_hull(buildings))) < 0.5


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_radios_join_nearly_the_whole_town_but_cross_the_river_only_in_places(tmp_path, seed):
    write_town(tmp_path / "town.osm.pbf", 1000, seed)
    town = read_ways(tmp_path / "town.osm.pbf")
    devices = shapely.get_coordinates(shapely.centroid(areas(town, "building")))
    links = KDTree(devices).query_pairs(70, output_type="ndarray")
    assert largest_share([*links, *((device, device) for device in range(1000))]) > 0.9
    spans = shapely.linestrings(devices[links])
    crossings = spans[shapely.intersects(spans, shapely.union_all(lines(town, "waterway")))]
    assert shapely.distance(crossings, shapely.union_all(lines(town, "bridge"))).max() < 150


@pytest.mark.slow
@pytest.mark.parametrize("name", ["town.osm.pbf", "town.osm"])
def test_the_seed_alone_decides_the_bytes(tmp_path, name):
    def written(seed):
        write_town(tmp_path / name, 100, seed)
        return (tmp_path / name).read_bytes()

    assert written(7) == written(7) != written(8)
    assert written(7).startswith(b"<?xml") == name.endswith(".osm")


def test_progress_comes_in_steps_that_add_up(tmp_path, monkeypatch):
    monkeypatch.setattr(growth, "BATCH_BLOCKS", 5)
    steps = []
    write_town(tmp_path / "town.osm.pbf", 500, 1, steps.append)
    assert len(steps) > 1 and min(steps) >= 0 and sum(steps) == 500
    assert len(areas(read_ways(tmp_path / "town.osm.pbf"), "building")) == 500


def test_an_interruption_leaves_the_old_file(tmp_path):
    def interrupt(added):
        raise KeyboardInterrupt

    path = tmp_path / "town.osm"
    path.write_text("old")
    with pytest.raises(KeyboardInterrupt):
        write_town(path, 50, 1, interrupt)
    assert list(tmp_path.iterdir()) == [path] and path.read_text() == "old"


@pytest.mark.parametrize(
    ("name", "buildings", "seed", "remedy"),
    [
        ("town.geojson", 10, 1, "end its name with .osm.pbf"),
        ("town.osm", 0, 1, "ask for 1 to"),
        ("town.osm", 10**12, 1, "ask for 1 to"),
        ("town.osm", 10, -1, "choose 0 or more"),
        ("missing/town.osm", 10, 1, "choose another place"),
    ],
)
def test_bad_input_names_the_remedy_and_writes_nothing(tmp_path, name, buildings, seed, remedy):
    with pytest.raises(InputError, match=remedy):
        write_town(tmp_path / name, buildings, seed)
    assert not list(tmp_path.iterdir())

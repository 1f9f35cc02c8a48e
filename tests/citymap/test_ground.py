import numpy as np
import pytest
import shapely

from citymap.model.grid import Grid
from citymap.model.ground import Ground
from citymap.readers import read_map
from citymap.readers.footprints import GroundShape
from citymap.readers.tags import GroundKind, ground_kind

GRID = Grid(10.0, 20.0, 0)
VILLAGE = np.array(
    [shapely.box(x, y, x + 9, y + 9) for x in range(0, 1000, 100) for y in (50, 200)]
)


def line(kind, *corners, width_m=0.0):
    lat, lon = GRID.to_degrees(*np.transpose(corners))
    return GroundShape(kind, shapely.LineString(np.column_stack([lon, lat])), width_m)


def wet(traced, *places, buildings=VILLAGE):
    water = shapely.union_all(Ground.of(traced, GRID, buildings).water)
    return [water.contains(shapely.Point(it)) for it in places]


def test_the_sea_is_on_the_right_of_a_coastline_with_a_gap_and_loose_ends():
    coast = [
        line(GroundKind.COAST, (-200, 0), (480, 0)),
        line(GroundKind.COAST, (520, 0), (1200, 0)),
    ]
    island = line(GroundKind.COAST, (300, -200), (400, -200), (400, -100), (300, -100), (300, -200))
    places = ((500, -50), (900, -400), (500, 20), (350, -150))
    assert wet([*coast, island], *places) == [True, True, False, False]


def test_an_ocean_stays_wet_though_some_of_its_islands_have_no_coastline():
    island = line(GroundKind.COAST, (-50, 0), (1100, 0), (1100, 300), (-50, 300), (-50, 0))
    atolls = np.concatenate([VILLAGE, shapely.transform(VILLAGE, lambda it: it + 40_000)])
    assert wet([island], (9000, 9000), (500, 100), buildings=atolls) == [True, False]


def test_a_coastline_drawn_backwards_does_not_drown_the_town():
    assert wet([line(GroundKind.COAST, (2000, 0), (-900, 0))], (500, 100)) == [False]


def test_a_river_that_an_extract_has_cut_lies_between_its_banks():
    banks = [line(GroundKind.BANK, (-100, y), (1100, y)) for y in (80, 170)]
    assert wet(banks, (500, 120), (500, 60), (500, 190)) == [True, False, False]


def test_a_waterway_has_its_width():
    canal = line(GroundKind.WATER, (0, 120), (900, 120), width_m=20)
    assert wet([canal], (500, 129), (500, 131)) == [True, False]


@pytest.mark.parametrize(
    ("tags", "kind"),
    [
        ({"highway": "path", "bridge": "no"}, GroundKind.ROAD),
        ({"highway": "path", "bridge": "viaduct"}, GroundKind.BRIDGE),
        ({"highway": "primary", "tunnel": "yes"}, None),
        ({"highway": "proposed"}, None),
        ({"waterway": "river", "tunnel": "culvert"}, None),
        ({"waterway": "dam"}, None),
        ({"railway": "rail", "bridge": "yes"}, None),
    ],
)
def test_tags_say_what_a_thing_is(tags, kind):
    assert ground_kind(tags) is kind


@pytest.mark.parametrize("traced", [[], [line(GroundKind.ROAD, (0, 0), (9, 9))]])
def test_ground_is_saved_and_loaded(tmp_path, traced):
    Ground.of(traced, GRID, VILLAGE).save(tmp_path / "ground.npz")
    loaded = Ground.load(tmp_path / "ground.npz")
    assert (len(loaded.roads), len(loaded.bridges), loaded.water_m2) == (len(traced), 0, 0)


@pytest.mark.parametrize(
    ("name", "water", "land"),
    [
        ("monaco.osm.pbf", (43.725, 7.44), (43.745, 7.41)),
        ("porto.osm.pbf", (41.1395, -8.6135), (41.1456, -8.6109)),
    ],
)
def test_a_real_map_has_its_water_and_few_buildings_in_it(real_map, name, water, land):
    found = read_map(real_map(name))
    grid = Grid.around(found.outlines)
    outlines = grid.project(found.outlines)
    ground = Ground.of(found.ground, grid, outlines)
    shapely.prepare(whole := shapely.union_all(ground.water))
    assert [shapely.contains_xy(whole, *grid.to_metres(*it)) for it in (water, land)] == [
        True,
        False,
    ]
    assert shapely.contains(whole, shapely.centroid(outlines)).mean() < 0.002
    assert shapely.intersects(whole, ground.bridges).any()

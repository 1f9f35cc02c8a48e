import numpy as np
import pytest
import shapely
from scipy.stats import chisquare
from shapely import box

from citymap.model.devices import device_counts, place_devices
from node.support.errors import InputError

AWKWARD = {
    "courtyard": box(0, 0, 60, 60) - box(2, 2, 58, 58),
    "courtyards that touch": box(0, 0, 60, 60) - box(9, 9, 30, 30) - box(30, 30, 50, 50),
    "sliver": shapely.Polygon([(0, 0), (300, 300), (300, 300.001)]),
    "speck": box(0, 0, 0.01, 0.01),
    "two wings": box(0, 0, 10, 10) | box(50, 0, 80, 30),
    "horseshoe": box(0, 0, 50, 50) - box(1, 1, 49, 51),
}


def placed(buildings, area_per_device_m2=200, seed=0):
    return place_devices(buildings, np.random.default_rng(seed), area_per_device_m2)


def assert_inside(buildings, devices):
    homes = buildings.outlines[devices.buildings]
    assert shapely.distance(homes, shapely.points(devices.xy)).max() < 1e-9


def test_a_building_has_a_device_for_each_200_m2_and_at_least_one():
    areas_m2 = np.array([0, 3, 200, 290, 310, 2000.0])
    assert device_counts(areas_m2).tolist() == [1, 1, 1, 1, 2, 10]
    assert device_counts(areas_m2, 100).tolist() == [1, 1, 2, 3, 3, 20]


def test_devices_are_inside_their_own_outlines_however_awkward(addressed):
    buildings = addressed(list(AWKWARD.values()))
    devices = placed(buildings, 1)
    assert np.bincount(devices.buildings).tolist() == device_counts(buildings.areas_m2, 1).tolist()
    assert_inside(buildings, devices)


def test_devices_are_inside_outlines_whose_rings_touch_at_many_corners(addressed):
    random = np.random.default_rng(0)
    x, y = np.mgrid[0:70:10, 0:70:10].reshape(2, -1)
    squares = box(x, y, x + 10, y + 10)
    buildings = addressed([shapely.union_all(squares[random.random(49) < 0.7]) for _ in range(200)])
    assert_inside(buildings, placed(buildings))


def test_devices_are_spread_evenly(addressed):
    outline = (box(0, 0, 100, 100) - box(10, 20, 70, 90)) | box(120, 0, 140, 30)
    x, y = placed(addressed([outline]), 1).xy.T
    counts = np.histogram2d(x, y, (14, 10), ((0, 140), (0, 100)))[0]
    covered = shapely.contains_xy(outline, *np.mgrid[5:140:10, 5:100:10])
    assert counts[covered].sum() == outline.area
    assert chisquare(counts[covered]).pvalue > 1e-4


def test_one_seed_gives_one_placement(layout):
    buildings = layout(1)
    assert np.array_equal(placed(buildings).xy, placed(buildings).xy)
    assert not np.array_equal(placed(buildings).xy, placed(buildings, seed=1).xy)


def test_more_devices_than_memory_holds_are_refused(addressed):
    with pytest.raises(InputError, match="25,000,000 devices"):
        placed(addressed([box(0, 0, 5000, 5000)]), 1)

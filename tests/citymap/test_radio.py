import numpy as np
import pytest
import shapely
from scipy.special import logit

from citymap.model.devices import Devices, Mount
from citymap.radio import link_model, urban
from citymap.radio.disc import Disc
from citymap.radio.measured import Measured, Measurements
from citymap.radio.obstacles import Walls, count_between
from citymap.radio.urban import Urban

box = shapely.box


def devices_at(xy, homes=None, mounts=Mount.INDOOR, ids=None):
    homes = np.full(len(xy), -1) if homes is None else np.array(homes)
    mounts = np.broadcast_to(mounts, len(xy)).astype(np.int8)
    return Devices(np.array(xy, float), homes, mounts, None if ids is None else np.array(ids))


def all_pairs(count):
    one, other = np.triu_indices(count, 1)
    return one << 32 | other


def by_ids(devices, links):
    one, other = devices.labels[links.pairs >> 32], devices.labels[links.pairs & 0xFFFF_FFFF]
    ends = zip([*one, *other], [*other, *one], strict=True)
    return dict(zip(ends, links.delivery.ravel().tolist(), strict=True))


@pytest.fixture(scope="module")
def open_field(addressed):
    return addressed([box(-9000, -9000, -8990, -8990)])


@pytest.fixture
def no_draws(monkeypatch):
    monkeypatch.setattr(urban, "keyed_normal", lambda _seed, _why, one, _other: 0.0 * one)


@pytest.mark.parametrize(
    ("length_m", "between", "budget_db"),
    [(0, 0, 60), (1, 0, 60), (39, 0, 102), (39, 0, 98), (30, 1, 102), (30, 3, 120), (200, 2, 140)],
)
def test_delivery_follows_the_formula(addressed, no_draws, length_m, between, budget_db):
    own = [box(-2, -2, 2, 2), box(length_m - 1, -1, length_m + 1, 1)]
    buildings = addressed(own + [box(5 + 6 * it, -3, 9 + 6 * it, 3) for it in range(between)])
    homes = [shapely.equals(buildings.outlines, it).argmax() for it in own]
    links = Urban(buildings, budget_db).links(devices_at([(0, 0), (length_m, 0)], homes), 0)
    margin_db = budget_db - (40.2 + 30 * np.log10(max(length_m, 1)) + 14 + 7 * between)
    assert links.delivery.ravel() == pytest.approx([1 / (1 + np.exp(-margin_db / 2))] * 2, 1e-5)
    assert links.good.tolist() == [margin_db >= 0]


@pytest.mark.parametrize(
    ("mounts", "gain_db", "longest_m"),
    [
        ((Mount.INDOOR, Mount.INDOOR), -7, 200),
        ((Mount.INDOOR, Mount.ROOF), 1.5 - 7, 200),
        ((Mount.STREET, Mount.ROOF), 11 - 7, 400),
        ((Mount.ROOF, Mount.ROOF), 11, 400),
    ],
)
def test_outdoor_ends_gain_and_two_roofs_clear_a_building(
    addressed, no_draws, mounts, gain_db, longest_m
):
    model = Urban(addressed([box(40, -5, 50, 5)]), 125)

    def links(length_m):
        return model.links(devices_at([(0, 0), (length_m, 0)], mounts=mounts), 0)

    assert 2 * logit(links(100).delivery[0, 0]) == pytest.approx(125 - 114.2 + gain_db, abs=0.01)
    assert (len(links(longest_m).pairs), len(links(longest_m + 1).pairs)) == (1, 0)


def test_x_is_drawn_for_the_pair_and_y_for_each_direction(open_field, monkeypatch):
    monkeypatch.setattr(urban, "LEAST_DELIVERY", 1e-30)
    count = 150
    links = Urban(open_field, 54.2 - 40).links(devices_at(np.zeros((count, 2))), 3)
    drawn_db = -40 - 2 * logit(links.delivery.astype(float))
    assert drawn_db.shape == (2, len(all_pairs(count)))
    x, y = drawn_db.mean(axis=0), (drawn_db[0] - drawn_db[1]) / 2**0.5
    assert (x.mean(), x.std()) == pytest.approx((0, 81.5**0.5), abs=0.5)
    assert (y.mean(), y.std()) == pytest.approx((0, 1), abs=0.06)
    assert np.mean(np.abs(x) > 18) == pytest.approx(0.046, abs=0.012)
    assert abs(np.corrcoef(x, y)[0, 1]) < 0.06
    assert abs(np.corrcoef(x[1:], x[:-1])[0, 1]) < 0.06  # Nearly all of these share a device.


def test_draws_depend_on_the_seed_and_the_two_ids_alone(open_field):
    random, model = np.random.default_rng(0), Urban(open_field)
    ids = [f"router {it}" if it % 2 else str(it) for it in range(40)]
    devices = devices_at(random.uniform(0, 90, (40, 2)), ids=ids)
    some = devices.take(random.permutation(40)[:25])
    whole, part = (by_ids(it, model.links(it, 5)) for it in (devices, some))
    assert part == {ends: it for ends, it in whole.items() if set(ends) <= set(some.ids)} != {}
    assert by_ids(devices, model.links(devices, 6)) != whole


def test_strips_give_the_same_links_as_one_search(layout, monkeypatch):
    random, model = np.random.default_rng(1), Urban(layout(1))
    xy = random.integers(-10, 40, (200, 2)) * (25, 10)
    devices = devices_at(xy, mounts=random.integers(0, 3, 200))

    def found():
        return [*model.links(devices, 0)[:3], *model.chances(devices, np.ones(200))]

    whole = found()
    monkeypatch.setattr(link_model, "_STRIP_DEVICES", 17)
    assert all(map(np.array_equal, whole, found()))
    assert (np.diff(whole[0]) > 0).all()


def test_a_lone_device_has_no_link(open_field):
    model, devices = Urban(open_field), devices_at([(0, 0)])
    assert model.links(devices, 0).delivery.shape == (2, 0)
    assert len(model.chances(devices, np.zeros(1))[0]) == 0


def test_chances_are_what_many_seeds_show(addressed):
    random, pairs = np.random.default_rng(2), all_pairs(14)
    model = Urban(addressed([box(x, y, x + 12, y + 12) for x in (10, 50) for y in (10, 50)]))
    devices = devices_at(random.uniform(0, 90, (14, 2)), mounts=random.integers(0, 3, 14))
    delivery, good, expected = np.zeros((3, len(pairs)))
    for seed in range(seeds := 700):
        links = model.links(devices, seed)
        delivery[pairs.searchsorted(links.pairs)] += links.delivery[0] / seeds
        good[pairs.searchsorted(links.pairs)] += links.good / seeds
    likely, chances = model.chances(devices, np.zeros(14))
    expected[pairs.searchsorted(likely)] = chances
    for seen, told in ((delivery, expected), (good, model.good_chances(devices, pairs))):
        assert seen == pytest.approx(told, abs=0.1)
        assert seen.mean() == pytest.approx(told.mean(), abs=0.012)


AWKWARD = {
    "a courtyard": [box(-40, -40, 40, 40) - box(-16, -16, 16, 16), box(-8, -8, 8, 8)],
    "shared walls": [box(x, y, x + 16, y + 16) for x in range(-48, 48, 16) for y in (-16, 0)],
    "nested": [box(-it, -it, it, it) for it in (8, 24, 32, 100)],
    "two parts": [box(-48, -8, -32, 8) | box(32, -8, 48, 8), box(-8, -64, 8, 64)],
    "slanted": [
        shapely.Polygon([(-64, -56), (56, 64), (64, 56)]),
        shapely.Point(24, -24).buffer(9),
    ],
}


def assert_counts_are_shapelys(buildings, xy, homes):
    """A building counts if its wall is crossed. A line that only grazes it may go either way."""
    pairs = all_pairs(len(xy))
    one, other = pairs >> 32, pairs & 0xFFFF_FFFF
    lines = shapely.linestrings(np.stack([xy[one], xy[other]], axis=1))[:, None]
    rows, outlines = np.arange(len(buildings)), buildings.outlines
    is_other = (rows != homes[one, None]) & (rows != homes[other, None])
    enters = shapely.intersects(lines, shapely.buffer(outlines, -1e-6))
    least = (enters & ~shapely.within(lines, shapely.buffer(outlines, 1e-6)) & is_other).sum(axis=1)
    most = (shapely.dwithin(lines, shapely.boundary(outlines), 1e-6) & is_other).sum(axis=1)
    walls = Walls.of(buildings)
    counts = count_between(walls, xy, homes, pairs, np.full(len(pairs), 99))
    assert least.any()
    assert ((least <= counts) & (counts <= most)).all()
    capped = count_between(walls, xy, homes, pairs, limits := np.arange(len(pairs)) % 4 - 1)
    assert np.array_equal(capped, np.minimum(counts, limits + 1))


@pytest.mark.parametrize("name", AWKWARD)
def test_buildings_between_are_counted_along_axes_and_through_corners(addressed, name):
    steps = (-72, -32, -16, 0, 4, 16, 40)
    xy = np.array([(x, y) for x in steps for y in steps], float)
    assert_counts_are_shapelys(addressed(AWKWARD[name]), xy, np.full(len(xy), -1))


@pytest.mark.parametrize("seed", range(4))
def test_buildings_between_are_counted_among_random_footprints(addressed, seed):
    random = np.random.default_rng(seed)
    corners = random.uniform(-150, 150, (40, 1, 2)) + random.uniform(-25, 25, (40, 6, 2))
    buildings = addressed(shapely.convex_hull(shapely.multipoints(corners)))
    assert_counts_are_shapelys(buildings, buildings.centroids, np.arange(40))


def measurements(*rows):
    return Measurements(*map(np.array, zip(*rows, strict=True)))


ROWS = measurements(
    ("b", "a", 0.9, False),
    ("a", "b", 0.2, False),
    ("a", "b", 0.6, False),
    ("a", "far", 1.0, True),
    ("far", "a", 1.0, False),
    ("c", "a", 0.8, False),
    ("b", "c", 0.0, False),
    ("c", "c", 1.0, False),
    ("a", "unknown", 1.0, False),
)
ROUTERS = devices_at([(0, 0), (9, 0), (0, 9), (9, 9), (5000, 0)], ids=["a", "b", "new", "c", "far"])


def test_measurements_become_links_among_the_devices_that_they_name(tmp_path):
    ROWS.save(tmp_path / "links.npz")
    links, is_named = Measurements.load(tmp_path / "links.npz").among(ROUTERS)
    assert links.pairs.tolist() == [1, 3, 4]
    assert links.delivery == pytest.approx(np.array([(0.6, 0, 1), (0.9, 0.8, 1)]))
    assert links.good.tolist() == [True, False, True]
    assert links.is_cable.tolist() == [False, False, True]
    assert is_named.tolist() == [True, True, False, True, True]
    strangers, is_named = ROWS.among(devices_at([(0, 0)], ids=["z"]))
    assert (len(strangers.pairs), is_named.any()) == (0, False)


def test_a_model_fills_in_only_for_devices_that_no_row_names():
    alone = by_ids(ROUTERS, Measured(ROWS, Disc(), False).links(ROUTERS, 0))
    filled = Measured(ROWS, Disc(), True).links(ROUTERS, 0)
    added = {ends: 1.0 for it in "abc" for ends in (("new", it), (it, "new"))}
    assert by_ids(ROUTERS, filled) == alone | added
    assert (np.diff(filled.pairs) > 0).all()
    assert filled.pairs[filled.is_cable].tolist() == [4]
    assert filled.pairs[~filled.good].tolist() == [3]


def test_a_relay_changes_no_link_between_scattered_devices(open_field):
    mounts = np.where(np.arange(20) == 4, Mount.STREET, Mount.INDOOR)
    both = devices_at(np.random.default_rng(0).uniform(0, 60, (20, 2)), mounts=mounts)
    without, with_relay = (
        by_ids(it, Urban(open_field).links(it, 0)) for it in (both.take(mounts == 0), both)
    )
    assert without.items() < with_relay.items()

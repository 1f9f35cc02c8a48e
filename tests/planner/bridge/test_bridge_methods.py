import math
from dataclasses import replace
from itertools import combinations, permutations

import numpy as np
import pytest
import shapely
from shapely import LineString, box

from planner.bridge import planning, rework
from planner.bridge.backbone import Backbone
from planner.bridge.bound import fewest_relays
from planner.bridge.budget import best_subtree
from planner.bridge.junctions import remaining_costs
from planner.bridge.order import growth
from planner.bridge.rework import _least
from planner.bridge.roads import along
from planner.bridge.stars import enclosing_circles
from planner.check.bridge import checked
from planner.check.links import FaultyPlan
from planner.islands import Islands, parts
from planner.land import Land

BOTH = pytest.mark.parametrize("method", ["best", "paper"])
RIVER = [box(-5000, 0, 5000, 200)]
BANKS = [(0, -20), (0, 220)]


def ring(count, radius_m):
    turns = np.arange(count) * math.tau / count
    return radius_m * np.column_stack([np.cos(turns), np.sin(turns)])


def scattered(seed, count=60):
    return np.random.default_rng(seed).uniform(0, 110 * math.sqrt(count), (count, 2))


@BOTH
@pytest.mark.parametrize(("gap_m", "relays"), [(0, 0), (69.9, 0), (71, 1), (139, 1), (141, 2)])
def test_a_gap_takes_one_relay_for_each_hop_but_the_last(solve, method, gap_m, relays):
    done = solve([(0, 0), (gap_m, 0)], method)
    assert (len(done.backbone.relays), done.unjoined) == (relays, ())


@BOTH
def test_one_device_needs_nothing(solve, method):
    assert len(solve([(0, 0)], method).backbone.relays) == 0


@BOTH
def test_one_relay_joins_three_islands(solve, method):
    assert len(solve(ring(3, 69), method).backbone.relays) == 1


@pytest.mark.parametrize(("xy", "ours", "papers"), [(ring(5, 69), 1, 2), (ring(3, 139), 4, 6)])
def test_ours_finds_junctions_that_the_paper_lacks(solve, xy, ours, papers):
    assert [len(solve(xy, it).backbone.relays) for it in ("best", "paper")] == [ours, papers]


def test_the_paper_joins_only_the_corners_of_hulls(solve):
    xy = [*((x, 0) for x in range(-300, 301, 50)), (0, 100)]
    assert [len(solve(xy, it).backbone.relays) for it in ("best", "paper")] == [1, 4]


@BOTH
def test_a_wide_river_is_crossed_by_its_bridge(solve, method):
    deck = LineString([(300, -20), (300, 220)])
    quays = [LineString([(0, y), (300, y)]) for y in (-20, 220)]
    done = solve(BANKS, method, water=RIVER, bridges=[deck], roads=quays)
    wet = done.backbone.relays[shapely.contains_xy(RIVER[0], *done.backbone.relays.T)]
    assert done.unjoined == ()
    assert len(wet) >= 2
    assert np.abs(wet[:, 0] - 300).max() < 0.5


def test_ours_goes_a_long_way_round_a_lake_where_the_paper_has_no_road(solve):
    lake = [box(-450, 0, 450, 200)]
    assert solve(BANKS, water=lake).unjoined == ()
    (left,) = solve(BANKS, "paper", water=lake).unjoined
    assert left.reason == planning.NO_WAY["paper"]


@BOTH
def test_an_island_beyond_water_is_reported_with_the_cause(solve, method):
    done = solve([*BANKS, (10, -20), (110, -20)], method, water=RIVER)
    (left,) = done.unjoined
    assert len(done.backbone.relays) == 1
    assert (left.devices, left.gap_m, left.reason) == (1, 240, planning.WATER)


def test_a_link_may_cross_narrow_water(solve):
    assert solve([(0, -40), (0, 95)], water=[box(-5000, 0, 5000, 55)]).unjoined == ()


@pytest.mark.parametrize("y", [30, -30])
def test_a_relay_moves_to_a_road_that_is_in_reach(solve, y):
    done = solve([(0, 0), (100, 0)], roads=[LineString([(-200, y), (200, y)])])
    assert done.backbone.relays.tolist() == [pytest.approx([50, y], abs=1)]
    assert done.plan().sites[-1].properties["site"] == "road"


def test_of_equal_places_the_search_takes_the_first_on_any_processor():
    costs = np.random.default_rng(0).integers(0, 5, 400).astype(float)
    assert _least(costs, 24).tolist() == np.flatnonzero(costs == 0)[:24].tolist()


def test_along_a_road_the_circle_skips_a_hairpin():
    way = np.array([(0, 0), (0, 200), (30, 200), (30, 0), (130, 0)], float)
    assert along(way, 70, Land()).tolist() == [pytest.approx([70, 0])]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_among_ponds_ours_lies_between_the_bound_and_the_paper(solve, seed):
    xy = scattered(seed)
    ponds = shapely.buffer(shapely.points(scattered(seed + 9)[:12]), 25)
    ours, papers = solve(xy, water=ponds), solve(xy, "paper")
    assert ours.unjoined == ()
    assert 0 < fewest_relays(ours.backbone) <= len(ours.backbone.relays)
    assert len(solve(xy).backbone.relays) <= len(papers.backbone.relays)


def test_work_in_districts_keeps_everything_joined(solve, monkeypatch):
    monkeypatch.setattr(rework, "_DISTRICT", 9)
    assert solve(scattered(5, 120)).unjoined == ()


def test_the_bound_counts_rings_round_far_islands():
    plan = Backbone(
        Islands.of(np.array([(0.0, 0), (690, 0)]), 70), np.linspace((0, 0), (690, 0), 11)[1:-1]
    )
    assert fewest_relays(plan) == 8


@BOTH
@pytest.mark.parametrize(("budget", "largest", "used"), [(0, 9, 0), (1, 10, 1), (3, 17, 3)])
def test_a_budget_goes_where_it_joins_most(solve, method, budget, largest, used):
    xy = [*ring(9, 1), (-100, 0), (-200, 0), *(ring(8, 1) + np.array((250, 0)))]
    done = solve(xy, method, budget)
    assert (done.backbone.sizes.max(), len(done.backbone.relays)) == (largest, used)
    assert {it.reason for it in done.unjoined} == {planning.BUDGET}


def test_a_budget_takes_a_short_cut_that_the_whole_plan_does_not_need(solve):
    stones = [(0, 130), (80, 200), (160, 200), (240, 130)]
    xy = [*ring(9, 1), *(ring(8, 1) + np.array((240, 0))), *stones]
    assert solve(xy, budget=3).backbone.sizes.max() == 17


def test_what_the_largest_island_cannot_use_joins_others(solve):
    xy = [*ring(9, 1), (900, 0), (1000, 0)]
    assert sorted(solve(xy, budget=2).backbone.sizes) == [2, 9]


@pytest.mark.parametrize("seed", range(12))
def test_the_knapsack_agrees_with_trying_every_subtree(seed):
    random = np.random.default_rng(seed)
    tree = np.array([(node, random.integers(node)) for node in range(1, 10)])
    devices = random.integers(1, 30, 10) * (random.random(10) < 0.5)
    devices[0] = 3

    def worth(nodes):
        inner = tree[np.isin(tree, nodes).all(axis=1)]
        fits = len(inner) == len(nodes) - 1 and (devices[nodes] == 0).sum() <= seed % 4
        return devices[nodes].sum() * fits

    best = max(worth([*it]) for size in range(1, 11) for it in combinations(range(10), size))
    assert worth(np.flatnonzero(best_subtree(tree, devices, devices == 0, seed % 4))) == best


def test_no_other_order_joins_devices_sooner(solve):
    xy = [*ring(9, 1), (-100, 0), (135, 0), (136, 0), *(ring(4, 1) + np.array((0, -200)))]
    plan = solve(xy).backbone
    orders = permutations(range(len(plan.relays)))
    assert sum(growth(plan)) == max(sum(growth(plan.only(np.array(it)))) for it in orders)
    assert growth(plan)[-1] == len(xy)


def test_enclosing_circles_agree_with_geos():
    triangles = np.random.default_rng(0).uniform(0, 99, (200, 3, 2))
    triangles[0] = [(0, 0), (1, 1), (5, 5)]
    expected = shapely.minimum_bounding_radius(shapely.multipoints(triangles))
    assert enclosing_circles(triangles)[1] == pytest.approx(expected)


def test_the_cost_of_a_place_is_that_of_the_cheapest_tree():
    xy, places, labels = scattered(1, 8), scattered(2, 8), np.arange(8) // 2
    for place, cost in zip(places, remaining_costs(xy, labels, places, 70.0), strict=True):
        ends = [*(xy[labels == it] for it in range(4)), [place]]
        chains = {
            (a, b): math.ceil(min(math.dist(p, q) for p in ends[a] for q in ends[b]) / 70) - 1
            for a, b in combinations(range(5), 2)
        }
        trees = (it for it in combinations(chains, 4) if not parts(5, np.array(it)).any())
        assert int(cost) == min(sum(map(chains.get, it)) for it in trees)


def moved(plan):
    return replace(plan, sites=[*plan.sites[:-1], replace(plan.sites[-1], lat=-33.899)])


@pytest.mark.parametrize(
    ("spoil", "water", "budget", "fault"),
    [
        (moved, [], None, "m long, over 70 m"),
        (lambda plan: replace(plan, links=plan.links[:-1]), [], None, "leaves 2 islands"),
        (lambda plan: replace(plan, links=[]), [], None, "no path to any device"),
        (lambda plan: plan, [box(20, -50, 80, 50)], None, "is in water"),
        (lambda plan: plan, [], 0, "for a budget of 0"),
    ],
)
def test_the_checker_refuses_a_spoiled_plan(solve, atlas_of, spoil, water, budget, fault):
    xy = [(0, 0), (100, 0)]
    city_map = atlas_of(xy, water)
    with pytest.raises(FaultyPlan, match=fault):
        checked(spoil(solve(xy).plan()), city_map.grid, city_map.ground, 70, budget, 1, 2)

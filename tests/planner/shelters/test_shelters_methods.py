from dataclasses import replace
from itertools import combinations, permutations

import numpy as np
import pytest
import shapely

from planner.shelters.anneal import Annealer
from planner.shelters.candidates import with_shelter_junctions
from planner.shelters.geometry import apart
from planner.shelters.graph import Graph
from planner.shelters.junctions import junctions
from planner.shelters.knapsack import best_part
from planner.shelters.network import NEVER, network_of
from planner.shelters.solve import BASELINES, Solver
from planner.shelters.steiner import steiner_locations
from testbed.shelters_optimum import most_people

METHODS = ("best", *BASELINES)
FAR_STATION = [(-5000, 0)]
RIVER = shapely.box(600, -2000, 900, 2000)


def subsets(size):
    for count in range(size):
        for chosen in combinations(range(1, size), count):
            yield np.isin(np.arange(size), [0, *chosen])


def by_enumeration(graph):
    merits = (graph.merit(graph.tree_on(inside)) for inside in subsets(graph.size))
    return max(it for it in merits if -it[1] <= graph.problem.budget)


@pytest.mark.parametrize(
    ("x_m", "relays"), [(499.99, 0), (500.01, 1), (599, 1), (601, 2), (995, 5)]
)
def test_a_shelter_needs_a_relay_for_each_hop_past_the_stations_range(problem_of, x_m, relays):
    networks = Solver(problem_of([(0, 0)], [(x_m, 0, 7)], 9)).networks("best")
    assert {it.merit for it in networks.values()} == {(7, -relays)}


def test_case_one_is_where_two_circles_cross(problem_of):
    graph = Graph.of(problem_of(FAR_STATION, [(0, 0, 1), (160, 0, 1)], 99))
    assert steiner_locations(graph) == pytest.approx(np.array([(80, 60), (80, -60)]), abs=0.1)


@pytest.mark.parametrize(
    ("height_m", "location"), [(90, (80, -10)), (126, (80, 42))], ids=["case two", "case three"]
)
def test_three_shelters_share_a_location(problem_of, height_m, location):
    graph = Graph.of(problem_of(FAR_STATION, [(0, 0, 1), (160, 0, 1), (80, height_m, 1)], 99))
    found = steiner_locations(graph)
    assert len(found) == 3 * 2 + 1
    assert apart(found, np.array(location)).min() < 0.1


def test_the_papers_locations_share_a_relay_that_its_predecessor_cannot(problem_of):
    solver = Solver(problem_of([(0, 0)], [(540, 70, 5), (540, -70, 6)], 1))
    assert solver.networks("paper")["paper"].people == 11
    assert solver.networks("predecessor")["predecessor"].people == 6


def test_ours_branches_where_no_shelters_are_close(problem_of):
    shelters = [(1300, 450, 5), (1300, -450, 5)]
    networks = Solver(problem_of([(0, 0)], shelters, 40)).networks("best")
    assert networks["best"].merit == (10, -15)
    assert networks["paper"].merit == (10, -18)


def test_a_junction_is_as_cheap_as_any_point_of_a_fine_grid(scattered):
    grid = np.stack(np.mgrid[0:900:5, 0:900:5], axis=-1).reshape(-1, 1, 2)
    triple = np.array([[2, 3, 4]])
    compared = 0
    for seed in range(200):  # Only some layouts have a junction.
        graph = Graph.of(scattered(seed, 3, 99, side_m=900))
        if graph.size == 4 and len(found := junctions(graph, triple, -99)[0]):
            ours, plain = (
                graph.problem.relays_over(apart(it, graph.xy[triple]), triple).sum(axis=1).min()
                for it in (found[:, None], grid)
            )
            assert ours <= plain
            if (compared := compared + 1) == 5:
                break
    assert compared == 5


def test_ours_reaches_a_far_town_that_a_greedy_choice_misses(problem_of):
    town = [(1450 + 150 * it, 0, 100) for it in range(4)]
    networks = Solver(problem_of([(0, 0)], [*town, (-750, 0, 60)], 13)).networks("best")
    assert (networks["best"].people, networks["greedy"].people) == (400, 160)


@pytest.mark.parametrize("seed", range(3))
def test_the_knapsack_finds_the_best_part_of_a_tree(scattered, seed):
    graph = Graph.of(scattered(seed, 8, 10))
    everything = np.ones(graph.size, bool)
    graph = graph.only(np.sort(graph.tree_on(everything)))
    inside = best_part(graph, *graph.spanning(everything))
    assert graph.merit(graph.tree_on(inside)) == by_enumeration(graph)


@pytest.mark.parametrize("seed", range(3))
def test_annealing_and_the_integer_program_agree_with_enumeration(scattered, seed):
    for layout in range(seed, 60, 3):  # The first that has a junction.
        graph = with_shelter_junctions(Graph.of(scattered(layout, 6, 11)))
        graph = graph.only((graph.ends < 9).all(axis=1))
        small = replace(graph, xy=graph.xy[graph.vertex < 9], vertex=graph.vertex[graph.vertex < 9])
        if small.size > small.first_site:
            break
    assert small.size > small.first_site
    start = np.arange(small.size) == 0
    inside = Annealer(small).run(start, 100.0, 5.0, 20_000, np.random.default_rng(0))
    optimum = by_enumeration(small)
    assert small.merit(small.tree_on(inside)) == optimum
    assert most_people(small) == optimum[0]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(2))
def test_ours_is_within_a_hundredth_of_the_optimum(scattered, seed):
    graph, tree = Solver(scattered(seed, 10, 10)).best
    assert 0.99 <= graph.merit(tree)[0] / most_people(graph) <= 1


@pytest.mark.slow
def test_the_search_keeps_the_budget_and_beats_every_baseline(scattered):
    solver = Solver(scattered(0, 40, 25))
    people = {}
    for method in METHODS:
        graph, tree = getattr(solver, method)
        assert len(graph.relays(tree)) == graph.cost(tree) <= 25
        people[method] = network_of(graph.problem, graph.relays(tree)).people
        assert people[method] >= graph.merit(tree)[0] > graph.people[0]
    assert people.pop("best") > max(people.values())


@pytest.mark.slow
def test_a_coarse_knapsack_costs_the_search_neither_its_gain_nor_the_budget(scattered, monkeypatch):
    monkeypatch.setattr("planner.shelters.knapsack._MOST_CELLS", 100)
    monkeypatch.setattr("planner.shelters.best._MOST_STARTS", 0)
    solver = Solver(scattered(0, 40, 25))
    ours, *others = (graph.merit(tree) for graph, tree in (getattr(solver, it) for it in METHODS))
    assert ours[0] > max(others)[0] and -ours[1] <= 25


def test_one_seed_gives_one_plan(scattered):
    one, other = (Solver(scattered(1, 8, 9), 5).networks("best")["best"] for _ in range(2))
    assert np.array_equal(one.relays, other.relays)


def test_no_order_of_installing_makes_people_wait_less(problem_of):
    shelters = [(650, 0, 10), (800, 0, 90), (0, 590, 25), (-690, 0, 70)]
    relays = np.array([(480, 0), (570, 0), (725, 0), (0, 495), (-495, 0), (-592, 0)], float)
    needs = {10: {0, 1}, 90: {0, 1, 2}, 25: {3}, 70: {4, 5}}
    best = max(
        sum(people for end in range(7) for people, it in needs.items() if it <= {*order[:end]})
        for order in permutations(range(6))
    )
    assert network_of(problem_of([(0, 0)], shelters, 6), relays).curve.sum() == best


def test_a_relay_that_serves_nobody_is_dropped(problem_of):
    problem = problem_of([(0, 0)], [(550, 0, 3), (0, 900, 4)], 3)
    network = network_of(problem, np.array([(0, 450), (470, 0), (0, 1500)], float))
    assert network.relays.tolist() == [[470, 0]]
    assert network.after[problem.shelters].tolist() == [1, NEVER]


@pytest.mark.parametrize("station_range_m", [500.0, 60.0])
def test_every_method_crosses_a_river_by_its_bridge(problem_of, station_range_m):
    bridge = shapely.LineString([(590, 700), (910, 700)])
    problem = problem_of([(0, 0)], [(1100, 0, 9)], 40, [RIVER], [bridge], station_range_m)
    for network in Solver(problem).networks("best").values():
        over_water = network.relays[shapely.contains_xy(RIVER, *network.relays.T)]
        assert network.people == 9
        assert len(over_water) and over_water[:, 1] == pytest.approx(700, abs=0.3)


def test_a_bank_with_no_bridge_is_left_out(problem_of):
    problem = problem_of([(0, 0)], [(1100, 0, 900), (-700, 0, 1)], 99, [RIVER])
    assert {it.people for it in Solver(problem).networks("best").values()} == {1}


def test_repeated_and_collinear_shelters_are_all_connected(problem_of):
    shelters = [(650 + 150 * (it % 3), 0, 1) for it in range(90)]
    networks = Solver(problem_of([(0, 0), (0, 0)], shelters, 4)).networks("best")
    assert networks["best"].merit == (90, -4)


def test_an_empty_shelter_forwards_but_gets_no_relay_of_its_own(problem_of):
    problem = problem_of([(0, 0)], [(490, 0, 0), (580, 0, 4), (0, 700, 0)], 9)
    assert Solver(problem).networks("best")["best"].merit == (4, 0)

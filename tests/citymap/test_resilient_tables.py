import math

import numpy as np
import pytest
import shapely
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, dijkstra

from citymap.compile.landmark_search import search_landmarks, usable_links
from citymap.compile.landmark_tables import COST_PER_M, _squares, _Units, resilient_tables
from citymap.compile.link_costs import LIMIT_M, SURE_M, link_chances, link_costs
from citymap.jobs.workers import Workers
from citymap.model.graph import building_graph
from node.routing.resilient.rank import (
    BY_BUILDING,
    CHOICE_BITS,
    CHOICES,
    COST_BITS,
    HOP_COST,
    NO_CHOICE,
    NOWHERE,
)
from node.tables.bundle import Bundle
from node.tables.neighbourhood import Neighbourhood
from node.wire.address import endpoint

seeds = st.integers(0, 10_000)


def bundles_of(buildings):
    graph = building_graph(buildings.outlines)
    tables = resilient_tables(buildings, graph, Workers()).block((0, len(buildings)))
    addresses, blank = buildings.addresses.tolist(), [0] * len(buildings)
    for row, address in enumerate(addresses):
        neighbours = graph.targets[graph.starts[row] : graph.starts[row + 1]].tolist()
        around = Neighbourhood(addresses, blank, blank, blank, neighbours)
        yield Bundle("resilient", {}, 1, address, 0.0, 0.0, tables.table(row), around)


def assert_every_choice_leads_on(buildings, every=1):
    """If every choice lowers the rank and only the goal has none, any mix of choices arrives."""
    gaps_m = shapely.distance(buildings.outlines[:, None], buildings.outlines[None, :].copy())
    components = connected_components(gaps_m < LIMIT_M)[1]
    bundles = list(bundles_of(buildings))
    rows = {bundle.building: row for row, bundle in enumerate(bundles)}
    for goal in range(0, len(bundles), every):
        routes = [
            BY_BUILDING.route(bundle, endpoint(bundles[goal].building, 1)) for bundle in bundles
        ]
        for row, route in enumerate(routes):
            assert len(set(route.next_hops)) == len(route.next_hops)
            for choice in map(rows.get, route.next_hops):
                assert routes[choice].rank < route.rank
                assert gaps_m[row, choice] < LIMIT_M
            if components[row] == components[goal]:
                assert route.rank != NOWHERE
                assert bool(route.next_hops) == (row != goal)


def boxes(corners, side_m=10):
    corners = np.array(corners)
    return shapely.box(*corners.T, *(corners + side_m).T)


def unpacked(entry):
    ranks = [entry >> COST_BITS + CHOICE_BITS * rank & NO_CHOICE for rank in range(CHOICES)]
    return entry % (1 << COST_BITS), [index for index in ranks if index != NO_CHOICE]


def plain_entry(graph, costs, risks, best, building):
    edges = range(graph.starts[building], graph.starts[building + 1])
    totals = {
        index: (best[graph.targets[edge]] + costs[edge], risks[edge])
        for index, edge in enumerate(edges)
        if best[graph.targets[edge]] < best[building] and costs[edge] < math.inf
    }
    first = sorted(totals, key=lambda index: totals[index][0])[:1]
    stand_ins = sorted((i for i in totals if i not in first), key=lambda i: sum(totals[i]))
    return int(best[building]), (first + stand_ins)[:CHOICES]


@settings(max_examples=80)
@given(seeds, st.sampled_from([2, 10, 45, 45]))
def test_first_choices_and_alternates_all_lower_the_rank_and_arrive(layout, seed, count):
    buildings = layout(seed, count)
    assume((building_graph(buildings.outlines).weights < LIMIT_M).any())
    assert_every_choice_leads_on(buildings)


@pytest.mark.slow
def test_choices_arrive_in_a_city_compiled_in_many_chunks(addressed):
    corners = np.random.default_rng(1).uniform(0, 1900, (900, 2))
    assert_every_choice_leads_on(addressed(boxes(corners)), every=45)


def test_choices_arrive_past_huge_and_touching_buildings(addressed):
    halls = [shapely.box(0, 0, 900, 300), shapely.box(900, 0, 1000, 1500)]
    terrace = boxes([(x, 320) for x in range(0, 200, 10)] + [(1030, 1400), (3000, 3000)])
    assert_every_choice_leads_on(addressed([*halls, *terrace]))


def test_choices_arrive_round_a_river_whose_banks_share_their_cells(addressed):
    banks = [(x, y) for x in range(0, 1500, 50) for y in (0, 88)]
    assert_every_choice_leads_on(addressed(boxes([*banks, (1490, 44)])))


@pytest.mark.parametrize("corners", [[(0, 0)], [(0, 0), (90, 0)], [(0, 0), (500, 0), (0, 500)]])
def test_buildings_with_nobody_in_range_get_empty_tables(addressed, corners):
    tables = [bundle.table for bundle in bundles_of(addressed(boxes(corners)))]
    assert list(map(len, tables)) == [0] * len(corners)


def test_a_distant_island_has_no_route(addressed):
    buildings = addressed(boxes([(0, 0), (40, 0), (5000, 0), (5040, 0)]))
    bundles = list(bundles_of(buildings))
    here, there = buildings.nearest(5, 5, 1), buildings.nearest(5005, 5, 1)
    assert BY_BUILDING.route(bundles[here], endpoint(bundles[there].building, 1)) == (NOWHERE, ())


@settings(max_examples=30)
@given(seeds)
def test_balls_and_entries_match_a_plain_dijkstra(layout, seed):
    buildings = layout(seed, 40)
    graph = building_graph(buildings.outlines)
    costs, risks = link_costs(buildings, graph, Workers())
    usable = costs < np.inf
    edges = (graph.sources[usable], graph.targets[usable])
    to_landmark = dijkstra(csr_array((costs[usable], edges), shape=(len(graph),) * 2)).T.copy()
    components = graph.only(usable).components()
    units = _Units(buildings.addresses, buildings.centroids, components, np.zeros(len(graph)))
    squares = _squares(units, BY_BUILDING, COST_PER_M)

    expected = []
    for key, landmark, parent, radius, margin, _ in zip(*squares, strict=True):
        best = to_landmark[landmark]
        limit = radius if parent < 0 else max(radius, best[parent] + margin)
        for building in np.flatnonzero((best <= limit) & (best < np.inf)):
            plain = plain_entry(graph, costs, risks, best, building)
            expected.append((building, key, plain))
    owners, rows, entries = search_landmarks(usable_links(graph, costs, risks), *squares[1:5])
    found = zip(owners, squares.keys[rows], map(unpacked, entries.tolist()), strict=True)
    assert sorted(found) == sorted(expected)


@settings(max_examples=20)
@given(seeds)
def test_link_chances_match_a_plain_version(seed):
    random = np.random.default_rng(seed)
    points = random.uniform(0, 110, (6, 1, 2)) + random.uniform(0, 25, (6, 5, 2))
    devices = random.integers(1, 9, 6)
    sources, targets = np.nonzero(~np.eye(6, dtype=bool))
    sources, targets = sources.copy(), targets.copy()
    gaps_m = random.choice([0, 30, LIMIT_M], len(sources))
    apart_m = np.linalg.norm(points[sources, :, None] - points[targets, None, :], axis=-1)
    one_device = np.interp(apart_m, [SURE_M, LIMIT_M], [1, 0]).mean(axis=2)
    any_device = (1 - (1 - one_device) ** devices[targets, None]).mean(axis=1)
    chances = link_chances(points, devices, sources, targets, gaps_m)
    assert chances == pytest.approx(np.where(gaps_m < LIMIT_M, any_device, 0))


def test_a_link_costs_one_hop_when_sure_and_more_as_it_nears_the_limit(addressed):
    def cost(gap_m):
        buildings = addressed(boxes([(0, 0), (10 + gap_m, 0)]))
        return link_costs(buildings, building_graph(buildings.outlines), Workers())[0][0] / HOP_COST

    assert cost(20) == pytest.approx(1, abs=0.1)
    assert 1.5 < cost(60) < cost(70) < cost(LIMIT_M) == math.inf

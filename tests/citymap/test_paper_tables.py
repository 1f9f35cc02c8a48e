import numpy as np
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.sparse.csgraph import connected_components

from citymap.city.build import build
from citymap.city.folder import City
from citymap.compile.paper_tables import PaperTables, _route_changes
from citymap.compile.paths import next_waypoint, path_costs, path_tree
from citymap.jobs.workers import Workers
from citymap.model.devices import place_devices
from citymap.model.graph import building_graph
from node.routing.paper.conduit import NO_ROUTE, waypoint_address, waypoint_position
from node.tables.bundle import verify_bundle

seeds = st.integers(0, 10_000)
exponents = st.one_of(st.sampled_from([1.0, 10.0, 100.0]), st.floats(1, 100))
widths = st.sampled_from([1.0, 30.0, 150.0, 2000.0])


def tables_of(grid, buildings, width_m=150.0, k=10.0):
    graph = building_graph(buildings.outlines)
    tables = PaperTables(grid, buildings, graph, Workers(), conduit_width_m=width_m, k=k)
    return [tables.table(row) for row in range(len(buildings))]


def assert_waypoints_arrive(buildings, tables, every=1):
    """From each building, to every `every`th: arrives if there is a path, or else has no route."""
    near = shapely.dwithin(buildings.outlines[:, None], buildings.outlines[None, :].copy(), 100)
    components = connected_components(near)[1]
    addresses = buildings.addresses.tolist()
    rows = {address: row for row, address in enumerate(addresses)}
    for destination in range(0, len(addresses), every):
        onward = np.full(len(addresses), destination)
        for source, table in enumerate(tables):
            if source != destination:
                _, waypoint = table.lookup(addresses[destination]) or (0, NO_ROUTE)
                assert (waypoint == NO_ROUTE) == (components[source] != components[destination])
                onward[source] = (
                    source if waypoint == NO_ROUTE else rows[waypoint_address(waypoint)]
                )
        for _ in range(len(addresses).bit_length()):
            onward = onward[onward]  # Doubles the steps taken.
        assert ((onward == destination) == (components == components[destination])).all()


@settings(max_examples=120)
@given(seeds, st.sampled_from([1, 2, 10, 45, 45]), widths, exponents)
def test_waypoints_arrive_without_a_loop_wherever_a_path_is(grid, layout, seed, count, width_m, k):
    buildings = layout(seed, count)
    assert_waypoints_arrive(buildings, tables_of(grid, buildings, width_m, k))


def test_waypoints_arrive_in_a_city_compiled_in_many_chunks(grid, addressed):
    corners = np.random.default_rng(1).uniform(0, 1700, (600, 2))
    buildings = addressed(shapely.box(*corners.T, *(corners + 12).T))
    assert_waypoints_arrive(buildings, tables_of(grid, buildings), every=11)


def test_a_route_round_a_corner_turns_at_the_corner(grid, addressed):
    corners = np.array([(x, 0) for x in range(0, 801, 80)] + [(800, y) for y in range(80, 801, 80)])
    buildings = addressed(shapely.box(*corners.T, *(corners + 10).T))
    start, end = buildings.nearest(5, 5, 1), buildings.nearest(805, 805, 1)
    _, waypoint = tables_of(grid, buildings, 20.0)[start].lookup(int(buildings.addresses[end]))
    assert waypoint_address(waypoint) == buildings.addresses[buildings.nearest(805, 5, 1)]
    assert waypoint_position(waypoint) == (grid.centre_m + 805, grid.centre_m + 5)


@settings(max_examples=60)
@given(seeds, widths, exponents)
def test_a_reused_waypoint_is_the_one_that_a_fresh_search_finds(layout, seed, width_m, k):
    buildings = layout(seed)
    graph, count = path_costs(building_graph(buildings.outlines), k), len(buildings)
    edges, xy, rows = (graph.starts, graph.targets, graph.weights), buildings.centroids, []
    everyone, last = np.arange(count), {}
    for hub in range(count):
        best, parent = np.full(count, np.inf), np.full(count, -1)
        for source in path_tree(*edges, hub, everyone[:0], best, parent).tolist():
            waypoint = next_waypoint(parent, xy, source, width_m)[0]
            if waypoint != last.get(source):
                last[source] = waypoint
                rows.append([source, hub, waypoint])
    assert _route_changes(*edges, xy, width_m, everyone, everyone).tolist() == rows


def test_a_real_city_gets_small_signed_tables_that_arrive(real_map, tmp_path):
    report = build(real_map("helsinki.osm.pbf"), tmp_path, {"protocol": "paper"})
    city = City.open(tmp_path)
    stored, buildings = city.bundles(), city.buildings
    bundles = [verify_bundle(stored[row], city.authority) for row in range(len(buildings))]
    assert 1350 < report.buildings < 1500
    assert report.table_entries_max == max(len(bundle.table) for bundle in bundles) < 456
    assert [bundle.building for bundle in bundles] == buildings.addresses.tolist()
    assert_waypoints_arrive(buildings, [bundle.table for bundle in bundles], every=70)
    devices = place_devices(buildings, np.random.default_rng(0))
    assert shapely.dwithin(
        buildings.outlines[devices.buildings], shapely.points(devices.xy), 1e-6
    ).all()

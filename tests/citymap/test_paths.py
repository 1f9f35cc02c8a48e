import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from citymap.compile.paths import next_waypoint, path_costs, path_tree
from citymap.model.graph import building_graph

seeds = st.integers(0, 10_000)
exponents = st.sampled_from([1, 1.5, 2, 10, 30, 100])


def matrix(graph, costs):
    return csr_array((costs, graph.targets, graph.starts), shape=(len(graph), len(graph)))


def tree(graph, root, wanted=()):
    best, parent = np.full(len(graph), np.inf), np.full(len(graph), -1)
    wanted = np.array(wanted, np.int64)
    reached = path_tree(graph.starts, graph.targets, graph.weights, root, wanted, best, parent)
    assert np.isinf(best).all()
    return reached.tolist(), parent


@given(seeds, exponents)
def test_dropping_edges_makes_no_path_dearer(layout, seed, k):
    graph = building_graph(layout(seed, 40).outlines)
    pruned = path_costs(graph, k)
    expected = dijkstra(matrix(graph, (np.maximum(graph.weights, 5) / 5) ** k))
    kept = matrix(pruned, pruned.weights)
    np.testing.assert_allclose(dijkstra(kept), expected, rtol=1e-12)
    assert (kept != kept.T).nnz == 0


def test_an_edge_with_a_cheaper_way_round_is_dropped():
    west = np.array([0, 30, 60])
    pruned = path_costs(building_graph(shapely.box(west, 0, west + 10, 10)), 2)
    assert pruned.targets.tolist() == [1, 0, 2, 1]
    assert pruned.weights.tolist() == [16] * 4


@given(seeds, exponents)
def test_a_path_tree_has_scipys_costs_and_lists_parents_first(layout, seed, k):
    graph = path_costs(building_graph(layout(seed, 40).outlines), k)
    root, edges = seed % len(graph), matrix(graph, graph.weights).toarray()
    reached, parent = tree(graph, root)
    costs = np.full(len(graph), np.inf)
    costs[root] = 0
    for building in reached[1:]:
        assert edges[building, parent[building]] > 0
        costs[building] = costs[parent[building]] + edges[building, parent[building]]
    assert (reached[0], parent[root], len(set(reached))) == (root, root, len(reached))
    np.testing.assert_allclose(costs, dijkstra(matrix(graph, graph.weights), indices=root), 1e-12)


@pytest.mark.parametrize("seed", range(6))
def test_a_path_tree_stops_at_the_last_wanted_building(layout, seed):
    graph = path_costs(building_graph(layout(seed).outlines), 10)
    everything, parent = tree(graph, 0)
    half = everything[: len(everything) // 2 + 1]
    reached, early_parent = tree(graph, 0, [half[-1], half[len(half) // 2]])
    assert reached == half
    assert early_parent[half].tolist() == parent[half].tolist()


@given(
    st.lists(st.tuples(st.integers(0, 300), st.integers(0, 300)), min_size=2, max_size=12),
    st.sampled_from([1.01, 50.01, 150.01, 2000]),
)
def test_the_waypoint_is_the_last_before_the_path_first_leaves_the_conduit(path, width_m):
    def holds(end):
        conduit = shapely.LineString([path[0], path[end]])
        return shapely.distance(shapely.points(path[:end]), conduit).max() <= width_m / 2

    expected = next((end - 1 for end in range(2, len(path)) if not holds(end)), len(path) - 1)
    parent = np.minimum(np.arange(len(path)) + 1, len(path) - 1)
    assert next_waypoint(parent, np.array(path, float), 0, width_m) == (expected, expected + 1)

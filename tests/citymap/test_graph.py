import numpy as np
import pytest
import shapely

from citymap.model.graph import building_graph, within_two_hops


def gaps_between(outlines):
    return shapely.distance(outlines[:, None], outlines[None, :].copy())


@pytest.mark.parametrize(("seed", "count"), [(0, 1), (1, 60), (2, 60), (3, 60), (7, 700)])
def test_the_graph_joins_exactly_the_outlines_within_100_m(layout, seed, count):
    outlines = layout(seed, count).outlines
    gaps = gaps_between(outlines)
    sources, targets = np.nonzero((gaps <= 100) & ~np.eye(len(gaps), dtype=bool))
    graph = building_graph(outlines)
    assert len(graph) == len(outlines)
    assert graph.sources.tolist() == sources.tolist()
    assert graph.targets.tolist() == targets.tolist()
    np.testing.assert_allclose(graph.weights, gaps[sources, targets])


def test_a_gap_of_just_100_m_is_an_edge_and_a_wider_one_is_not():
    west = np.array([0, 110, 220.01])
    graph = building_graph(shapely.box(west, 0, west + 10, 10))
    assert graph.weights.tolist() == [100, 100]
    assert graph.components().tolist() == [0, 0, 1]


@pytest.mark.parametrize("seed", range(8))
def test_two_hops_are_the_square_of_the_adjacency_matrix(layout, seed):
    outlines = layout(seed).outlines
    near = gaps_between(outlines) <= 100
    graph, scratch = building_graph(outlines), np.zeros(len(outlines), bool)
    for building, expected in enumerate(near @ near):
        found = within_two_hops(graph.starts, graph.targets, building, scratch)
        assert found.tolist() == np.flatnonzero(expected).tolist()
        assert not scratch.any()

"""The kernels against plain versions, and the methods against enumeration."""

from itertools import combinations

import numpy as np
import pytest
import shapely
from scipy.sparse import csr_array
from scipy.sparse.csgraph import maximum_flow

from planner.cover import backbone
from planner.cover.assignment import Assignment
from planner.cover.best import fewest_nodes
from planner.cover.bound import lower_bound
from planner.cover.discs import cover_with_discs
from planner.cover.paper import minimize_nodes
from planner.cover.problem import Problem, targets_needed
from planner.cover.rays import Obstacles
from planner.cover.signal import Links

NONE = np.empty(0, np.int64)


def scattered(seed, sites=12, targets=60, max_load=60, gateways=0):
    """Discs with a fifth of their links missing, and a chain that keeps the sites connected."""
    random = np.random.default_rng(seed)
    at, spots = random.random((sites, 2)), random.random((targets, 2))
    at = at[at[:, 0].argsort()]
    covers = (np.linalg.norm(at[:, None] - spots, axis=2) < 0.35) & (
        random.random((sites, targets)) < 0.8
    )
    near = np.triu(np.linalg.norm(at[:, None] - at, axis=2) < 0.3, 1) | np.eye(
        sites, k=1, dtype=bool
    )
    access, backhaul = (Links(np.argwhere(it), random.random(it.sum())) for it in (covers, near))
    wired = np.sort(random.choice(sites, gateways, replace=False))
    needed = int(0.85 * matched(access, np.ones(sites, bool), targets, max_load))
    return Problem(sites, targets, access, backhaul, needed, max_load, wired, wired), at, spots


def matched(access, nodes, targets, max_load):
    sites = len(nodes)
    capacity = np.zeros((sites + targets + 2,) * 2, np.int32)
    capacity[-2, :sites], capacity[sites:-2, -1] = nodes * max_load, 1
    capacity[access.ends[:, 0], sites + access.ends[:, 1]] = 1
    return maximum_flow(csr_array(capacity), sites + targets, sites + targets + 1).flow_value


def is_valid(problem, rows):
    reached, links = set(problem.gateways.tolist()) or {rows[0]}, problem.backhaul.ends.tolist()
    for _ in rows:
        reached |= {it for link in links if reached & {*link} for it in link} & {*rows}
    return reached == {*rows} and problem.needed <= matched(
        problem.access, problem.mask(rows), problem.targets, problem.max_load
    )


def test_depth_in_buildings_is_what_shapely_cuts_out():
    random = np.random.default_rng(1)
    courtyard = shapely.box(0, 0, 60, 60).difference(shapely.box(20, 20, 40, 40))
    blobs = shapely.buffer(shapely.points(random.uniform(-100, 100, (25, 2))), 14, quad_segs=2)
    outlines = np.append(blobs, [courtyard, shapely.box(60, 0, 80, 30)])
    obstacles, union = Obstacles(outlines), shapely.union_all(outlines)
    # In a courtyard, indoors, on a corner, on a wall, and level with corners due west.
    for start in [
        (30, 30),
        (10, 10),
        (0, 0),
        (80, 11),
        (120, 20),
        *random.uniform(-90, 90, (9, 2)),
    ]:
        ends = np.vstack([random.uniform(-130, 130, (150, 2)), start, (-125, start[1] + 1e-3)])
        lines = shapely.linestrings([[start, end] for end in ends])
        expected = shapely.length(shapely.intersection(lines, union))
        assert obstacles.depths_m(np.array(start, float), ends) == pytest.approx(expected, abs=0.01)


def test_a_path_from_corner_to_corner_along_a_wall_is_inside_both_ways():
    corners = np.array([(0.1, 0.3), (30.7, 9.2), (10.0, 40.0)])
    obstacles = Obstacles(np.array([shapely.Polygon(corners)]))
    for start in corners:
        assert obstacles.depths_m(start, corners) == pytest.approx(np.hypot(*(corners - start).T))


@pytest.mark.parametrize("max_load", [1, 4, 9, 60])
def test_service_stays_a_maximum_matching_as_nodes_come_and_go(max_load):
    problem = scattered(max_load, sites=20, max_load=max_load)[0]
    assignment = Assignment(problem, np.zeros(20, bool))
    for step, site in enumerate(np.random.default_rng(0).integers(20, size=80).tolist()):
        (assignment.remove if assignment.nodes[site] else assignment.add)(site)
        if step % 10 == 0:
            assignment.prefer_strongest()
        assert assignment.served == matched(problem.access, assignment.nodes, 60, max_load)
        assert assignment.loads.sum() == assignment.served
        assert assignment.loads.max() <= max_load
        assert all(problem.covers[it, at] for at, it in enumerate(assignment.owner) if it >= 0)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(("max_load", "gateways"), [(60, 0), (11, 0), (60, 2), (11, 2)])
def test_best_is_optimal_on_small_cases_and_every_method_is_valid(seed, max_load, gateways):
    problem, at, spots = scattered(seed, max_load=max_load, gateways=gateways)
    fewest = next(
        count
        for count in range(1, 13)
        if any(is_valid(problem, rows) for rows in combinations(range(12), count))
    )
    best = fewest_nodes(problem, 1, np.random.default_rng(seed))
    assert lower_bound(problem) <= fewest == best.sum()
    for nodes in best, minimize_nodes(problem), cover_with_discs(problem, at, spots)[0]:
        assert is_valid(problem, np.flatnonzero(nodes).tolist())


def test_a_site_that_only_relieves_a_full_node_is_found():
    access = Links.of({(0, 0): 1, (0, 1): 1, (1, 0): 1})
    problem = Problem(2, 2, access, Links.of({(0, 1): 1}), 2, 1, NONE, NONE)
    assert minimize_nodes(problem).all()


def test_the_tree_takes_a_confirmed_link_before_a_stronger_estimate():
    backhaul = Links.of({(0, 1): 30, (1, 2): 25, (0, 2): 16})
    problem = Problem(3, 1, Links.of({(0, 0): 1}), backhaul, 1, 1, NONE, NONE, {(0, 2): 16})
    assert backbone.tree(problem, np.ones(3, bool)).signals() == {(0, 2): 16, (0, 1): 30}


def test_the_needed_count_is_the_least_that_reaches_the_share():
    for targets in range(1, 300):
        for share in 0.07, 0.55, 0.95, 1:
            count = targets_needed(share, targets)
            assert (count - 1) / targets < share <= count / targets

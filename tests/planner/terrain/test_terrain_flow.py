import math

import numpy as np
import pytest

from planner.terrain.routing import route
from planner.terrain.subgradient import ITERATIONS, dual_utility
from testbed.terrain_references import convex_utility, random_network


@pytest.mark.parametrize("count", [2, 3, 4, 5])
def test_both_flow_solvers_agree_with_a_convex_solver_on_the_mean_rate(count):
    for seed in range(4):
        truth = convex_utility(snr := random_network(count, seed))
        assert route(snr).utility == pytest.approx(truth, abs=0.001 * (count - 1))
        assert truth - 1e-5 <= dual_utility(snr, -math.inf)[0] <= truth + 0.01 * (count - 1)


def test_two_nodes_in_a_line_share_the_link_to_headquarters_evenly():
    routing = route(np.array([[0, 15, 0], [15, 0, 1000], [0, 1000, 0.0]]))
    assert routing.rates == pytest.approx([math.log(16) / 2] * 2, rel=0.01)
    assert routing.powers[1, 0] == pytest.approx(1)
    assert np.count_nonzero(routing.flows) == 2


@pytest.mark.parametrize("seed", range(8))
def test_routes_are_feasible_and_near_the_dual_bound_however_uneven_the_links(seed):
    upper = np.triu(10 ** np.random.default_rng(seed).uniform(-25, 6, (7, 7)), 1)
    routing = route(snr := upper + upper.T)
    assert (routing.flows <= np.log1p(snr * routing.powers) * (1 + 1e-9)).all()
    assert routing.powers.sum(axis=1).max() <= 1 + 1e-9
    assert -1e-9 <= dual_utility(snr, -math.inf)[0] - routing.utility < 0.05 * 6


def test_subgradients_stop_once_the_flow_is_known_to_be_too_low():
    least, iterations = dual_utility(snr := random_network(5, 0), -math.inf)
    early, fewer = dual_utility(snr, least + 0.5)
    assert least <= early < least + 0.5
    assert fewer < iterations == ITERATIONS

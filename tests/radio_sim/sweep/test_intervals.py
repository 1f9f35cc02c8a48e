import numpy as np
import pytest
from scipy.stats import binomtest

from radio_sim.sweep.intervals import Estimate, ratio, share

TRIALS = 1500


def coverage(estimates, truth):
    return np.mean([it.low <= truth <= it.high for it in estimates])


@pytest.mark.parametrize("hits", [0, 1, 37, 50])
def test_one_seeds_share_has_the_exact_binomial_interval(hits):
    exact = binomtest(hits, 50).proportion_ci()
    assert share([hits], [50]) == pytest.approx((hits / 50, exact.low, exact.high))


def test_seeds_that_agree_are_worth_their_packets_and_no_more():
    assert share([20] * 5, [20] * 5) == share([100], [100])
    assert share([15] * 5, [20] * 5) == share([75], [100])


def test_a_shares_interval_holds_when_seeds_differ_and_pooled_packets_would_not():
    random = np.random.default_rng(0)
    hits = random.binomial(100, random.beta(7, 3, (TRIALS, 5))).tolist()
    assert 0.93 < coverage([share(it, [100] * 5) for it in hits], 0.7) < 0.99
    assert coverage([share([sum(it)], [500]) for it in hits], 0.7) < 0.6


def test_a_ratios_interval_holds_for_skewed_counts():
    random = np.random.default_rng(0)
    counts = random.binomial(50, 0.8, (TRIALS, 4))
    amounts = random.gamma(4, 25 * counts)
    assert 0.92 < coverage([*map(ratio, amounts.tolist(), counts.tolist())], 100) < 0.98


def test_what_cannot_be_estimated_is_left_empty():
    assert ratio([30], [3]) == Estimate(10, None, None)
    assert ratio([30, 40], [0, 0]) == share([], []) == Estimate()

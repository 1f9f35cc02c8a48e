"""95% confidence intervals from runs that differ only in their seed.

A seed places the devices and the failures, so its packets tend to fare alike: the seeds are the
independent samples, and the packets are not.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from scipy.special import betaincinv, stdtrit

TAIL = 0.025


class Estimate(NamedTuple):
    """A figure and its confidence interval. What cannot be estimated is None."""

    value: float | None = None
    low: float | None = None
    high: float | None = None


def share(hits: Sequence[int], tries: Sequence[int]) -> Estimate:
    """The share of hits, with Clopper and Pearson's interval on an effective sample size.

    That is Korn and Graubard's method: the more the seeds differ, the fewer tries count. It never
    counts more tries than there were, so the interval has a width even when all succeed. With one
    seed, it holds only for that seed's devices.
    """
    total = sum(tries)
    if not total:
        return Estimate()
    value, effective = sum(hits) / total, float(total)
    if variance := _variance_of_ratio(hits, tries):
        few_seeds = (_t(total - 1) / _t(len(tries) - 1)) ** 2
        effective = min(value * (1 - value) / variance * few_seeds, total)
    good, bad = effective * value, effective * (1 - value)
    low = float(betaincinv(good, bad + 1, TAIL)) if good else 0.0
    high = float(betaincinv(good + 1, bad, 1 - TAIL)) if bad else 1.0
    return Estimate(value, low, high)


def ratio(amounts: Sequence[float], counts: Sequence[float]) -> Estimate:
    """The one total over the other, with Student's interval on its logarithm, so never below 0.

    One seed shows no spread, and has no interval.
    """
    if not sum(counts):
        return Estimate()
    value = sum(amounts) / sum(counts)
    if len(counts) < 2 or not value:
        return Estimate(value)
    error = math.sqrt(_variance_of_ratio(amounts, counts)) / value
    factor = math.exp(_t(len(counts) - 1) * error)
    return Estimate(value, value / factor, value * factor)


def _variance_of_ratio(amounts: Sequence[float], counts: Sequence[float]) -> float:
    if (seeds := len(counts)) < 2:
        return 0.0
    total = sum(counts)
    value = sum(amounts) / total
    squares = sum((it - value * count) ** 2 for it, count in zip(amounts, counts, strict=True))
    return seeds / (seeds - 1) * squares / total**2


def _t(degrees: int) -> float:
    return float(stdtrit(degrees, 1 - TAIL))

"""Routes and powers that can be had, and are all but optimal: SRRA as linear programs.

Power is convex in an arc's flow, and utility concave in a node's rate, so chords of both make a
program whose every solution is feasible. Each round adds breakpoints beside the last solution.
Arguments and units are as in `subgradient`.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.special import exprel

from citymap.support.from_node import InputError
from citymap.support.kernels import Floats, Ints
from planner.terrain.subgradient import widest

_ROUNDS = 4
_CHORDS = 12
_NARROWING = 3
_BESIDE = np.array([-2, -1, 1, 2])
_TOLL = 1e-5
"""A small cost on all flow, so that none goes round in circles."""
_NEGLIGIBLE = 1e-4
"""An arc is dropped below this share of what its sender can get through to headquarters."""


@dataclass(frozen=True, eq=False)
class Routing:
    """The traffic on each backhaul link, and the power that it takes."""

    flows: Floats
    """From each node to each."""
    powers: Floats
    """The share of its sender's power that each flow needs."""

    @property
    def rates(self) -> Floats:
        """What each node but headquarters sends of its own."""
        return np.asarray(self.flows.sum(axis=1) - self.flows.sum(axis=0))[1:]

    @property
    def utility(self) -> float:
        return float(np.log(self.rates).sum())


def route(snr: Floats) -> Routing:
    count = len(snr)
    flows, powers = np.zeros_like(snr), np.zeros_like(snr)
    if count == 1:
        return Routing(flows, powers)
    full = np.log1p(snr)
    reach = widest(full)[:, 0]
    tails, heads = np.nonzero(full > _NEGLIGIBLE * reach[:, None])
    arc_snr = snr[tails, heads]
    # No cut has more arcs than count², and a fair share is at least 1/count of a node's best.
    most = np.minimum(full[tails, heads], count**2 * np.minimum(reach[tails], reach[heads]))
    flow_points = np.outer(most, np.linspace(0, 1, _CHORDS + 1))
    lowest, highest = 1 / (2 * count), count**2
    rate_points = np.outer(reach[1:], np.geomspace(lowest, highest, _CHORDS + 1))
    for done in range(1, _ROUNDS + 1):
        carried, rates = _solve(tails, heads, arc_snr, reach, flow_points, rate_points)
        beside = _BESIDE / (_CHORDS * _NARROWING**done)
        near = (carried[:, None] + np.outer(most, beside)).clip(0, most[:, None])
        flow_points = np.sort(np.hstack([flow_points, near]))
        rate_points = np.sort(
            np.hstack([rate_points, np.outer(rates, (highest / lowest) ** beside)])
        )
    carried[carried < _NEGLIGIBLE * reach[tails]] = 0
    # The solver's tolerance may have overspent by a hair.
    carried /= max(np.bincount(tails, np.expm1(carried) / arc_snr).max(), 1)
    flows[tails, heads], powers[tails, heads] = carried, np.expm1(carried) / arc_snr
    return Routing(flows, powers)


def _solve(
    tails: Ints, heads: Ints, snr: Floats, reach: Floats, flow_points: Floats, rate_points: Floats
) -> tuple[Floats, Floats]:
    """Each arc's flow and each node's rate. A variable is how much of one chord is used.

    Variables and rows are scaled by `reach`, as two nodes' rates may be 10¹² apart.
    """
    count = len(reach)
    flow_widths, rate_widths = np.diff(flow_points), np.diff(rate_points)
    arc, chord = np.nonzero(flow_widths > 0)
    node, piece = np.nonzero(rate_widths > 0)
    tail, head, flow_width = tails[arc], heads[arc], flow_widths[arc, chord]
    unit = np.minimum(np.log1p(snr[arc]), np.minimum(reach[tail], reach[head]))
    power = unit * np.exp(flow_points[arc, chord]) * exprel(flow_width) / snr[arc]
    rate_unit, rate_width = reach[node + 1], rate_widths[node, piece]
    worth = rate_unit * np.log1p(rate_width / rate_points[node, piece]) / rate_width

    def rows(values: Floats, at: Ints) -> sparse.csr_array:
        """One for each node but headquarters."""
        return sparse.csr_array((values, (at, np.arange(len(at)))), (count, len(at)))[1:]

    sent = rows(unit / reach[tail], tail) - rows(unit / reach[head], head)
    widths = np.concatenate([flow_width / unit, rate_width / rate_unit])
    balance = sparse.hstack([-sent, rows(np.ones(len(node)), node + 1)])
    spending = sparse.hstack([rows(power, tail), sparse.csr_array((count - 1, len(node)))])
    result = milp(
        np.concatenate([np.full(len(arc), _TOLL), -worth]),
        constraints=[
            LinearConstraint(balance, ub=-rate_points[:, 0] / reach[1:]),
            LinearConstraint(spending, ub=1),
        ],
        bounds=Bounds(0, widths),
        options={"presolve": False},
    )
    if result.x is None:
        raise InputError(f"HiGHS found no routes ({result.message}); try another --seed")
    flows = np.bincount(arc, result.x[: len(arc)] * unit, len(tails)).astype(float)
    return flows, rate_points[:, 0] + np.bincount(node, result.x[len(arc) :] * rate_unit)

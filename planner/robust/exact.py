"""The integer program, with a variable for each site and one for each crowd.

A chosen site with k paths has k chosen sites in every set that parts it from the gateways. There
are too many such sets to list. So the program starts with each site's neighbours, and gains the
sets that its solutions break: first the linear program's, and then the integer one's.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from citymap.support.kernels import Bools, Floats
from citymap.support.progress import Progress, quietly
from planner.robust.flows import Network
from planner.robust.problem import Problem
from planner.robust.usable import sound_part

_LINEAR_ROUNDS = 30
"""Later rounds add many cuts, and hardly move the bound."""
_FAINT = 0.05
"""A site with a smaller share is not worth a cut."""
_MOST_ENTRIES = 60_000
"""The most entries in a program that is solved only for its bound. That many take a few seconds."""
_NOISE = 1e-5
_INFEASIBLE = 2


@dataclass(frozen=True, eq=False)
class Outcome:
    """What the integer program found: perhaps a plan, and a bound."""

    chosen: Bools | None
    """An optimal plan. None if there is no plan, or the effort ran out."""
    bound: float
    """No plan does better. −∞ if there is none."""


class Program:
    """The integer program for the most users within a budget.

    With no budget it finds the fewest nodes, and its value is their number negated.
    """

    def __init__(self, problem: Problem, budget: int | None) -> None:
        self._problem = problem
        count, crowds = len(problem), len(problem.crowds)
        # Tolerances are absolute, so the largest crowd is made to count for a round number.
        self._unit = 1.0 if budget is None else (problem.crowds.max(initial=0) or 1.0) / 1000
        self._value = np.append(np.zeros(count), problem.crowds / self._unit)
        if budget is None:
            self._value = np.append(-np.ones(count), np.zeros(crowds))
        self._is_whole = budget is None or bool((problem.crowds % 1 == 0).all())
        self._bounds = Bounds(np.append(problem.fixed, np.zeros(crowds)), 1)
        blocks: list[list[Any]] = [
            [problem.links - sparse.diags_array(problem.need * 1.0), None],
            [problem.serves.T, -sparse.eye_array(crowds)],
        ]
        self._rules = [
            LinearConstraint(sparse.block_array(blocks), 0),
            LinearConstraint(np.arange(count + crowds) < count, 0, budget or count),
        ]
        self._cuts: dict[tuple[int, int, tuple[int, ...]], None] = {}

    def first_bound(self) -> float:
        return self._solve(None)[1]

    def optimum(
        self, rounds: int, branches: int, known: float = -np.inf, progress: Progress = quietly
    ) -> Outcome:
        """It stops once the bound is down to the value of a plan that is `known`."""
        network, bound = Network(self._problem), np.inf
        for is_whole, turns in ((False, min(rounds, _LINEAR_ROUNDS)), (True, rounds)):
            for turn in range(turns):
                progress("Solving integer programs" if is_whole else "Finding cuts", turn, turns)
                built, found = self._solve(branches if is_whole else None)
                bound = min(bound, found)
                if self._is_whole and np.isfinite(bound):
                    bound = np.floor(bound + _NOISE * self._unit)
                if built is None or bound <= known + _NOISE * self._unit:
                    return Outcome(None, bound)
                suspects = built > _FAINT
                if is_whole:
                    suspects &= ~sound_part(self._problem, suspects)
                    if not suspects.any():
                        return Outcome(built > 0, bound)
                if not self._add_cuts(network, built, suspects):
                    break
        return Outcome(None, bound)

    def _solve(self, branches: int | None) -> tuple[Floats | None, float]:
        count = len(self._problem)
        result = milp(
            -self._value,
            integrality=np.where(np.arange(len(self._value)) < count, branches is not None, 0),
            bounds=self._bounds,
            constraints=[*self._rules, self._cut_rule()],
            options={"mip_rel_gap": 0.0, "node_limit": branches or 1},
        )
        if result.x is None or result.fun is None or not result.success:
            return None, -np.inf if result.status == _INFEASIBLE else np.inf
        built = result.x[:count].clip(0, 1)
        return built if branches is None else built.round(), -result.fun * self._unit

    def _add_cuts(self, network: Network, built: Floats, suspects: Bools) -> bool:
        before = len(self._cuts)
        for site in np.flatnonzero(suspects & ~self._problem.gateway).tolist():
            for cut in network.cuts(site, built):
                paths = int(self._problem.need[site]) - cut.others
                self._cuts[site, paths, tuple(cut.sites.tolist())] = None
        return len(self._cuts) > before

    def _cut_rule(self) -> LinearConstraint:
        starts, columns, values = [0], list[int](), list[float]()
        for site, paths, sites in self._cuts:
            columns += [site, *sites]
            values += [-paths, *[1.0] * len(sites)]
            starts.append(len(columns))
        arrays = np.array(values, float), np.array(columns, np.int32), np.array(starts, np.int32)
        return LinearConstraint(sparse.csr_array(arrays, (len(self._cuts), len(self._value))), 0)


def users_bound(problem: Problem, budget: int) -> float:
    """The first linear program's optimum; or if that is large, the best sites with no paths."""
    if problem.links.nnz + problem.serves.nnz <= _MOST_ENTRIES:
        return Program(problem, budget).first_bound()
    gains = np.sort(problem.gains(problem.fixed))[::-1][: budget - problem.fixed.sum()]
    return float(min(problem.users(problem.fixed) + gains.sum(), problem.crowds.sum()))

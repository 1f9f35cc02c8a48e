"""From the whole problem to the sites to build, by either method."""

import math
from dataclasses import dataclass, replace

import numpy as np

from citymap.support.kernels import Bools
from citymap.support.progress import Progress
from planner.robust.best import best_plan, fitting_plan, sites_at_fault, smallest_plan
from planner.robust.exact import users_bound
from planner.robust.gsr import gsr
from planner.robust.infeasible import no_plan_fits, require_paths
from planner.robust.inputs import Sites
from planner.robust.problem import Problem
from planner.robust.usable import indispensable, usable_sites


@dataclass(frozen=True, eq=False)
class Choice:
    """The sites that a method chose, those that it could use, and a bound on any plan's users."""

    chosen: Bools
    usable: Bools
    bound: float | None
    notes: list[str]


def choose(
    sites: Sites,
    problem: Problem,
    range_m: float,
    budget: int,
    trust_gateways: bool,
    rounding: str | None,
    seed: int,
    progress: Progress,
) -> Choice:
    """By the paper's method if there is a `rounding`, and otherwise by ours."""
    progress("Finding the sites that have their paths", 0, 1)
    trusting = replace(problem, trusted=problem.gateway)
    problem = trusting if trust_gateways else replace(problem, trusted=indispensable(problem))
    usable, usable_on_trust = usable_sites(problem), usable_sites(trusting)
    require_paths(sites, problem, usable, range_m)
    progress("Finding the sites that have their paths", 1, 1)
    notes = []
    if lacking := (~usable_on_trust).sum():
        notes.append(f"sites that cannot have their paths at {range_m:g} m: {lacking:,}")
    if lacking := (usable_on_trust & ~usable).sum():
        notes.append(
            f"sites that can reach one gateway only: {lacking:,}; --trust-gateways admits them"
        )
    chosen = np.zeros(len(problem), bool)
    if budget == 0 and not problem.required.any():
        return Choice(chosen, usable, 0, [*notes, "a budget of 0 does not buy even a gateway"])

    part, rows = problem.only(usable), np.flatnonzero(usable)
    allowed = min(budget, len(part))
    if rounding is not None:
        plan = gsr(part, allowed, rounding == "batch", seed, progress)
        chosen[rows[plan]] = True
        if plan.sum() > budget:
            return Choice(chosen, usable, None, notes)
        bound = users_bound(part, allowed)
    else:
        plan, is_proved = fitting_plan(part, allowed, seed, progress)
        if plan.sum() > budget:
            at_fault = rows[sites_at_fault(part, plan, budget)].tolist()
            hint = ""
            if (problem.trusted != problem.gateway).any():
                on_trust = smallest_plan(trusting.only(usable_on_trust), budget, seed, progress)
                if on_trust.sum() <= budget:
                    hint = (
                        "; or give --trust-gateways, if a gateway's own loss need not be survived"
                    )
            raise no_plan_fits(sites, budget, int(plan.sum()), is_proved, at_fault, hint)
        plan, bound = best_plan(part, allowed, plan, seed, progress)
        chosen[rows[plan]] = True
        if plan.sum() < budget:
            notes.append(f"{budget - plan.sum():,} of the budget is left, and would add no users")
    return Choice(chosen, usable, _tidy(bound, part, plan), notes)


def _tidy(bound: float, problem: Problem, plan: Bools) -> float:
    """The bound without the solver's rounding errors, and a whole number if the users are."""
    bound, users = min(bound, float(problem.crowds.sum())), problem.users(plan)
    if math.isclose(bound, users, rel_tol=1e-7):
        return users
    return math.floor(bound * (1 + 1e-9) + 1e-4) if (problem.crowds % 1 == 0).all() else bound

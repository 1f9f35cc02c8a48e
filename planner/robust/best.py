"""Our method: find a plan that fits, then search for the one with the most users."""

from dataclasses import replace
from itertools import chain

import numpy as np

from citymap.support.kernels import Bools, Ints
from citymap.support.progress import Progress, quietly
from citymap.support.random_streams import stream
from planner.robust.draft import SIZE, USERS, Draft, Graph, draft_of, graph_of
from planner.robust.exact import Program, users_bound
from planner.robust.moves import fill, repair, trim
from planner.robust.problem import Problem
from planner.robust.search import BATCHES, anneal

_HEATS = (0.4, 0.2, 0.4, 0.1)
"""Each run's first temperature, in nodes or in the users of an average node."""
_ATTEMPTS_A_SITE = 40
_STEPS_A_RUN = 1_000_000_000
"""A few seconds. It limits a run on a large problem, as the attempts do on a small one."""
_EXACT_SITES, _EXACT_ENTRIES = 150, 3000
_ROUNDS, _BRANCHES = 6, 20
"""The integer program's size and effort, which keep it to seconds."""
_NOBODY: Ints = np.zeros(0, np.int64)


def fitting_plan(
    problem: Problem, budget: int, seed: int, progress: Progress = quietly
) -> tuple[Bools, bool]:
    """A plan within the budget; or else the smallest found, and whether none is smaller."""
    plan = smallest_plan(problem, budget, seed, progress)
    if plan.sum() <= max(budget, problem.fixed.sum()) or not _is_small(problem):
        return plan, bool(plan.sum() == problem.fixed.sum())
    outcome = Program(problem, None).optimum(_ROUNDS, _BRANCHES, -float(plan.sum()), progress)
    plan = plan if outcome.chosen is None else outcome.chosen
    return plan, bool(plan.sum() <= -outcome.bound)


def best_plan(
    problem: Problem, budget: int, fitting: Bools, seed: int, progress: Progress = quietly
) -> tuple[Bools, float]:
    """The search's plan, or the integer program's if that is better, and a bound on the users."""
    plan = most_users(problem, budget, fitting, seed, progress)
    if not _is_small(problem):
        return plan, users_bound(problem, budget)
    outcome = Program(problem, budget).optimum(_ROUNDS, _BRANCHES, problem.users(plan), progress)
    if outcome.chosen is not None and problem.users(outcome.chosen) > problem.users(plan):
        plan = _fitted(graph_of(problem), outcome.chosen, budget).chosen > 0
    return plan, outcome.bound


def smallest_plan(problem: Problem, enough: int, seed: int, progress: Progress = quietly) -> Bools:
    """The fewest nodes found, or the first plan with `enough` or fewer.

    `enough` only ends the search. So asking for a size that it once found finds it again.
    """
    stage, total = "Fitting the required sites", len(_HEATS) * BATCHES
    progress(stage, 0, total)
    graph = graph_of(_without_users(problem))
    random, attempts = stream(seed, "robust: smallest"), _ATTEMPTS_A_SITE * len(problem)
    best = np.ones(len(problem), bool)
    for run, heat in enumerate(_HEATS):
        draft = _skeleton(problem, graph, random)
        plans = anneal(graph, draft, len(problem), heat, attempts, _STEPS_A_RUN, random)
        for done, plan in enumerate(chain([draft.chosen > 0], plans), run * BATCHES):
            best = min(best, plan, key=lambda it: int(it.sum()))
            is_enough = best.sum() <= max(enough, problem.fixed.sum())
            progress(stage, total if is_enough else done, total)
            if is_enough:
                return best
    return best


def most_users(
    problem: Problem, budget: int, fitting: Bools, seed: int, progress: Progress = quietly
) -> Bools:
    """`fitting` is any plan within the budget.

    Runs grow from that or shrink from all sites, in turn. The last goes on from the best so far.
    """
    stage, total = "Searching for more users", len(_HEATS) * BATCHES
    progress(stage, 0, total)
    graph = graph_of(problem)
    random, attempts = stream(seed, "robust: users"), _ATTEMPTS_A_SITE * len(problem)
    best = fitting
    for run, heat in enumerate(_HEATS):
        start = np.ones(len(problem), bool) if run % 2 else fitting
        draft = _fitted(graph, best if run == len(_HEATS) - 1 else start, budget)
        if draft.totals[SIZE] > budget:
            draft = _fitted(graph, fitting, budget)
        scaled = heat * draft.totals[USERS] / draft.totals[SIZE]
        plans = anneal(graph, draft, budget, scaled, attempts, _STEPS_A_RUN, random)
        for done, plan in enumerate(plans, run * BATCHES + 1):
            progress(stage, done, total)
            best = max(best, plan, key=lambda it: (problem.users(it), -int(it.sum())))
    return _fitted(graph, best, budget).chosen > 0


def sites_at_fault(problem: Problem, smallest: Bools, budget: int) -> list[int]:
    """The required sites that are left over when the cheapest are joined first.

    Paths keep to the `smallest` plan, in which the required sites share them well.
    """
    graph = graph_of(replace(_without_users(problem), required=np.zeros(len(problem), bool)))
    draft = draft_of(graph, problem.gateway)
    cost = np.where(smallest, 1.0, np.inf)

    def join(site: int, limit: int) -> int:
        saved = draft.memory.copy()
        graph.fixed[site] = True
        repair(graph, draft, cost, _NOBODY)
        if draft.totals[SIZE] > limit > 0:
            trim(graph, draft, limit, np.ones(len(problem)), np.zeros(len(problem)))
        if (size := int(draft.totals[SIZE])) > limit:
            graph.fixed[site] = False
            draft.memory[:] = saved
        return size

    in_turn = sorted(np.flatnonzero(problem.required).tolist(), key=lambda site: join(site, 0))
    return [site for site in in_turn if join(site, budget) > budget][::-1]


def _is_small(problem: Problem) -> bool:
    return len(problem) <= _EXACT_SITES and problem.links.nnz + problem.serves.nnz <= _EXACT_ENTRIES


def _without_users(problem: Problem) -> Problem:
    return replace(problem, serves=problem.serves[:, :0], crowds=np.zeros(0))


def _skeleton(problem: Problem, graph: Graph, random: np.random.Generator) -> Draft:
    """The required sites, joined in a random order."""
    count = len(problem)
    draft = draft_of(graph, problem.fixed)
    repair(graph, draft, np.ones(count), random.permutation(np.flatnonzero(problem.required)))
    trim(graph, draft, count, np.ones(count), np.zeros(count))
    return draft


def _fitted(graph: Graph, start: Bools, budget: int) -> Draft:
    even = np.ones(len(start))
    draft = draft_of(graph, start)
    repair(graph, draft, even, _NOBODY)
    trim(graph, draft, budget, even, np.zeros(len(start)))
    fill(graph, draft, budget, even, even)
    return draft

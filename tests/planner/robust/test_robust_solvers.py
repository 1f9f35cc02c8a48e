"""Each solver against trying every subset of a small problem."""

from itertools import product

import numpy as np
import pytest

from planner.robust.best import most_users, sites_at_fault, smallest_plan
from planner.robust.draft import USERS, draft_of, graph_of, toggle
from planner.robust.exact import Program, users_bound
from planner.robust.flows import Network
from planner.robust.gsr import by_profit, expanded, gsr, most_that_fit
from planner.robust.paths import cheapest_paths
from planner.robust.problem import Problem, linked, matrix, own_crowds
from planner.robust.rounding import Rounding
from planner.robust.usable import has_paths, usable_sites


def budgets(small):
    sizes = [int(it.sum()) for it in small.plans]
    return range(min(sizes), max(sizes) + 1, 3)


def test_usable_sites_are_those_of_some_plan(smalls):
    for small in smalls:
        usable = usable_sites(small.problem)
        if small.plans:
            assert (usable == np.any(small.plans, axis=0)).all()
        else:
            assert (small.problem.required & ~usable).any()


def test_paths_are_the_cheapest_and_exist_when_a_flow_does(smalls):
    random = np.random.default_rng(0)
    for small in smalls[:12]:
        problem, site = small.problem, len(small.problem) - 1
        graph, network = graph_of(problem), Network(problem)
        cost = np.where(problem.gateway, 0, random.random(len(problem)))
        cost[site], least = 0, np.inf
        for bits in product([False, True], repeat=int((cost > 0).sum())):
            chosen = cost == 0
            chosen[cost > 0] = bits
            if cost[chosen].sum() < least:
                has_flow = not network.cuts(site, chosen * 1.0)
                assert has_paths(graph, chosen, site) == has_flow
                least = cost[chosen].sum() if has_flow else least
        route = cheapest_paths(graph, site, int(problem.need[site]), problem.gateway, cost)
        assert (cost[route].sum() if len(route) else np.inf) == pytest.approx(least)


def test_a_draft_keeps_count_of_shared_users(smalls):
    problem = smalls[0].problem
    graph = graph_of(problem)
    draft, scale = draft_of(graph, problem.gateway), graph.weight.sum() / problem.crowds.sum()
    for site in np.random.default_rng(0).integers(len(problem), size=60).tolist():
        before, worth = problem.users(draft.chosen > 0), draft.worth[site]
        toggle(graph, draft, site)
        assert draft.totals[USERS] == scale * problem.users(draft.chosen > 0)
        assert worth == scale * abs(problem.users(draft.chosen > 0) - before)


@pytest.mark.slow
def test_the_search_alone_finds_the_optimum(solvable):
    for small in solvable:
        smallest = smallest_plan(small.problem, 0, seed=0)
        assert small.accepts(smallest)
        assert smallest.sum() == budgets(small)[0]
        for budget in budgets(small):
            plan = most_users(small.problem, budget, smallest, seed=0)
            assert small.accepts(plan) and plan.sum() <= budget
            assert small.problem.users(plan) == small.most_users(budget)


@pytest.mark.slow
def test_the_integer_program_finds_the_optimum_under_its_bound(solvable):
    for small in solvable:
        assert Program(small.problem, None).optimum(100, 10**6).chosen.sum() == budgets(small)[0]
        for budget in budgets(small)[:2]:
            outcome = Program(small.problem, budget).optimum(100, 10**6)
            assert small.accepts(outcome.chosen) and outcome.chosen.sum() <= budget
            assert small.problem.users(outcome.chosen) == outcome.bound == small.most_users(budget)
            assert users_bound(small.problem, budget) > outcome.bound - 1e-6


def test_a_plan_fits_without_the_sites_at_fault(solvable):
    for small in (it for it in solvable if it.problem.required.any()):
        problem, budget = small.problem, budgets(small)[0] - 1
        at_fault = sites_at_fault(problem, min(small.plans, key=np.sum), budget)
        assert at_fault and problem.required[at_fault].all()
        required = problem.required & ~np.isin(np.arange(len(problem)), at_fault)
        eased = type(small)(Problem(**{**vars(problem), "required": required}))
        assert budgets(eased)[0] <= budget


@pytest.mark.parametrize("in_batches", [True, False])
def test_gsr_is_sound_and_overspends_only_on_required_sites(solvable, in_batches):
    for small in solvable[:14]:
        budget = budgets(small)[0] + 2
        plan = gsr(small.problem, budget, in_batches, seed=0)
        assert small.accepts(plan)
        if plan.sum() > budget:
            assert small.problem.required.any()


def test_adding_flows_as_needed_gives_the_whole_programs_optimum(solvable):
    for small in solvable[:10]:
        problem = small.problem
        wanted = ~problem.gateway & (np.arange(len(problem)) % 2 == 0)
        if wanted.any():
            rounding = Rounding(problem, True, np.random.default_rng(0))
            none = np.zeros(rounding.links, bool)
            whole = rounding.relaxed(wanted, none, np.flatnonzero(wanted).tolist())
            assert rounding.relaxed(wanted, none, []).sum() == pytest.approx(whole.sum())


def test_the_controller_follows_the_papers_example():
    tried = []
    assert most_that_fit(32, lambda count: tried.append(count) or count <= 13) == 13
    assert tried == [32, 16, 8, 12, 14, 13]


def fan(serves, crowds):
    """Sites 2 to 4 are beside both gateways, and site 5 is beside sites 2 and 3."""
    pairs = np.array([(0, 2), (1, 2), (0, 3), (1, 3), (0, 4), (1, 4), (2, 5), (3, 5)])
    gateway, none = np.arange(6) < 2, np.zeros(6, bool)
    need = np.where(gateway, 0, 2)
    return Problem(linked(pairs, 6), gateway, none, none, need, serves, np.array(crowds, float))


def test_the_expansion_takes_the_best_site_with_two_links():
    problem = fan(own_crowds(6), [0, 0, 3, 2, 1, 9])
    assert np.flatnonzero(expanded(problem, problem.gateway, 5)).tolist() == [0, 1, 2, 3, 5]


def test_preselection_counts_shared_users_once():
    problem = fan(matrix(np.array([2, 3, 4]), np.array([0, 0, 1]), (6, 2)), [9, 1])
    assert by_profit(problem, 2) == [2, 4]

import math
from dataclasses import replace

import numpy as np
import pytest

from planner.terrain.budget import Budget
from planner.terrain.direct import place_by_direct
from planner.terrain.objective import Objective
from planner.terrain.pool import shortfalls_db
from planner.terrain.search import place_by_search
from testbed.terrain_references import enumerated


def scored(problem, place, work_s=0.5):
    objective = Objective(problem, Budget(work_s))
    return objective.score(place(objective))


def test_three_access_points_do_no_worse_than_every_pair_of_a_grid(problem):
    ours = scored(problem, lambda it: place_by_search(it, 2, seed=0))
    assert problem.lower_bound(3) < ours.objective
    assert ours.objective <= scored(problem, lambda it: enumerated(it, 7)).objective


@pytest.mark.slow
@pytest.mark.parametrize("any_links", [False, True])
def test_ours_beats_direct_for_the_same_work_and_both_stay_on_land(problem, any_links):
    problem = replace(problem, any_links=any_links)
    ours = scored(problem, lambda it: place_by_search(it, 4, seed=0))
    paper = scored(problem, lambda it: place_by_direct(it, 4))
    centre = scored(problem, lambda it: place_by_direct(it, 4), 1e-9)
    assert ours.objective < paper.objective < centre.objective
    assert min(lat for lat, _ in [*ours.spots, *paper.spots]) > 10.5055


def test_a_weak_backhaul_is_kept_working_unless_any_link_will_do(problem):
    radios = replace(problem.radios, backhaul=replace(problem.radios.backhaul, power_dbm=0))
    strict = scored(replace(problem, radios=radios), lambda it: place_by_search(it, 2, 0), 0.3)
    loose = replace(problem, radios=radios, any_links=True)
    loose = scored(loose, lambda it: place_by_search(it, 2, 0), 0.3)
    assert loose.reach_db.min() < radios.backhaul.least_snr_db <= strict.reach_db.min()
    assert loose.shortfall_db < strict.shortfall_db


def test_a_greater_weight_trades_coverage_for_flow(problem):
    light, heavy = (
        scored(replace(problem, weight=it), lambda it: place_by_search(it, 2, 0), 0.3)
        for it in (0, 100_000)
    )
    assert heavy.flow > light.flow
    assert heavy.shortfall_db > light.shortfall_db


def test_a_cutoff_turns_away_only_what_is_over_it(problem):
    objective, random = Objective(problem, Budget(math.inf)), np.random.default_rng(0)
    for _ in range(10):
        aps = [*map(problem.region.ashore, random.choice(problem.region.land, 3))]
        value = objective(aps)
        assert objective(aps, value + 0.01) == value
        assert objective(aps, value - 1) == math.inf
        assert value == pytest.approx(objective.score(aps).objective, abs=0.2)


def test_the_swap_kernel_matches_plain_numpy():
    lacking_db = np.random.default_rng(0).normal(0, 10, (9, 40)).clip(0)
    expected_db = np.minimum(lacking_db, lacking_db[0]).sum(axis=1)
    assert shortfalls_db(np.asfortranarray(lacking_db), lacking_db[0]) == pytest.approx(expected_db)

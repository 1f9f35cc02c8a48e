import math
from dataclasses import asdict, replace

import pytest

from citymap.city.city_map import CityMap
from planner.check.links import FaultyPlan
from planner.check.terrain import checked
from planner.terrain.budget import Budget
from planner.terrain.entry import requirements_of
from planner.terrain.layout import lay_out
from planner.terrain.objective import Objective

ON_THE_RIDGE, BEYOND_IT = (10.512, 20.512), (10.511, 20.519)


def made(problem, *aps):
    layout = lay_out(problem, Objective(problem, Budget(math.inf)).score(aps))
    return layout.plan, asdict(layout.figures), requirements_of(problem, problem.region.terrain)


@pytest.fixture(scope="module")
def sound(problem):
    return made(problem, BEYOND_IT, ON_THE_RIDGE)


def with_last(items, **changes):
    fields = {key: changes.pop(key) for key in ("lat", "lon") if key in changes}
    return [*items[:-1], replace(items[-1], **fields, properties=items[-1].properties | changes)]


@pytest.mark.parametrize("model", ["terrain", "hata", "free-space"])
def test_the_checker_agrees_with_the_solver_under_each_model(problem, model):
    plan = checked(*made(replace(problem, model=model), BEYOND_IT, ON_THE_RIDGE))
    assert plan.links[0].properties["length_m"] == pytest.approx(903, abs=2)


def test_an_access_point_behind_a_ridge_is_cut_off_until_one_stands_on_it(problem, sound):
    plan, claims, brief = made(problem, BEYOND_IT)
    assert (claims["stranded"], sound[1]["stranded"], sound[1]["penalty"]) == (1, 0, 0)
    assert claims["penalty"] > 100 * len(problem.region.cells)
    assert checked(plan, claims, brief).sites[1].properties["connected"] is False
    with pytest.raises(FaultyPlan, match="too weak"):
        checked(replace(plan, sites=with_last(plan.sites, connected=True)), claims, brief)


@pytest.mark.parametrize(
    "claim",
    [
        "aps",
        "objective",
        "coverage",
        "shortfall_db",
        "flow",
        "penalty",
        "total_rate_bps",
        "stranded",
    ],
)
def test_each_false_figure_is_caught(sound, claim):
    plan, claims, brief = sound
    false = claims[claim] * 1.05 or 1
    with pytest.raises(FaultyPlan, match="is given as"):
        checked(plan, claims | {claim: false}, brief)


@pytest.mark.parametrize(
    ("changes", "fault"),
    [
        ({"lat": 10.502, "elevation_m": 0}, "in the sea"),
        ({"elevation_m": 500}, "the ground at"),
        ({"rate_bps": 1e9}, "the rate of"),
        ({"connected": False}, "wrong about whether"),
        ({"cells_served": 999}, "cells served"),
    ],
)
def test_a_spoiled_site_is_caught(sound, changes, fault):
    plan, claims, brief = sound
    with pytest.raises(FaultyPlan, match=fault):
        checked(replace(plan, sites=with_last(plan.sites, **changes)), claims, brief)


@pytest.mark.parametrize(
    ("spoil", "fault"),
    [
        (lambda links: with_last(links, rate_bps=1e9), "cannot carry"),
        (lambda links: with_last(links, rate_bps=math.nan), "cannot carry"),
        (lambda links: with_last(links, power_share=1.1), "of its power"),
        (lambda links: with_last(links, signal_dbm=-40), "the signal on"),
        (lambda links: with_last(links, loss_db=40), "the loss on"),
        (lambda links: links[1:], "nothing through"),
        (lambda links: links * 2, "twice"),
    ],
)
def test_a_spoiled_link_is_caught(sound, spoil, fault):
    plan, claims, brief = sound
    with pytest.raises(FaultyPlan, match=fault):
        checked(replace(plan, links=spoil(plan.links)), claims, brief)


def test_a_plan_for_another_place_is_caught(sound, lake_map):
    plan, claims, brief = sound
    with pytest.raises(FaultyPlan, match="in water"):
        checked(plan, claims, replace(brief, city_map=CityMap.open(lake_map)))
    with pytest.raises(FaultyPlan, match="not at headquarters"):
        checked(plan, claims, replace(brief, hq=ON_THE_RIDGE))
    with pytest.raises(FaultyPlan, match="outside the area"):
        checked(plan, claims, replace(brief, area=replace(brief.area, east=20.515)))

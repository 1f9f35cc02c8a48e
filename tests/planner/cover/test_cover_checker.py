"""The checker passes a sound plan, and catches each way of spoiling it."""

from dataclasses import replace

import numpy as np
import pytest
import shapely

from citymap.model.grid import Grid
from planner.check.cover import Requirements, check_cover
from planner.check.links import FaultyPlan
from planner.plan import Link, Plan, Site

GRID = Grid(60.0, 25.0, 0)
SHED = shapely.box(40, -5, 50, 5)


def site(name, x, y, role, **properties):
    return Site(*map(float, GRID.to_degrees(x, y)), role, name, properties)


# By hand: 100 m costs 30 dB, and the shed's 10 m cost 5 dB.
PLAN = Plan(
    [
        site("a", 0, 0, "relay", gateway=True, load=2),
        site("b", 100, 0, "relay", gateway=False, load=0),
        site("t", 0, 100, "target", covered=True, relay=1, snr_db=30.0),
        site("u", 0, 5, "target", covered=True, relay=1, snr_db=60.0),
        site("v", 900, 0, "target", covered=False, relay=None, snr_db=None),
    ],
    [Link(0, 1, "backhaul", {"snr_db": 25.0, "basis": "estimated"})],
)
WANTED = Requirements(["t", "u", "v"], 0.6, 25, 20, 60, 3, 0.5, max_load=2, gateways=["a"])


def changed(row, **properties):
    sites = list(PLAN.sites)
    sites[row] = replace(sites[row], properties={**sites[row].properties, **properties})
    return replace(PLAN, sites=sites)


def test_a_sound_plan_passes_and_overlapping_outlines_count_once():
    assert check_cover(PLAN, WANTED, GRID, np.array([SHED, SHED])) == 2


@pytest.mark.parametrize(
    ("plan", "wanted", "fault"),
    [
        (PLAN, {"coverage": 0.7}, "covers only 2 of 3"),
        (PLAN, {"access_db": 30.1}, "30.00 dB, under"),
        (PLAN, {"backhaul_db": 25.1}, "25.00 dB, under"),
        (PLAN, {"building_db_per_m": 2}, "10.00 dB, under"),
        (PLAN, {"max_load": 1}, "over 1"),
        (PLAN, {"required": ["c"]}, "lacks the required site"),
        (PLAN, {"targets": ["t", "u", "v", "w"]}, "not those of the area"),
        (PLAN, {"readings": {("b", "a"): 25}}, "wrongly marked"),
        (PLAN, {"given_backhaul": {("b", "a"): 3}}, "3.00 dB, under"),
        (PLAN, {"given_access": {("a", "t"): 3}}, "3.00 dB, under"),
        (PLAN, {"is_model_used": False}, "-inf dB"),
        (replace(PLAN, links=[]), {}, "no path to a gateway"),
        (replace(PLAN, links=[Link(0, 2), Link(2, 1)]), {}, "through a target"),
        (replace(PLAN, sites=[*PLAN.sites, PLAN.sites[0]]), {}, "twice"),
        (changed(4, covered=True, relay=2, snr_db=30), {}, "under 25"),
        (changed(4, covered=True), {}, "has no relay"),
        (changed(2, snr_db=35), {}, "claims 35"),
        (changed(0, load=1), {}, "claims 1"),
        (changed(1, gateway=True), {}, "gateway mark"),
    ],
)
def test_a_spoiled_plan_is_caught(plan, wanted, fault):
    with pytest.raises(FaultyPlan, match=fault):
        check_cover(plan, replace(WANTED, **wanted), GRID, np.array([SHED]))


def test_a_failed_reading_outweighs_a_good_estimate():
    plan = replace(PLAN, links=[Link(0, 1, "backhaul", {"snr_db": 25.0, "basis": "measured"})])
    with pytest.raises(FaultyPlan, match=r"12\.00 dB, under"):
        check_cover(plan, replace(WANTED, readings={("a", "b"): 12}), GRID, np.array([SHED]))

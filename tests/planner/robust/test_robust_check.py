"""The checker catches spoiled plans."""

from dataclasses import replace

import numpy as np
import pytest

from planner.check.links import FaultyPlan
from planner.check.robust import GivenSite, Requirements, checked
from planner.plan import Link, Plan, Site

RING = [(0, 1), (1, 2), (2, 3), (3, 0)]


def square(roles=("gateway", "", "required", ""), paths=(0, 2, 2, 2), links=RING, **terms):
    """Four sites of 5 users, 111 m apart round a square."""
    places = [(0.0, 10.0), (0.0, 10.001), (0.001, 10.001), (0.001, 10.0)]
    offers = [GivenSite(*places[it], f"s{it}", roles[it], 5, paths[it]) for it in range(4)]
    nodes = []
    for it in offers:
        about = {role: it.role == role for role in ("gateway", "required")}
        about |= {"users": 5, "paths": it.paths}
        nodes.append(Site(it.lat, it.lon, id=it.id, properties=about))
    terms = Requirements(offers, **{"range_m": 120, "budget": 4, **terms})
    return Plan(nodes, [Link(*it) for it in links]), [0, 1, 2, 3], terms


def test_a_ring_passes_and_its_only_gateway_is_named():
    plan, critical = checked(*square(), 20)
    assert critical == [0]
    assert [it.properties["length_m"] for it in plan.links] == [111.3, 110.6, 111.3, 110.6]


@pytest.mark.parametrize(
    ("spoiled", "fault"),
    [
        ({"budget": 3}, "for a budget of 3"),
        ({"range_m": 111}, "m long"),
        ({"links": RING[:3]}, "cuts off"),
        ({"links": [*RING[:3], (1, 0), (2, 1)]}, "cuts off"),
        ({"links": RING[:2]}, "no path to a gateway"),
        ({"paths": (0, 2, 3, 2)}, "2 of its 3 paths"),
        ({"links": [(0, 1), (1, 2), (2, 0), (0, 3)], "range_m": 160}, "1 of its 2 paths"),
        ({"user_points": np.array([[0, 10.0005, 10]]), "access_range_m": 70}, "and has 10"),
    ],
)
def test_a_broken_promise_is_caught(spoiled, fault):
    with pytest.raises(FaultyPlan, match=fault):
        checked(*square(**spoiled), 20)


def test_leaning_on_one_gateway_needs_trust_if_another_is_in_reach():
    leaning = {
        "roles": ("gateway", "", "required", "gateway"),
        "paths": (0, 2, 2, 0),
        "links": [(0, 1), (1, 2), (2, 0)],
        "range_m": 160,
    }
    assert checked(*square(**leaning, trust_gateways=True), 20)[1] == [0]
    with pytest.raises(FaultyPlan, match=r"the loss of the node at 0\.0,10\.0 cuts off"):
        checked(*square(**leaning), 20)


def test_nodes_must_be_the_sites_that_were_given():
    plan, rows, terms = square()
    moved = replace(plan, sites=[*plan.sites[:3], replace(plan.sites[3], lat=0.0009)])
    for arguments, fault in [
        ((moved, rows, terms, 20), "not the site that was given"),
        ((plan, [0, 1, 2, 2], terms, 20), "a site of their own"),
        ((Plan(plan.sites[:1]), [0], terms, 5), "required site at .* is left out"),
        ((plan, rows, terms, 21), "claims 21 users"),
    ]:
        with pytest.raises(FaultyPlan, match=fault):
            checked(*arguments)

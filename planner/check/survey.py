"""Checks a survey: each island is held together by links that are in range."""

from planner.check.links import FaultyPlan, groups, measured
from planner.plan import Plan


def checked(plan: Plan, range_m: float) -> Plan:
    """The devices alone, if the links join exactly those that are given one `island`."""
    links = measured(plan, lambda _one, _other: range_m).links
    found = groups(len(plan.sites), links)
    claimed = [site.properties["island"] for site in plan.sites]
    if not len(set(found)) == len(set(claimed)) == len(set(zip(found, claimed, strict=True))):
        raise FaultyPlan("its islands are not those that its links make")
    return Plan(plan.sites)

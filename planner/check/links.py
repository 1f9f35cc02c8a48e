"""Measures every link of a plan, and finds what the links join."""

from collections.abc import Callable, Iterable
from dataclasses import replace

from pyproj import Geod

from citymap.support.from_node import InputError
from planner.plan import Link, Plan, Site

EARTH = Geod(ellps="WGS84")
TOLERANCE_M = 0.001


class FaultyPlan(InputError):
    """The error for a plan that fails its check: a solver's mistake. Nothing is written."""

    def __init__(self, fault: str) -> None:
        super().__init__(
            f"the plan failed its check: {fault}; nothing was written, so try another --seed or "
            "--method, and report this"
        )


def distance_m(one: Site, other: Site) -> float:
    return float(EARTH.inv(one.lon, one.lat, other.lon, other.lat)[2])


def measured(plan: Plan, limit_m: Callable[[Site, Site], float]) -> Plan:
    """The plan with a `length_m` on each link, if none is longer than its ends allow."""
    links = []
    for link in plan.links:
        one, other = plan.sites[link.one], plan.sites[link.other]
        length_m, most_m = distance_m(one, other), limit_m(one, other)
        if not length_m <= most_m + TOLERANCE_M:
            raise FaultyPlan(
                f"the link from {one.lat},{one.lon} to {other.lat},{other.lon} is "
                f"{length_m:.2f} m long, over {most_m:g} m"
            )
        links.append(replace(link, properties={"length_m": round(length_m, 1), **link.properties}))
    return replace(plan, links=links)


def groups(count: int, links: Iterable[Link]) -> list[int]:
    """For each of `count` sites, the lowest row that it has a path to."""
    neighbours: list[list[int]] = [[] for _ in range(count)]
    for link in links:
        neighbours[link.one].append(link.other)
        neighbours[link.other].append(link.one)
    group = [-1] * count
    for first in range(count):
        waiting = [first]
        while waiting:
            if group[site := waiting.pop()] < 0:
                group[site] = first
                waiting += neighbours[site]
    return group


def require_budget(plan: Plan, budget: int | None) -> None:
    if budget is not None and (count := len(plan.with_role("relay"))) > budget:
        raise FaultyPlan(f"it has {count:,} relays, for a budget of {budget:,}")

"""Checks a plan for shelters: its links, its budget, and who is connected after each relay."""

import math
from collections.abc import Sequence

import numpy as np

from citymap.points import Points
from planner.check.links import EARTH, TOLERANCE_M, FaultyPlan, groups, measured, require_budget
from planner.plan import Plan, Site

_LEAST_DEGREE_M = 110_000.0
"""No degree of latitude is shorter."""


def checked(
    plan: Plan,
    shelters: Points,
    stations: Points,
    *,
    range_m: float,
    station_range_m: float,
    budget: int,
    curve: Sequence[float],
    installed: Sequence[Site] = (),
) -> Plan:
    """The plan with its links measured, if all that it and the `curve` claim is so."""

    def limit_m(one: Site, other: Site) -> float:
        return station_range_m if "station" in (one.role, other.role) else range_m

    require_budget(plan, budget)
    for role, given in (("shelter", shelters), ("station", stations)):
        places = [(site.lat, site.lon) for site in plan.with_role(role)]
        if places != list(zip(given.lat, given.lon, strict=True)):
            raise FaultyPlan(f"its {role}s are not those that were given")
    if plan.with_role("installed") != [*installed]:
        raise FaultyPlan("its installed relays are not those that were given")
    plan = measured(plan, limit_m)
    _require_linked(plan)
    after = _connected_after(plan, range_m, station_range_m)
    assert shelters.population is not None
    gains = [0.0] * (len(plan.with_role("relay")) + 1)
    for site, people, relays in zip(
        plan.with_role("shelter"), shelters.population, after, strict=True
    ):
        facts = {"population": people, "connected": relays is not None, "after_relays": relays}
        for key, fact in facts.items():
            if site.properties[key] != fact:
                raise FaultyPlan(
                    f"the shelter at {site.lat},{site.lon} has {key} {site.properties[key]}, "
                    f"which should be {fact}"
                )
        if relays is not None:
            gains[relays] += people
    totals = np.cumsum(gains).tolist()
    _require_same(curve, totals)
    _require_same(
        [it.properties["population_connected"] for it in plan.with_role("relay")], totals[1:]
    )
    return plan


def _require_linked(plan: Plan) -> None:
    group = groups(len(plan.sites), plan.links)
    served = {it for it, site in zip(group, plan.sites, strict=True) if site.role == "station"}
    for it, site in zip(group, plan.sites, strict=True):
        if (site.role == "relay" or site.properties.get("connected")) and it not in served:
            raise FaultyPlan(
                f"no links lead from the {site.role} at {site.lat},{site.lon} to a station"
            )


def _connected_after(plan: Plan, range_m: float, station_range_m: float) -> list[int | None]:
    """For each shelter, how many relays it takes, going by positions alone and not by the links."""
    shelters, relays = plan.with_role("shelter"), plan.with_role("relay")
    fixed = [*shelters, *plan.with_role("installed")]
    sites = [*fixed, *relays]
    lat, lon = np.array([[it.lat for it in sites], [it.lon for it in sites]])
    by_lat = np.argsort(lat)
    sorted_lat = lat[by_lat]
    after = np.full(len(sites), -1)

    def spread(sources: list[Site], standing: int) -> None:
        for source in sources:
            reach_m = station_range_m if source.role == "station" else range_m
            band = (reach_m + TOLERANCE_M) / _LEAST_DEGREE_M
            rows = by_lat[slice(*sorted_lat.searchsorted([source.lat - band, source.lat + band]))]
            rows = rows[after[rows] < 0]
            here = np.full(len(rows), source.lon), np.full(len(rows), source.lat)
            rows = rows[EARTH.inv(lon[rows], lat[rows], *here)[2] <= reach_m]
            after[rows] = standing
            sources += [sites[row] for row in rows if row < len(fixed)]

    spread(plan.with_role("station"), 0)
    for number, relay in enumerate(relays, 1):
        if not 0 <= after[len(fixed) + number - 1] < number:
            raise FaultyPlan(f"relay {number} reaches no station when its turn comes")
        spread([relay], number)
    return [None if it < 0 else it for it in after[: len(shelters)].tolist()]


def _require_same(claims: Sequence[object], totals: Sequence[float]) -> None:
    if len(claims) != len(totals):
        raise FaultyPlan(f"its curve has {len(claims):,} steps, not {len(totals):,}")
    for claim, total in zip(claims, totals, strict=True):
        if not (isinstance(claim, int | float) and math.isclose(claim, total)):
            raise FaultyPlan(f"it counts {claim} people connected where there are {total:,.0f}")

"""Checks a plan that joins islands: every link is in range, and they join what is claimed."""

from collections import Counter
from collections.abc import Collection
from dataclasses import replace

from citymap.model.grid import Grid
from citymap.model.ground import Ground
from planner.check.links import FaultyPlan, groups, measured, require_budget
from planner.check.water import require_dry
from planner.plan import Plan


def checked(
    plan: Plan,
    grid: Grid,
    ground: Ground,
    range_m: float,
    budget: int | None,
    islands: int,
    largest: int,
    shown: Collection[int] = (),
    ties_m: float | None = None,
) -> Plan:
    """`plan` has every device, and the links within the islands too, which prove the claims.

    What comes back has only the relays, their links, and the devices at the ends of those or
    in the rows `shown`. `ties_m` is the longest link between two devices, if not `range_m`.
    """
    require_budget(plan, budget)
    require_dry(plan, grid, ground)
    limits_m = {True: range_m, False: range_m if ties_m is None else ties_m}
    plan = measured(plan, lambda one, other: limits_m["relay" in (one.role, other.role)])
    is_relay = [site.role == "relay" for site in plan.sites]
    group = groups(len(plan.sites), plan.links)
    sizes = Counter(it for it, relay in zip(group, is_relay, strict=True) if not relay)
    if set(group) - set(sizes):
        raise FaultyPlan("a relay has no path to any device")
    if (len(sizes), max(sizes.values())) != (islands, largest):
        raise FaultyPlan(
            f"it leaves {len(sizes):,} islands of up to {max(sizes.values()):,} devices, "
            f"and claims {islands:,} of up to {largest:,}"
        )
    links = [link for link in plan.links if is_relay[link.one] or is_relay[link.other]]
    ends = {end for link in links for end in (link.one, link.other)} | set(shown)
    rows = {old: new for new, old in enumerate(sorted(ends, key=lambda it: (not is_relay[it], it)))}
    return Plan(
        [plan.sites[row] for row in rows],
        [replace(link, one=rows[link.one], other=rows[link.other]) for link in links],
    )

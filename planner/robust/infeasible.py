"""Why there is no plan, in words."""

from dataclasses import replace

import numpy as np
from scipy.sparse.csgraph import connected_components

from citymap.support.from_node import InputError
from citymap.support.kernels import Bools
from planner.robust.flows import Network
from planner.robust.inputs import Sites
from planner.robust.problem import Problem
from planner.robust.reach import in_space
from planner.robust.report import NoPlanFits
from planner.robust.usable import usable_sites

_NAMED = 5
"""The most sites that one message names."""


def listed(sites: Sites, rows: list[int]) -> str:
    more = f" and {len(rows) - _NAMED:,} more" if len(rows) > _NAMED else ""
    return ", ".join(map(sites.describe, rows[:_NAMED])) + more


def require_paths(sites: Sites, problem: Problem, usable: Bools, range_m: float) -> None:
    if not (stranded := np.flatnonzero(problem.required & ~usable).tolist()):
        return
    site, *others = stranded
    also = f" (also short of paths: {listed(sites, others)})" if others else ""
    raise InputError(
        f"the required site {sites.describe(site)} cannot have {problem.need[site]} separate "
        f"paths to gateways at {range_m:g} m: {_cause(sites, problem, site)}{also}; "
        "add sites there, give a longer --range, or ask less of it"
    )


def _cause(sites: Sites, problem: Problem, site: int) -> str:
    island = connected_components(problem.links.astype(float), directed=False)[1]
    if not problem.gateway[own := island == island[site]].any():
        xyz = in_space(sites)
        gaps_m = np.where(own, np.inf, np.linalg.norm(xyz - xyz[site], axis=1))
        nearest = f"{sites.describe(int(gaps_m.argmin()))}, {gaps_m.min():,.1f} m away"
        if own.sum() == 1:
            return f"no site is in range, and the nearest is {nearest}"
        return f"its island of {own.sum():,} sites has no gateway, and beyond it is {nearest}"
    trusting = replace(problem, trusted=problem.gateway)
    if not (cuts := Network(trusting).cuts(site, np.ones(len(problem)))):
        if usable_sites(trusting)[site]:
            return "they would all end at one gateway, which only --trust-gateways allows"
        return "they would run through a site that cannot have the paths that it asks for itself"
    beside = problem.neighbours(site)
    ways = [*cuts[0].sites.tolist(), *beside[problem.gateway[beside]].tolist()]
    return f"every path runs by {listed(sites, ways)}"


def no_plan_fits(
    sites: Sites, budget: int, smallest: int, is_proved: bool, at_fault: list[int], hint: str
) -> NoPlanFits:
    found = "possible" if is_proved else "found"
    remedy = f", or stop requiring {listed(sites, at_fault)}" if at_fault else ""
    if budget < len(gateways := np.flatnonzero(sites.gateway).tolist()):
        remedy = f", as the gateways alone take {len(gateways):,}: {listed(sites, gateways)}"
        at_fault = [*gateways, *at_fault]
    return NoPlanFits(
        f"no plan fits a budget of {budget:,}, and the smallest budget {found} is {smallest:,}; "
        f"give --budget {smallest}{remedy}{hint}",
        smallest_budget=smallest,
        sites_at_fault=tuple(map(sites.label, at_fault)),
    )

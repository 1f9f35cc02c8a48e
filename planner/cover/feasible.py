"""Whether any plan exists, and if not, where and why."""

import math
from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from citymap.support.from_node import InputError, one_line
from citymap.support.kernels import Bools
from planner.cover.assignment import Assignment
from planner.cover.places import Places
from planner.cover.problem import Problem

_HOLE_M = 100.0
"""The worst hole is the square of this side with the most targets out of reach."""


class NoPlan(InputError):
    """The error for demands that no choice of the sites can meet."""

    def __init__(self, cause: str, remedy: str) -> None:
        super().__init__(one_line(f"{cause}; {remedy}"))
        self.cause, self.remedy = one_line(cause), remedy


def usable_part(problem: Problem, sites: Places, targets: Places) -> Problem:
    """The problem with only the links of sites that can form one network. It has a solution."""
    usable = usable_sites(problem, sites)
    part = problem
    if not usable.all():
        access, backhaul = (it.take(usable[it.ends[:, 0]]) for it in (part.access, part.backhaul))
        part = replace(problem, access=access, backhaul=backhaul)
    missed = out_of_reach(part)
    if (most := problem.targets - int(missed.sum())) < problem.needed:
        remedy = f"give --coverage {share}, " if (share := _share(most, problem)) else ""
        raise NoPlan(
            _describe_hole(problem, missed, sites, targets),
            f"{remedy}add --sites there, lower that threshold, or change --area",
        )
    if part.is_load_limited and (most := Assignment(part, usable).served) < problem.needed:
        raise NoPlan(
            f"with --max-load {problem.max_load:,}, all {usable.sum():,} usable sites together "
            f"serve only {most:,} of {problem.targets:,} targets",
            "raise it, or add sites",
        )
    return part


def usable_sites(problem: Problem, sites: Places) -> Bools:
    """The sites with a path to the required ones, or else the connected part that covers most."""
    labels = connected_components(problem.graph, directed=False)[1]
    if not len(problem.required):
        members = csr_array((np.ones(problem.sites), (labels, np.arange(problem.sites))))
        covered = np.diff(csr_array(members @ problem.covers).indptr)
        served = np.minimum(covered, np.bincount(labels) * problem.max_load)
        return np.asarray(labels == served.argmax())
    root = (problem.gateways if len(problem.gateways) else problem.required)[0]
    for site in problem.required[labels[problem.required] != labels[root]].tolist():
        goal = "a gateway" if len(problem.gateways) else repr(sites.ids[root])
        raise NoPlan(
            f"the required site {sites.ids[site]!r} at {sites.where(site)} has no backhaul path "
            f"to {goal}",
            "add sites between them, or lower --backhaul-db",
        )
    return np.asarray(labels == labels[root])


def out_of_reach(problem: Problem) -> Bools:
    return np.asarray(np.bincount(problem.access.ends[:, 1], minlength=problem.targets) == 0)


def _describe_hole(problem: Problem, missed: Bools, sites: Places, targets: Places) -> str:
    """`problem` has the links of all sites, usable or not."""
    rows = np.flatnonzero(missed)
    squares = np.unique(targets.xy[rows] // _HOLE_M, axis=0, return_inverse=True)[1].ravel()
    hole = rows[squares == np.bincount(squares).argmax()]
    worst = int(hole[np.hypot(*(targets.xy[hole] - targets.xy[hole].mean(axis=0)).T).argmin()])
    if out_of_reach(problem)[worst]:
        gap_m = KDTree(sites.xy).query(targets.xy[worst])[0]
        cause = f"no site's signal reaches --access-db (the nearest is {gap_m:,.0f} m away)"
    else:
        goal = "a gateway" if len(problem.gateways) else "the other sites"
        cause = f"the sites have no path to {goal} by links that reach --backhaul-db"
    return (
        f"{len(rows):,} of {problem.targets:,} targets cannot be covered, "
        f"as round {targets.where(worst)}, where {cause}"
    )


def _share(count: int, problem: Problem) -> float:
    return math.floor(1000 * count / problem.targets) / 1000

"""The paper's baseline (§IV-A): cover the targets with discs, then join them by a Steiner tree."""

import numpy as np
from scipy.spatial import KDTree

from citymap.support.from_node import InputError
from citymap.support.kernels import Bools, Floats
from citymap.support.progress import Progress, quietly
from planner.cover.assignment import Assignment
from planner.cover.backbone import joined
from planner.cover.problem import Problem

RADII = 40
"""How many radii are tried, in steps of 8%, from the longest access link down to a twentieth of
it."""


def cover_with_discs(
    problem: Problem, sites: Floats, targets: Floats, progress: Progress = quietly
) -> tuple[Bools, float]:
    """The nodes, and the radius that needs the fewest to reach the coverage by real signals."""
    site, target = problem.access.ends.T
    longest_m = max(float(np.hypot(*(sites[site] - targets[target]).T).max()), 1.0)
    best, best_m = None, 0.0
    for done, radius_m in enumerate(np.geomspace(1.001 * longest_m, longest_m / 20, RADII)):
        progress("Trying discs", done, RADII)
        most = problem.sites if best is None else int(best.sum()) - 1
        if (nodes := _discs(problem, sites, targets, radius_m, most)) is not None:
            nodes = joined(problem, nodes)
            if nodes.sum() <= most:
                best, best_m = nodes, float(radius_m)
    if best is None:
        raise InputError(
            "discs of no one radius reach the coverage here; use another --method, "
            "or a lower --coverage"
        )
    return best, best_m


def _discs(
    problem: Problem, sites: Floats, targets: Floats, radius_m: float, most: int
) -> Bools | None:
    """Adds discs greedily by geometry alone, until the real signals give the coverage."""
    usable = np.flatnonzero(problem.usable)
    pairs = KDTree(sites[usable]).sparse_distance_matrix(
        KDTree(targets), radius_m, output_type="coo_matrix"
    )
    pairs.data[:] = 1
    discs, holders = pairs.tocsr(), pairs.tocsc()
    gains, is_bare = np.diff(discs.indptr), np.ones(len(targets), bool)
    assignment = Assignment(problem, problem.mask(problem.required))
    waiting = np.searchsorted(usable, problem.required).tolist()
    while not assignment.is_enough:
        if not waiting and (not gains.any() or assignment.nodes.sum() >= most):
            return None
        disc = waiting.pop() if waiting else int(gains.argmax())
        inside = discs.indices[discs.indptr[disc] : discs.indptr[disc + 1]]
        gains -= np.bincount(holders[:, inside[is_bare[inside]]].indices, minlength=len(usable))
        is_bare[inside] = False
        assignment.add(int(usable[disc]))
    return assignment.nodes

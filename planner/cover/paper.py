"""Minimize-Nodes (Table I): a degree-constrained terminal Steiner tree.

Targets are leaves, so a tree weighs a constant plus 2 for each node. The paper evaluates a Steiner
heuristic that it does not spell out (§IV-A). The one it cites adds, again and again, the component
that gains most for its weight. That can be read in two ways, so both are run and the better kept.
"""

import numpy as np

from citymap.support.kernels import Bools, Floats
from citymap.support.progress import Progress, quietly
from planner.cover.backbone import joined, path_to, paths_from, pruned
from planner.cover.problem import Problem
from planner.cover.service import NOBODY, Service


def minimize_nodes(problem: Problem, progress: Progress = quietly) -> Bools:
    trees = (
        _as_one_tree(problem, progress),
        as_a_forest(problem, problem.mask(problem.required), progress),
    )
    return min((pruned(problem, it) for it in trees), key=np.count_nonzero)


def _as_one_tree(problem: Problem, progress: Progress) -> Bools:
    """A component is a site's star of new targets, with its backhaul path to the tree."""
    service = Service(problem, joined(problem, problem.mask(problem.required)))
    if not service.nodes.any():
        service.add(int(_gains(problem, service).argmax()))
    while not service.is_enough:
        weights, before = paths_from(problem, np.flatnonzero(service.nodes))
        ratios = _gains(problem, service) / np.where(service.nodes, np.inf, weights)
        service.add(path_to(int(ratios.argmax()), before))
        progress("Growing a Steiner tree", min(service.served, problem.needed), problem.needed)
    return service.nodes


def as_a_forest(problem: Problem, start: Bools, progress: Progress = quietly) -> Bools:
    """A component is a star anywhere. Shortest paths join the stars at the end."""
    service = Service(problem, start)
    while not service.is_enough:
        service.add(int(_gains(problem, service).argmax()))
        progress("Growing a Steiner forest", min(service.served, problem.needed), problem.needed)
    return joined(problem, service.nodes)


def _gains(problem: Problem, service: Service) -> Floats:
    """The new leaves that each site would take. Of equals, the one with most in reach wins."""
    unserved = service.owner == NOBODY
    counts = (problem.covers @ unserved) * ~service.nodes
    if not counts.any():  # Only full nodes reach the rest, so a site helps by relieving them.
        at_full = ~unserved & (service.loads[service.owner] == problem.max_load)
        counts = (problem.covers @ at_full) * ~service.nodes
    return np.asarray(np.minimum(counts, problem.max_load) + counts / (problem.targets + 1))

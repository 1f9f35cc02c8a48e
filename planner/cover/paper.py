"""Minimize-Nodes (Table I): a degree-constrained terminal Steiner tree.

Targets are leaves, so a tree weighs a constant plus 2 for each node. The paper evaluates a Steiner
heuristic that it does not spell out (§IV-A). The one it cites adds, again and again, the component
that gains most for its weight. That can be read in two ways, so both are run and the better kept.
"""

import numpy as np

from citymap.support.kernels import Bools, Floats
from citymap.support.progress import Progress, quietly
from planner.cover.assignment import NOBODY, Assignment
from planner.cover.backbone import joined, path_to, paths_from, pruned
from planner.cover.problem import Problem


def minimize_nodes(problem: Problem, progress: Progress = quietly) -> Bools:
    trees = (
        _as_one_tree(problem, progress),
        as_a_forest(problem, problem.mask(problem.required), progress),
    )
    return min((pruned(problem, it) for it in trees), key=np.count_nonzero)


def _as_one_tree(problem: Problem, progress: Progress) -> Bools:
    """A component is a site's star of new targets, with its backhaul path to the tree."""
    assignment = Assignment(problem, joined(problem, problem.mask(problem.required)))
    if not assignment.nodes.any():
        assignment.add(int(_gains(problem, assignment).argmax()))
    while not assignment.is_enough:
        weights, before = paths_from(problem, np.flatnonzero(assignment.nodes))
        ratios = _gains(problem, assignment) / np.where(assignment.nodes, np.inf, weights)
        assignment.add(path_to(int(ratios.argmax()), before))
        progress("Growing a Steiner tree", min(assignment.served, problem.needed), problem.needed)
    return assignment.nodes


def as_a_forest(problem: Problem, start: Bools, progress: Progress = quietly) -> Bools:
    """A component is a star anywhere. Shortest paths join the stars at the end."""
    assignment = Assignment(problem, start)
    while not assignment.is_enough:
        assignment.add(int(_gains(problem, assignment).argmax()))
        progress("Growing a Steiner forest", min(assignment.served, problem.needed), problem.needed)
    return joined(problem, assignment.nodes)


def _gains(problem: Problem, assignment: Assignment) -> Floats:
    """The new leaves that each site would take. Of equals, the one with most in reach wins."""
    unserved = assignment.owner == NOBODY
    counts = (problem.covers @ unserved) * ~assignment.nodes
    if not counts.any():  # Only full nodes reach the rest, so a site helps by relieving them.
        at_full = ~unserved & (assignment.loads[assignment.owner] == problem.max_load)
        counts = (problem.covers @ at_full) * ~assignment.nodes
    return np.asarray(np.minimum(counts, problem.max_load) + counts / (problem.targets + 1))

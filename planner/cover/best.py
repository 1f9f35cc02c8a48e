"""Our method: from the paper's plan, drop a node, anneal until coverage is back, and repeat."""

import numpy as np

from citymap.support.kernels import Bools
from citymap.support.progress import Progress, quietly
from planner.cover.anneal import Tables, anneal
from planner.cover.assignment import Assignment
from planner.cover.backbone import least_useful, parts, pruned
from planner.cover.paper import as_a_forest, minimize_nodes
from planner.cover.problem import Problem

HOT, COLD = 0.06, 0.003
"""Temperatures, as shares of a node's mean load: from where nodes wander to where they freeze."""
STAGES = 30
MOST_COOLINGS = 8
PATIENCE = 3
"""Coolings in a row that save no node, after which the search ends."""
LOOKS = 1000
"""A cooling's work, as a multiple of the number of links."""
MOST_WORK = 3_000_000_000
"""The limit on a cooling's work, which is some ten seconds."""


def fewest_nodes(
    problem: Problem, bound: int, random: np.random.Generator, progress: Progress = quietly
) -> Bools:
    """The smallest set of nodes that the search finds. It stops early at `bound` nodes."""
    nodes = minimize_nodes(problem, progress)
    work = min(LOOKS * (len(problem.access) + len(problem.backhaul)), MOST_WORK)
    return _shrunk(problem, nodes, problem.mask(problem.required), bound, work, random, progress)


def repaired(problem: Problem, nodes: Bools, random: np.random.Generator) -> Bools:
    """A plan that has lost links, joined up again. Most nodes stay, so their readings count."""
    whole = as_a_forest(problem, nodes & problem.usable | problem.mask(problem.required))
    if not (added := whole & ~nodes).any():
        return whole
    near = added | (problem.graph @ added > 0)
    whole = pruned(problem, whole)
    fixed = (whole & ~near) | problem.mask(problem.required)
    work = min(LOOKS * int(np.diff(problem.reach.starts)[near].sum() + near.sum()), MOST_WORK) // 10
    return _shrunk(problem, whole, fixed, int(nodes.sum()), work, random, quietly)


def _shrunk(
    problem: Problem,
    best: Bools,
    fixed: Bools,
    bound: int,
    work: int,
    random: np.random.Generator,
    progress: Progress,
) -> Bools:
    tables, last_gain = Tables.of(problem), -1
    trial = _less_one(problem, best, fixed, bound)
    for cooling in range(MOST_COOLINGS):
        if cooling - last_gain > PATIENCE:
            break
        for stage, share in enumerate(np.geomspace(HOT, COLD, STAGES)):
            progress("Moving nodes", cooling * STAGES + stage, MOST_COOLINGS * STAGES)
            temperature = max(share * problem.needed / best.sum(), share / HOT / 3)
            left = work // STAGES + 1
            while trial is not None:
                owner, movable = Assignment(problem, trial).owner, np.flatnonzero(trial & ~fixed)
                left *= len(movable) > 0
                served, left = anneal(tables, trial, movable, owner, temperature, left, random)
                if served < problem.needed:
                    break
                best, trial, last_gain = trial, _less_one(problem, trial, fixed, bound), cooling
    return best


def _less_one(problem: Problem, nodes: Bools, fixed: Bools, bound: int) -> Bools | None:
    """Without the least useful node that the others stay connected without."""
    for node in least_useful(problem, nodes) if nodes.sum() > max(bound, 1) else []:
        fewer = nodes.copy()
        fewer[node] = False
        if not fixed[node] and parts(problem, fewer)[0] == 1:
            return fewer
    return None

"""Greedy Selection Rounding: its controller (§III-B2) and its greedy expansion (§III-B4)."""

from collections.abc import Callable

import numpy as np

from citymap.support.kernels import Bools
from citymap.support.progress import Progress, quietly
from citymap.support.random_streams import stream
from planner.robust.draft import graph_of
from planner.robust.problem import PATHS, Problem
from planner.robust.rounding import Rounding
from planner.robust.usable import has_paths


def gsr(
    problem: Problem, budget: int, in_batches: bool, seed: int, progress: Progress = quietly
) -> Bools:
    """GSR's plan, which overspends if the required sites' paths do. All sites must be usable."""
    rounding = Rounding(problem, in_batches, stream(seed, "robust: rounding"))
    ranked = by_profit(problem, budget - int(problem.fixed.sum()))
    subgraphs: dict[int, Bools] = {}

    def show_progress() -> None:
        progress("Rounding linear programs", len(subgraphs), len(ranked).bit_length() + 2)

    def fits(count: int) -> bool:
        wanted = problem.required.copy()
        wanted[ranked[:count]] = True
        subgraphs[count] = rounding.subgraph(wanted, show_progress)
        return bool(subgraphs[count].sum() <= budget)

    count = most_that_fit(len(ranked), fits)
    return expanded(problem, subgraphs[count], budget)


def by_profit(problem: Problem, count: int) -> list[int]:
    """The sites to pre-select, each adding the most users to those before it (§V-B)."""
    chosen, ranked = problem.fixed, list[int]()
    while len(ranked) < count and not chosen.all():
        ranked.append(int(np.where(chosen, -1, problem.gains(chosen)).argmax()))
        chosen[ranked[-1]] = True
    return ranked


def most_that_fit(most: int, fits: Callable[[int], bool]) -> int:
    """The controller's binary search. It has called `fits` on its answer, which is 0 at worst."""
    if fits(most) or most == 0:
        return most
    low, high = 0, most
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if fits(middle) else (low, middle)
    if low == 0:
        fits(0)
    return low


def expanded(problem: Problem, chosen: Bools, budget: int) -> Bools:
    """GSR-2: add the most profitable site with two links into the plan, again and again."""
    graph, chosen = graph_of(problem), chosen.copy()
    while chosen.sum() < budget:
        ready = np.flatnonzero(~chosen & (problem.links @ chosen.astype(np.int64) >= problem.need))
        for site in ready[np.argsort(-problem.gains(chosen)[ready], kind="stable")].tolist():
            if problem.need[site] == PATHS or has_paths(graph, chosen, site):
                chosen[site] = True
                break
        else:
            break
    return chosen

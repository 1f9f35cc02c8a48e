"""`plan robust` and GSR against the exact optimum, on invented graphs like the paper's.

Every plan goes through `plan_robust`, and so through the checker.
"""

import argparse
import csv
import math
import time
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from statistics import mean, median
from tempfile import TemporaryDirectory

import numpy as np
from scipy.spatial.distance import pdist

from benchmarks.tables import markdown
from citymap.model.grid import Grid
from citymap.support.kernels import Floats
from citymap.support.random_streams import stream
from planner.robust.best import most_users, smallest_plan
from planner.robust.draft import graph_of
from planner.robust.entry import plan_robust
from planner.robust.exact import Program
from planner.robust.inputs import Sites
from planner.robust.problem import PATHS, Problem
from planner.robust.reach import problem_of
from planner.robust.usable import has_paths, usable_sites

SIDE, BLOCK_M = 10, 100.0
NEIGHBOURS = 3.5
"""The mean degree of a site in the paper's unit-disk graphs."""
GATEWAYS, REQUIRED = 10, 20
"""Of 100 sites, as in the paper's one example. Its evaluation gives no sizes."""
SLACKS = (1, 6, 12)
"""Nodes that a budget has over the smallest possible."""
LEAST_USABLE = 60
PRICED_BUDGET = 30
METHODS = {"Ours": ("best", None), "GSR-B": ("paper", "batch"), "GSR-NB": ("paper", "single")}


@dataclass(frozen=True)
class Town:
    """An invented set of sites, and the range that links them."""

    sites: Sites
    range_m: float

    def problem(self, trusted: bool) -> Problem:
        whole = problem_of(self.sites, self.range_m, None, 0)
        whole = replace(whole, trusted=whole.gateway & trusted)
        return whole.only(usable_sites(whole))

    def write(self, path: Path) -> Path:
        it = self.sites
        roles = np.where(it.gateway, "gateway", np.where(it.required, "required", ""))
        columns = it.lat, it.lon, it.users.astype(int), roles, np.maximum(it.need, PATHS)
        with path.open("w", newline="") as file:
            rows = zip(it.ids, *(column.tolist() for column in columns), strict=True)
            csv.writer(file).writerows([["id", "lat", "lon", "users", "role", "paths"], *rows])
        return path


def town(kind: str, seed: int, gateways: int = GATEWAYS, required: int = REQUIRED) -> Town:
    """Drawn again until most sites are usable: many unit-disk graphs this sparse fall apart."""
    random = stream(seed, f"robust benchmark: {kind}")
    while True:
        xy, range_m = (
            (BLOCK_M * np.argwhere(np.ones((SIDE, SIDE)))).astype(np.float64),
            1.1 * BLOCK_M,
        )
        if kind == "unit disk":
            xy = random.random((SIDE**2, 2)) * SIDE * BLOCK_M
            links = math.ceil(NEIGHBOURS * len(xy) / 2)
            range_m = float(np.sort(pdist(xy))[links - 1 : links + 1].mean())
        if found := _with_roles(xy, range_m, gateways, required, 4, LEAST_USABLE, random):
            return found


def _with_roles(
    xy: Floats,
    range_m: float,
    gateways: int,
    required: int,
    most_paths: int,
    least_usable: int,
    random: np.random.Generator,
) -> Town | None:
    """A required site asks for 2 to `most_paths` paths, or as many as it can have."""
    count = len(xy)
    gateway = random.permutation(count) < gateways
    ids = [f"s{row}" for row in range(count)]
    sites = Sites(
        *Grid(41.15, -8.61, 0).to_degrees(*xy.T),
        random.integers(1, 11, count).astype(float),
        ids=ids,
        names=[""] * count,
        rows=ids,
        gateway=gateway,
        required=np.zeros(count, bool),
        need=np.where(gateway, 0, PATHS),
    )
    problem = problem_of(sites, range_m, None, 0)
    if (usable := usable_sites(problem)).sum() < least_usable:
        return None
    for site in random.choice(np.flatnonzero(usable & ~gateway), required, replace=False).tolist():
        sites.required[site], sites.need[site] = True, random.integers(PATHS, most_paths + 1)
        while not has_paths(graph_of(replace(problem, need=sites.need)), usable, site):
            sites.need[site] -= 1
    return Town(sites, range_m)


def optimum(problem: Problem, budget: int | None) -> float:
    """The most users; or with no budget, the fewest nodes. It is told nothing of any other plan."""
    chosen = Program(problem, budget).optimum(rounds=10**6, branches=10**9).chosen
    if chosen is None:
        raise RuntimeError("the integer program found no optimum")
    return float(chosen.sum()) if budget is None else problem.users(chosen)


def against_optimum(towns: list[Town], trusted: bool, folder: Path) -> Iterator[list[str]]:
    shares, overspent, seconds = (defaultdict[str, list[float]](list) for _ in range(3))
    for it in towns:
        problem, path = it.problem(trusted), it.write(folder / "sites.csv")
        for budget in (np.array(SLACKS) + int(optimum(problem, None))).tolist():
            most = optimum(problem, budget)
            started = time.process_time()
            fitting = smallest_plan(problem, budget, seed=0)
            alone = most_users(problem, budget, fitting, seed=0)
            seconds["Our search alone"].append(time.process_time() - started)
            shares["Our search alone"].append(problem.users(alone) / most)
            for name, (method, rounding) in METHODS.items():
                started = time.process_time()
                report = plan_robust(
                    sites=path,
                    budget=budget,
                    range_m=it.range_m,
                    trust_gateways=trusted,
                    method=method,
                    rounding=rounding,
                )
                seconds[name].append(time.process_time() - started)
                if report.over_budget:
                    overspent[name].append(report.over_budget / budget)
                else:
                    shares[name].append(report.users / most)
    for name, times in seconds.items():
        within, over = shares[name], overspent[name]
        yield [
            name,
            *(f"{pick(within):.1%}" if within else "" for pick in (median, min)),
            f"{within.count(1)} of {len(times)}",
            f"{len(over)}, by up to {max(over):.0%}" if over else "0",
            f"{mean(times):.1f}",
        ]


def price_of_distrust(gateways: int, seeds: int) -> list[str]:
    """The users that it costs, by our search, to survive the loss of a gateway too."""
    losses = []
    for seed in range(seeds):
        it = town("grid", seed, gateways, required=0)
        wary, trusting = (
            problem.users(most_users(problem, PRICED_BUDGET, problem.gateway, seed=0))
            for problem in map(it.problem, (False, True))
        )
        losses.append(1 - wary / trusting)
    return [str(gateways), f"{mean(losses):.1%}", f"{max(losses):.1%}"]


def at_scale(count: int, budget: int, folder: Path) -> list[str]:
    """Scattered sites, with 13 neighbours each."""
    random = stream(0, "robust benchmark: scale")
    xy = random.random((count, 2)) * BLOCK_M * math.sqrt(count)
    found = _with_roles(xy, 2.05 * BLOCK_M, count // 300, count // 100, 3, 0, random)
    assert found is not None
    path, started = found.write(folder / "sites.csv"), time.process_time()
    report = plan_robust(sites=path, budget=budget, range_m=found.range_m)
    gap = 1 - report.users / (report.users_bound or math.inf)
    took_s = time.process_time() - started
    return [f"{count:,}", f"{budget:,}", f"{report.users:,}", f"{gap:.1%}", f"{took_s:.0f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=4, help="graphs of each kind")
    parser.add_argument("--only", choices=["optimum", "gateways", "scale"])
    given = parser.parse_args()
    towns = {
        kind: [town(kind, seed) for seed in range(given.seeds)] for kind in ("grid", "unit disk")
    }
    with TemporaryDirectory() as name:
        folder, first = Path(name), towns["grid"][0]
        # Compiles the kernels, so that no figure includes that.
        plan_robust(sites=first.write(folder / "sites.csv"), budget=100, range_m=first.range_m)
        if given.only in (None, "optimum"):
            heading = ["Graph", "Gateways", "Method", "Median", "Worst", "Optimal", "Over budget"]
            rows = (
                [kind, "trusted" if trusted else "may fail", *row]
                for trusted in (True, False)
                for kind in towns
                for row in against_optimum(towns[kind], trusted, folder)
            )
            print(markdown([*heading, "CPU s"], rows), end="\n\n", flush=True)
        if given.only in (None, "gateways"):
            rows = (price_of_distrust(gateways, given.seeds) for gateways in (2, 4, GATEWAYS))
            print(markdown(["Gateways", "Fewer users", "At worst"], rows), end="\n\n", flush=True)
        if given.only in (None, "scale"):
            rows = (at_scale(count, count // 5, folder) for count in (1000, 3000, 10_000))
            print(markdown(["Sites", "Budget", "Users", "Under the bound", "CPU s"], rows))


if __name__ == "__main__":
    main()

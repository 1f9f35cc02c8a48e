"""`plan terrain` against its references: ITM's cases, a convex solver, enumeration and DIRECT.

python -m benchmarks.planners.terrain [itm] [flow] [enumeration] [direct]
"""

import argparse
import math
import os
import time
from collections.abc import Iterator
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np

from benchmarks.tables import markdown
from citymap.readers import Area
from citymap.terrain import read_terrain
from planner.check.terrain import checked
from planner.terrain.budget import WORK_AN_AP_S, Budget
from planner.terrain.direct import place_by_direct
from planner.terrain.entry import requirements_of
from planner.terrain.layout import lay_out
from planner.terrain.objective import Objective, Problem
from planner.terrain.radios import Radios
from planner.terrain.region import Region, Spot
from planner.terrain.report import TradeOff
from planner.terrain.routing import route
from planner.terrain.search import place_by_search
from planner.terrain.subgradient import dual_utility
from testbed.terrain_references import convex_utility, enumerated, itm_cases, random_network

AREAS = {
    "La Condamine": ("N43E007", "7.412,43.727,7.430,43.740", (43.7325, 7.4190)),
    "Monte Carlo": ("N43E007", "7.415,43.738,7.445,43.758", (43.7410, 7.4260)),
    "Andorra la Vella": ("N42E001", "1.505,42.497,1.545,42.517", (42.5075, 1.5218)),
    "Ordino": ("N42E001", "1.522,42.548,1.542,42.563", (42.5560, 1.5332)),
    "Canillo": ("N42E001", "1.580,42.555,1.620,42.580", (42.5666, 1.5990)),
}
"""Chosen before any result was seen, with an invented headquarters in each town."""
GRID = 12
NETWORKS = 20


class _ClockBudget(Budget):
    """A budget that measures the process's CPU time in place of the charges, for races."""

    def __init__(self, limit_s: float) -> None:
        super().__init__(limit_s)
        self._started_s = time.process_time()

    def share_used(self) -> float:
        return (time.process_time() - self._started_s) / self.limit_s


def itm_table(data: Path) -> str:
    rows = [
        [f"{published:.2f}", f"{ours:.3f}", f"{ours - published:+.3f}"]
        for published, ours in itm_cases(data / "itm")
    ]
    return markdown(["Published, dB", "Ours", "Difference"], rows)


def flow_table(_data: Path) -> str:
    """The worst error in the flow value, and, which is sterner, in the rates' geometric mean."""
    nats_a_sender = math.log(Radios().backhaul.bandwidth_mhz * 1e6 / math.log(2))
    rows = []
    for count in (3, 4, 5, 6):
        networks = [random_network(count, seed) for seed in range(NETWORKS)]
        truth = np.array([*map(convex_utility, networks)]) / (count - 1)
        rows.append([str(count)])
        for found in (
            [route(it).utility for it in networks],
            [dual_utility(it, -math.inf)[0] for it in networks],
        ):
            errors = abs(np.array(found) / (count - 1) - truth)
            rows[-1] += [
                f"{max(errors / (truth + nats_a_sender)):.4%}",
                f"{np.expm1(max(errors)):.3%}",
            ]
    return markdown(
        ["Nodes", "Written: flow", "mean rate", "Subgradients: flow", "mean rate"], rows
    )


def enumeration_table(data: Path) -> str:
    rows = []
    for name, problem in _problems(data):
        if not problem.any_links:
            ours, _ = _ours(problem, 3)
            objective = Objective(problem, Budget(math.inf))
            grid = _measured(objective, enumerated(objective, GRID))
            rows.append(
                [name, f"{grid.objective:,.0f}", f"{ours.objective:,.0f}", _gain(ours, grid)]
            )
    return markdown(["Area", f"Enumeration, {GRID} × {GRID}", "Ours", "Gain"], rows)


def direct_table(data: Path) -> str:
    """DIRECT gets the CPU time that ours took. Each starts with nothing cached."""
    rows: dict[bool, list[list[str]]] = {False: [], True: []}
    for name, problem in _problems(data):
        for aps in (5, 8):
            ours, seconds = _ours(problem, aps)
            objective = Objective(problem, _ClockBudget(seconds))
            paper = _measured(objective, place_by_direct(objective, aps - 1))
            rows[problem.any_links].append(
                [
                    name,
                    str(aps),
                    f"{seconds:.1f}",
                    f"{paper.objective:,.0f}",
                    f"{ours.objective:,.0f}",
                    _gain(ours, paper),
                    f"{paper.coverage:.0%}, {ours.coverage:.0%}",
                    f"{paper.stranded}, {ours.stranded}",
                ]
            )
    heading = ["Area", "APs", "CPU s", "DIRECT", "Ours", "Gain", "Covered", "Cut off"]
    return (
        f"With --any-links:\n\n{markdown(heading, rows[True])}\n\n"
        f"By default:\n\n{markdown(heading, rows[False])}"
    )


def _problems(data: Path) -> Iterator[tuple[str, Problem]]:
    for name, (tile, text, hq) in AREAS.items():
        area = Area.parse(text)
        terrain = read_terrain(data / "terrain" / f"{tile}.hgt.zip", area)
        problem = Problem(Region(terrain, area), hq, Radios())
        place_by_search(Objective(problem, Budget(0.01)), 2, seed=0)  # Compiles the kernels.
        yield name, problem
        yield name, replace(problem, any_links=True)


def _ours(problem: Problem, aps: int) -> tuple[TradeOff, float]:
    """With the command's defaults, and the CPU seconds of its search."""
    started_s = time.process_time()
    objective = Objective(problem, Budget(aps * WORK_AN_AP_S))
    placed = place_by_search(objective, aps - 1, seed=0)
    seconds = time.process_time() - started_s
    return _measured(objective, placed), seconds


def _measured(objective: Objective, placed: list[Spot]) -> TradeOff:
    problem = objective.problem
    layout = lay_out(problem, objective.score(placed))
    checked(layout.plan, asdict(layout.figures), requirements_of(problem, problem.region.terrain))
    return layout.figures


def _gain(ours: TradeOff, other: TradeOff) -> str:
    """As a share of the other's shortfall, since an objective may be near 0, or below."""
    if other.penalty:
        return "other cut off"
    return f"{(other.objective - ours.objective) / max(other.shortfall_db, 1):.0%}"


TABLES = {
    "itm": itm_table,
    "flow": flow_table,
    "enumeration": enumeration_table,
    "direct": direct_table,
}


def main() -> None:
    data = os.environ.get("CITYMESH_TEST_DATA")
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", help=f"any of {', '.join(TABLES)} (default: all)")
    parser.add_argument(
        "--data", type=Path, default=data, required=not data, help="holds itm/ and terrain/"
    )
    arguments = parser.parse_args()
    if unknown := set(arguments.tables) - set(TABLES):
        parser.error(f"there is no table {min(unknown)}")
    for name in arguments.tables or TABLES:
        print(f"## {name}\n\n{TABLES[name](arguments.data)}\n", flush=True)


if __name__ == "__main__":
    main()

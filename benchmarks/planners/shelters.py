"""`plan shelters` against its baselines, against the optimum, and on two real lists.

python -m benchmarks.planners.shelters [--only random|exact|real] [--seeds 20]
"""

import argparse
import csv
import json
import os
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from statistics import mean

import numpy as np
from scipy.cluster.vq import kmeans2

from benchmarks.tables import markdown
from citymap.model.grid import Grid
from citymap.points import Columns, read_points
from citymap.support.kernels import Floats
from citymap.support.random_streams import stream
from planner.shelters.entry import RANGE_M, STATION_RANGE_M, plan_shelters
from planner.shelters.geometry import apart
from planner.shelters.inputs import read_inputs
from planner.shelters.solve import BASELINES, Solver
from testbed.shelters_optimum import most_people

BUDGETS = (25, 50, 100, 200)
SMALL_BUDGETS = (7, 14)
SOLVER_LIMIT_S = 30
"""An instance that HiGHS does not finish by then is left out, and counted."""
HEAD_COUNTS = (50, 2_000)
"""Invented, and uniform. The paper does not say how it drew them."""
REAL_RUNS = (
    ("nanao_2024-01-11.csv", 3, 150),
    ("tokyo_130001_evacuation_center.csv", 100, 1_000),
    ("tokyo_130001_evacuation_center.csv", 10, 10_000),
)
"""The list, the number of invented stations, and the budget."""
_GRID = Grid(35.75, 139.85, 0)


def write_points(path: Path, kind: str, lat: Floats, lon: Floats, **columns: list[int]) -> Path:
    with path.open("w", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(["id", "lat", "lon", *columns])
        ids = [f"invented {kind} {it + 1}" for it in range(len(lat))]
        writer.writerows(zip(ids, lat.round(7), lon.round(7), *columns.values(), strict=True))
    return path


def scenario(
    out: Path, seed: int, shelters: int, stations: int, size_m: tuple[int, int]
) -> tuple[Path, Path]:
    """The paper's: both uniform, and no shelter in a station's range."""
    random = stream(seed, "shelters scenario")
    masts = random.random((stations, 2)) * size_m
    places: list[Floats] = []
    while len(places) < shelters:
        if apart(place := random.random(2) * size_m, masts).min() > STATION_RANGE_M:
            places.append(place)
    people = random.integers(*HEAD_COUNTS, shelters, endpoint=True).tolist()
    lat, lon = _GRID.to_degrees(*np.transpose(places))
    return (
        write_points(out / "shelters.csv", "shelter", lat, lon, population=people),
        write_points(out / "stations.csv", "station", *_GRID.to_degrees(*masts.T)),
    )


def against_baselines(out: Path, seeds: int) -> str:
    rows, every = [], []
    for budget in BUDGETS:
        began, reports = time.process_time(), []
        for seed in range(seeds):
            shelters, stations = scenario(out, seed, 190, 30, (5_000, 7_000))
            reports.append(plan_shelters(shelters=shelters, stations=stations, budget=budget))
        gains = np.array(
            [
                [it.population_connected / it.baselines[name] - 1 for name in BASELINES]
                for it in reports
            ]
        )
        every.append(gains)
        shares = [mean(it.population_connected / it.population for it in reports)]
        shares += [mean(it.baselines[name] / it.population for it in reports) for name in BASELINES]
        cpu_s = (time.process_time() - began) / seeds
        rows.append([str(budget), *(f"{it:.1%}" for it in shares), *_gains(gains), f"{cpu_s:.1f}"])
    rows.append(["All", "", "", "", "", *_gains(np.concatenate(every)), ""])
    gains_over = (f"Gain over {name}" for name in BASELINES)
    return markdown(["Budget", "best", *BASELINES, *gains_over, "CPU s"], rows)


def _gains(gains: Floats) -> list[str]:
    """The mean, and the least."""
    return [f"{it.mean():+.1%} ({it.min():+.1%})" for it in gains.T]


def against_optimum(out: Path, seeds: int) -> str:
    rows = []
    for budget in SMALL_BUDGETS:
        ours, theirs, sites = [], [], []
        for seed in range(seeds):
            files = scenario(out, seed, 12, 2, (1_400, 1_900))
            problem = read_inputs(
                *files,
                Columns(),
                None,
                range_m=RANGE_M,
                station_range_m=STATION_RANGE_M,
                budget=budget,
            ).problem
            solver = Solver(problem)
            (graph, tree), (their_graph, their_tree) = solver.best, solver.paper
            if (optimum := most_people(graph, SOLVER_LIMIT_S)) is None:
                continue
            ours.append(1 - graph.merit(tree)[0] / optimum)
            theirs.append(1 - their_graph.merit(their_tree)[0] / optimum)
            sites.append(graph.size - graph.first_site)
        gaps = (f"{it:.2%}" for it in (mean(ours), max(ours), mean(theirs)))
        counts = f"{mean(sites):.0f}", f"{len(ours)} of {seeds}", str(ours.count(0))
        rows.append([str(budget), *counts, *gaps])
    return markdown(
        ["Budget", "Sites", "Solved", "Ours optimal", "Mean gap", "Worst gap", "paper's mean gap"],
        rows,
    )


def real_lists(out: Path, data: Path) -> Iterator[list[str]]:
    """Each in a process of its own, with its files and plot. Stations stand amid clusters."""
    for name, count, budget in REAL_RUNS:
        points = read_points(data / "shelters" / name)
        places = np.column_stack([points.lat, points.lon])
        first = places[stream(0, "stations").choice(len(places), count, replace=False)]
        lat, lon = np.transpose(kmeans2(places, first, minit="matrix")[0])
        town = name.split("_")[0]
        stations = write_points(out / f"{town}-{count}-stations.csv", "station", lat, lon)
        command = [
            *(sys.executable, "-c", "from citymesh.cli import main; main()", "plan", "shelters"),
            *(f"--shelters={data / 'shelters' / name}", f"--stations={stations}", "--json"),
            *(f"--budget={budget}", f"--output={out / town}-{count}.geojson"),
            f"--plot={out / town}-{count}.png",
        ]
        with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
            assert process.stdout is not None
            report = json.load(process.stdout)
            usage = os.wait4(process.pid, 0)[2]
        counts = [count, budget, report["relays"], report["population"], report["curve"][0]]
        counts += [report["population_connected"], *report["baselines"].values()]
        cpu_s, peak_mb = usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024
        yield [town.title(), *(f"{it:,.0f}" for it in (*counts, cpu_s, peak_mb))]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=["random", "exact", "real"])
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--data", type=Path, default=os.environ.get("CITYMESH_TEST_DATA"))
    parser.add_argument("--out", type=Path, default=Path("out/benchmarks/shelters"))
    given = parser.parse_args()
    if given.only in (None, "real") and given.data is None:
        parser.error("the real lists need --data, the folder that holds shelters/")
    given.out.mkdir(parents=True, exist_ok=True)
    if given.only in (None, "real"):  # First, since a child's peak memory starts from our own.
        heading = ["List", "Stations", "Budget", "Relays", "People", "With no relay", "best"]
        rows = real_lists(given.out, given.data)
        print(markdown([*heading, *BASELINES, "CPU s", "Peak MiB"], rows), end="\n\n", flush=True)
    if given.only in (None, "random"):
        print(against_baselines(given.out, given.seeds), end="\n\n", flush=True)
    if given.only in (None, "exact"):
        print(against_optimum(given.out, given.seeds), end="\n\n", flush=True)


if __name__ == "__main__":
    main()

"""Runs simulations on every core, and keeps each outcome so that it is not run again."""

import json
import sys
from collections.abc import Iterable
from concurrent.futures import ProcessPoolExecutor, as_completed
from dataclasses import asdict, dataclass
from multiprocessing import get_context
from pathlib import Path

from benchmarks import cities
from benchmarks.routing.cases import Run
from citymap.city.folder import City
from citymesh import Result, Settings
from radio_sim.experiment.metrics import Metrics
from radio_sim.experiment.simulation import build_settings_for, simulate

PROMPT_S = 3.0


@dataclass(frozen=True)
class Outcome:
    """One run's result, and how much of it was prompt."""

    result: Result
    prompt: int
    """Packets delivered within `PROMPT_S`."""


def measure(runs: Iterable[Run], maps: Path, out: Path, jobs: int | None) -> dict[str, Outcome]:
    """The outcomes, by `Run.key`."""
    log = out / "delivery.jsonl"
    outcomes = {}
    for row in map(json.loads, log.read_text().splitlines() if log.exists() else ()):
        outcomes[row["run"]] = Outcome(Result(**row["result"]), row["prompt"])
    missing = {run.key: run for run in runs if run.key not in outcomes}.values()
    folders = {run: cities.city(run.map, maps, out) for run in missing}
    for run, folder in folders.items():  # Here, so that no two workers compile the same tables.
        city = City.open(folder)
        city.bundles(build_settings_for(city, run.settings))

    with ProcessPoolExecutor(jobs, get_context("spawn"), max_tasks_per_child=1) as pool:
        started = {pool.submit(_run, folders[run], run.settings): run for run in missing}
        for done, future in enumerate(as_completed(started), 1):
            run = started[future]
            outcomes[run.key] = future.result()
            with log.open("a") as file:
                print(json.dumps({"run": run.key, **asdict(outcomes[run.key])}), file=file)
            name = f"{run.settings.protocol}, {run.map}, {run.case}"
            print(f"{done} of {len(missing)}: {name}", file=sys.stderr)
    return outcomes


def _run(folder: Path, settings: Settings) -> Outcome:
    metrics = Metrics()
    result = simulate(City.open(folder), settings, [metrics])
    return Outcome(result, sum(latency <= PROMPT_S for latency in metrics.latencies_s.values()))

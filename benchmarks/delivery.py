"""Delivery and frames of all four protocols, in every failure case, as tables and plots.

Finished runs are kept in the output folder and not repeated. Empty it after changing the code.
"""

import json
import sys
from concurrent.futures import ProcessPoolExecutor, as_completed
from dataclasses import asdict
from multiprocessing import get_context
from pathlib import Path

import citymesh
from benchmarks import cities
from benchmarks.cases import PROTOCOLS, runs
from citymap.city import City
from radio_sim.simulation import recipe_for


def main() -> None:
    parser = cities.parser(__doc__)
    parser.add_argument("--protocols", nargs="+", choices=PROTOCOLS, default=PROTOCOLS)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, help="runs at a time (default: one for each core)")
    options = parser.parse_args()

    wanted = [run for protocol in options.protocols for run in runs(protocol, options.seed)]
    log = options.out / "delivery.jsonl"
    results = _read(log)
    missing = [run for run in wanted if run.key not in results]
    folders = {run: cities.city(run.map, options.maps, options.out) for run in missing}
    for run, folder in folders.items():  # Here, so that no two workers compile the same tables.
        city = City.open(folder)
        city.bundles(recipe_for(city, run.settings))

    with ProcessPoolExecutor(options.jobs, get_context("spawn"), max_tasks_per_child=1) as pool:
        started = {pool.submit(citymesh.simulate, folders[r], r.settings): r for r in missing}
        for done, future in enumerate(as_completed(started), 1):
            run = started[future]
            results[run.key] = future.result()
            with log.open("a") as file:
                print(json.dumps({"run": run.key, **asdict(results[run.key])}), file=file)
            name = f"{run.settings.protocol}, {run.map}, {run.case}"
            print(f"{done} of {len(missing)}: {name}", file=sys.stderr)


def _read(log: Path) -> dict[str, citymesh.Result]:
    rows = map(json.loads, log.read_text().splitlines()) if log.exists() else ()
    return {row.pop("run"): citymesh.Result(**row) for row in rows}


if __name__ == "__main__":
    main()

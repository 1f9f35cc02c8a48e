"""Delivery and frames of all four protocols, in every failure case, as tables and plots.

Finished runs are kept in the output folder and not repeated. Empty it after changing the code.
"""

from benchmarks import cities
from benchmarks.routing import plots, tables
from benchmarks.routing.cases import PROTOCOLS, failure_runs, held_out_runs, load_runs
from benchmarks.routing.outcomes import measure


def main() -> None:
    parser = cities.parser(__doc__)
    parser.add_argument("--protocols", nargs="+", choices=PROTOCOLS, default=PROTOCOLS)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, help="runs at a time (default: one for each core)")
    options = parser.parse_args()

    failures = [run for name in options.protocols for run in failure_runs(name, options.seed)]
    ours = "resilient" in options.protocols
    held_out = list(held_out_runs(options.seed)) if ours else []
    loads = list(load_runs(options.seed)) if ours else []
    outcomes = measure([*failures, *held_out, *loads], options.maps, options.out, options.jobs)

    sections = [tables.comparison(failures, outcomes)]
    plots.comparison(failures, outcomes, options.out / "delivery.png")
    if ours:
        own = [run for run in failures if run.settings.protocol == "resilient"]
        sections += [tables.in_detail(runs, outcomes) for runs in (own, held_out, loads)]
        plots.load(loads, outcomes, options.out / "load.png")
    report = "\n\n".join(sections) + "\n"
    (options.out / "delivery.md").write_text(report)
    print(report, end="")


if __name__ == "__main__":
    main()

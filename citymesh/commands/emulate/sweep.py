"""`citymesh sweep`."""

from argparse import Namespace
from pathlib import Path

from citymesh import sweeps
from citymesh.commands.shared.options import add_scheduler
from citymesh.commands.shared.parser import Parser
from citymesh.commands.shared.reporting import call_and_show
from citymesh.commands.shared.terminal import UNFINISHED, complain
from citymesh.commands.shared.wording import lines
from radio_sim.sweep.report import SweepReport

FAILURES_SHOWN = 5
_FILE = """A setting takes one value, or a list to try. Paths start beside the file.

  maps = ["porto.osm.pbf", "built-city", { town = 3000 }]
  protocols = ["resilient", "paper"]
  seeds = [0, 1, 2, 3, 4]
  pairs = 100
  loss = [0, 0.2, 0.4]

  [paper]               # for one protocol
  k = [1, 10]

  [[faults]]            # each is a case of its own
  name = "none"

  [[faults]]
  name = "a fifth dark"
  fail_buildings = 0.2

Also: fail_areas, fail_midpath_m, fail_destination, bad_links, rate, any_pairs, collisions,
area_per_device_m2, devices, relays, conduit_width_m and position_error_m.

Exit status 1 means that a run failed."""


def declare(parser: Parser) -> None:
    parser.does(_sweep, "study.toml -o study", _FILE)
    add = parser.add_argument
    add("sweep_file", type=Path, metavar="SWEEP.toml", help="The grid, as above.")
    parser.add_output("DIR", "For CSV and plots. It resumes there.")
    add_scheduler(parser)
    add("--jobs", type=int, metavar="N", help="The most runs at once. Default: one a core.")
    parser.add_json()


def _sweep(flags: Namespace) -> int:
    report = call_and_show(sweeps.sweep, _describe, flags)
    for failure in report.failures[:FAILURES_SHOWN]:
        complain(f"the run of {failure.run} failed: {failure.error}")
    return UNFINISHED if report.failed else 0


def _describe(report: SweepReport, _flags: Namespace) -> str:
    again = "runs.csv says why, and the same command tries again"
    rows = {
        "Reused": report.reused and f"{report.reused:,}, from before",
        "Failed": report.failed and f"{report.failed:,}; {again}",
        "Each run": report.runs_csv,
        "Summary": report.summary_csv,
        "Plots": report.plots and Path(report.plots[0]).parent,
    }
    return lines(f"Finished {report.runs - report.failed:,} of {report.runs:,} runs", rows)

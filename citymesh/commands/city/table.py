"""`citymesh table`."""

from argparse import Namespace
from dataclasses import asdict
from pathlib import Path

from citymap.city.reports import TableReport
from citymesh import api
from citymesh.commands.shared.options import add_city, add_json, add_output
from citymesh.commands.shared.parser import Parser
from citymesh.commands.shared.progress_bars import showing_progress
from citymesh.commands.shared.terminal import show
from citymesh.commands.shared.wording import lines
from node.links.choice import parse_numbers


def declare(parser: Parser) -> None:
    parser.does(_export, "porto --at 41.1456,-8.6109 -o home.bundle")
    add_city(parser)
    about = "In the building, or within 100 m."
    parser.add_argument("--at", required=True, metavar="LAT,LON", help=about)
    add_output(parser, "FILE", "Where to write it. The map for phones goes to FILE.map.")
    add_json(parser)


def _export(flags: Namespace) -> None:
    lat, lon = parse_numbers("--at", flags.at, "LAT,LON")
    with showing_progress() as progress:
        report = api.export_table(flags.city, flags.output, at=(lat, lon), progress=progress)
    show(asdict(report), _describe(report, flags.output), flags.json)


def _describe(report: TableReport, output: Path) -> str:
    rows = {
        "Building": f"{report.building} at {report.lat},{report.lon}",
        "Table": f"{report.protocol}, serial {report.serial}, {report.entries:,} entries",
        "Nearby": f"{report.neighbourhood - 1:,} buildings within two hops",
    }
    return lines(f"Wrote {output} ({report.bytes:,} bytes, signed)", rows)

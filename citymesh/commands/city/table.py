"""`citymesh table`."""

from argparse import Namespace

from citymap.city.reports import TableReport
from citymesh import api
from citymesh.commands.shared.options import add_city
from citymesh.commands.shared.parser import Parser
from citymesh.commands.shared.reporting import call_and_show
from citymesh.commands.shared.wording import counted, lines
from node.links.choice import parse_numbers
from node.support.errors import one_line


def declare(parser: Parser) -> None:
    parser.does(_export, "porto --at 41.1456,-8.6109 -o home.bundle")
    add_city(parser)
    about = "In the building, or within 100 m."
    parser.add_argument("--at", metavar="LAT,LON", help=about)
    about = "Or the id of one of the city's routers."
    parser.add_argument("--device", metavar="ID", help=about)
    parser.add_output("FILE", "Where to write it. The map for phones goes to FILE.map.")
    parser.add_json()


def _export(flags: Namespace) -> None:
    at = None if flags.at is None else tuple(parse_numbers("--at", flags.at, "LAT,LON"))
    call_and_show(api.export_table, _describe, flags, at=at)


def _describe(report: TableReport, flags: Namespace) -> str:
    rows = {
        "Building": f"{report.building} at {report.lat},{report.lon}",
        "Table": f"{report.protocol}, serial {report.serial}, {report.entries:,} entries",
        "Nearby": f"{counted(report.neighbourhood - 1, 'building')} within two hops",
    }
    if report.id is not None:
        rows = {"Router": one_line(report.id + f" ({report.name})" * bool(report.name)), **rows}
    if report.zone is not None:
        rows["Building"] += f", zone {report.zone}"
    return lines(f"Wrote {flags.output} ({report.bytes:,} bytes, signed)", rows)

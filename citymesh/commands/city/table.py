"""`citymesh table`."""

from argparse import Namespace

from citymap.city.reports import TableReport
from citymesh import api
from citymesh.commands.shared.options import add_city
from citymesh.commands.shared.parser import Parser
from citymesh.commands.shared.reporting import call_and_show
from citymesh.commands.shared.wording import lines
from node.links.choice import parse_numbers


def declare(parser: Parser) -> None:
    parser.does(_export, "porto --at 41.1456,-8.6109 -o home.bundle")
    add_city(parser)
    about = "In the building, or within 100 m."
    parser.add_argument("--at", required=True, metavar="LAT,LON", help=about)
    parser.add_output("FILE", "Where to write it. The map for phones goes to FILE.map.")
    parser.add_json()


def _export(flags: Namespace) -> None:
    lat, lon = parse_numbers("--at", flags.at, "LAT,LON")
    call_and_show(api.export_table, _describe, flags, at=(lat, lon))


def _describe(report: TableReport, flags: Namespace) -> str:
    rows = {
        "Building": f"{report.building} at {report.lat},{report.lon}",
        "Table": f"{report.protocol}, serial {report.serial}, {report.entries:,} entries",
        "Nearby": f"{report.neighbourhood - 1:,} buildings within two hops",
    }
    return lines(f"Wrote {flags.output} ({report.bytes:,} bytes, signed)", rows)

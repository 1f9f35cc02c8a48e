"""`citymesh download`."""

from argparse import Namespace
from shlex import quote

from citymap.download.report import DownloadReport
from citymesh import api
from citymesh.commands.shared.parser import Parser
from citymesh.commands.shared.reporting import call_and_show
from citymesh.commands.shared.wording import counted, lines


def declare(parser: Parser) -> None:
    parser.does(_download, "--place 'Porto, Portugal' -o porto.osm.pbf")
    add = parser.add_argument
    parser.add_output("MAP", "Where to write it: .osm.pbf or .osm.")
    add("--place", metavar="NAME", help="Get this place's bounding box.")
    add("--area", metavar="W,S,E,N", help="Or get this box.")
    add("--choice", type=int, metavar="N", help="Which place, if the name is ambiguous.")
    add("--server", metavar="URL", help="An Overpass server. Default: the public one.")
    about = "A Nominatim server. Default: --server, or the public one."
    add("--geocoder", metavar="URL", help=about)
    parser.add_json()


def _download(flags: Namespace) -> None:
    call_and_show(api.download, _describe, flags)


def _describe(report: DownloadReport, flags: Namespace) -> str:
    rows = {
        "Place": report.place,
        "Area": f"{report.area} ({report.note})" if report.note else report.area,
        "Skipped": report.skipped and f"{report.skipped:,}",
        "Resumed": report.tiles_resumed and f"{report.tiles_resumed:,} of {report.tiles:,} tiles",
        "Map data": report.credit,
        "Next": f"citymesh build {quote(str(flags.output))} -o CITY",
    }
    return lines(f"Wrote {flags.output}: {counted(report.buildings, 'building')}", rows)

"""`citymesh download`."""

from argparse import Namespace
from dataclasses import asdict
from pathlib import Path
from shlex import quote

from citymap.download.report import DownloadReport
from citymesh import api
from citymesh.commands.shared.options import add_json, add_output
from citymesh.commands.shared.parser import Parser, keywords
from citymesh.commands.shared.progress_bars import showing_progress
from citymesh.commands.shared.terminal import show
from citymesh.commands.shared.wording import counted, lines


def declare(parser: Parser) -> None:
    parser.does(_download, "--place 'Porto, Portugal' -o porto.osm.pbf")
    add = parser.add_argument
    add_output(parser, "MAP", "Where to write it: .osm.pbf or .osm.")
    add("--place", metavar="NAME", help="Get this place's bounding box.")
    add("--area", metavar="W,S,E,N", help="Or get this box.")
    add("--choice", type=int, metavar="N", help="Which place, if the name is ambiguous.")
    add("--server", metavar="URL", help="An Overpass server. Default: the public one.")
    about = "A Nominatim server. Default: --server, or the public one."
    add("--geocoder", metavar="URL", help=about)
    add_json(parser)


def _download(flags: Namespace) -> None:
    with showing_progress() as progress:
        report = api.download(**keywords(flags), progress=progress)
    show(asdict(report), _describe(report, flags.output), flags.json)


def _describe(report: DownloadReport, output: Path) -> str:
    rows = {
        "Place": report.place,
        "Area": f"{report.area} ({report.note})" if report.note else report.area,
        "Skipped": report.skipped and f"{report.skipped:,}",
        "Resumed": report.tiles_resumed and f"{report.tiles_resumed:,} of {report.tiles:,} tiles",
        "Map data": report.credit,
        "Next": f"citymesh build {quote(str(output))} -o CITY",
    }
    return lines(f"Wrote {output}: {counted(report.buildings, 'building')}", rows)

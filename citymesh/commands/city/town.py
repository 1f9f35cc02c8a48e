"""`citymesh town`."""

from argparse import Namespace

from citymesh import api
from citymesh.commands.shared.options import add_seed
from citymesh.commands.shared.parser import Parser, keywords
from citymesh.commands.shared.progress_bars import showing_progress
from citymesh.commands.shared.terminal import show
from citymesh.commands.shared.wording import counted, lines


def declare(parser: Parser) -> None:
    parser.does(_town, "--buildings 5000 --seed 1 -o town.osm.pbf")
    parser.add_output("MAP", "Where to write it: .osm.pbf or .osm.")
    parser.add_argument(
        "--buildings", type=int, default=api.DEMO_BUILDINGS, metavar="N", help="How many it has."
    )
    add_seed(parser)
    parser.add_json()


def _town(flags: Namespace) -> None:
    with showing_progress() as progress:
        count = api.town(**keywords(flags), progress=progress)
    heading = f"Wrote {flags.output}: a town of {counted(count, 'building')}"
    show({"buildings": count}, lines(heading, {}), flags.json)

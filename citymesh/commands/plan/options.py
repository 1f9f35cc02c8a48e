"""The flags that every planner takes, and the row that names its files."""

from argparse import Namespace
from collections.abc import Collection
from pathlib import Path

from citymesh.commands.shared.options import add_seed
from citymesh.commands.shared.parser import Parser
from node.radio_range import LINK_BUDGET_DB, RADIOS
from node.support.errors import one_line
from planner.arguments import METHODS, USUAL_RANGE_M


def add_planning(parser: Parser, methods: Collection[str] = METHODS) -> None:
    parser.add_choice("--method", "paper is the published algorithm.", methods, "best")
    add_seed(parser)
    about = ".geojson for a GIS; .csv or .gpx for the crew."
    parser.add_argument("--output", "-o", action="append", type=Path, metavar="FILE", help=about)
    parser.add_file("--plot", "Draw it: .png, .svg or .pdf.")
    parser.add_json()


def add_radio(parser: Parser) -> None:
    about = "This model alone. Default: the city's own, with its measured links."
    parser.add_choice("--radio", about, RADIOS)
    parser.add_metres("--range", "disc: how far a link reaches. It implies disc.", USUAL_RANGE_M)
    about = f"urban: its B. Default: the city's, or {LINK_BUDGET_DB:g}."
    parser.add_argument(
        "--link-budget", dest="link_budget_db", type=float, metavar="DB", help=about
    )


def at_setting(range_m: float, link_budget_db: float | None) -> str:
    if link_budget_db is None:
        return f"at {range_m:g} m"
    return f"under the urban radio at {link_budget_db:g} dB"


def add_map(parser: Parser, purpose: str) -> None:
    about = f"A folder that `build` wrote, or a map, {purpose}."
    parser.add_argument("--map", dest="city", type=Path, metavar="CITY", help=about)


def add_so_far(parser: Parser) -> None:
    parser.add_file("--so-far", "An earlier crew's list, with rows marked installed or refused.")


def add_population_column(parser: Parser, whose: str) -> None:
    about = f"The head counts in {whose}. Default: found by name."
    parser.add_argument("--population-column", metavar="NAME", help=about)


def written(flags: Namespace) -> dict[str, str]:
    names = [str(path) for path in (*(flags.output or ()), flags.plot) if path]
    return {"Wrote": one_line(", ".join(names))} if names else {}

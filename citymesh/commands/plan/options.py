"""The flags that every planner takes, and the row that names its files."""

from argparse import Namespace
from collections.abc import Collection
from pathlib import Path

from citymesh.commands.shared.options import add_seed
from citymesh.commands.shared.parser import Parser
from node.support.errors import one_line
from planner.arguments import METHODS


def add_planning(parser: Parser, methods: Collection[str] = METHODS) -> None:
    parser.add_choice("--method", "paper is the published algorithm.", methods, "best")
    add_seed(parser)
    about = ".geojson for a GIS; .csv or .gpx for the crew."
    parser.add_argument("--output", "-o", action="append", type=Path, metavar="FILE", help=about)
    parser.add_file("--plot", "Draw it: .png, .svg or .pdf.")
    parser.add_json()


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

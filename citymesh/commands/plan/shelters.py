"""`citymesh plan shelters`."""

from argparse import Namespace
from dataclasses import asdict
from pathlib import Path

from citymesh.commands.plan.options import (
    add_map,
    add_planning,
    add_population_column,
    add_so_far,
    written,
)
from citymesh.commands.shared.options import add_columns, add_file, add_metres
from citymesh.commands.shared.parser import Parser, keywords
from citymesh.commands.shared.progress_bars import showing_progress
from citymesh.commands.shared.terminal import show
from citymesh.commands.shared.wording import counted, lines
from node.support.errors import InputError, one_line
from planner.shelters.entry import METHODS, RANGE_M, STATION_RANGE_M, plan_shelters
from planner.shelters.report import ShelterLeftOut, SheltersReport

SUMMARY = "Place a budget of relays so that the most people in shelters reach a station."
_STAGES = 4
_NAMED = 3


def declare(parser: Parser) -> None:
    parser.does(
        _plan, "--shelters shelters.csv --stations stations.csv --budget 100 -o plan.geojson"
    )
    add_file(
        parser, "--shelters", "Points with a population: CSV, GeoJSON and more.", required=True
    )
    add_file(parser, "--stations", "The base stations that still work.", required=True)
    parser.add_argument("--budget", type=int, required=True, metavar="K", help="The most relays.")
    add_metres(parser, "--range", "How far a link reaches, among relays and shelters.", RANGE_M)
    add_metres(parser, "--station-range", "From a station to either.", STATION_RANGE_M)
    add_map(parser, "to keep relays out of water")
    parser.add_argument("map", nargs="?", type=Path, metavar="CITY", help="The same as --map.")
    add_columns(parser)
    add_population_column(parser, "--shelters")
    add_so_far(parser)
    add_planning(parser, METHODS)


def _plan(flags: Namespace) -> None:
    if flags.map and flags.city and flags.map != flags.city:
        raise InputError(f"{flags.map} and {flags.city} are both given as the map; drop one")
    flags.city = flags.city or flags.map
    with showing_progress() as progress:
        report = plan_shelters(**keywords(flags, "map"), progress=progress)
    show(asdict(report), _describe(report, written(flags)), flags.json)


def _describe(report: SheltersReport, files: dict[str, str]) -> str:
    share = f" ({report.population_connected / report.population:.1%})" if report.population else ""
    rows = {
        "People": f"{report.population_connected:,.0f} of {report.population:,.0f} connected"
        f"{share}; {report.curve[0]:,.0f} need no relay",
        "Shelters": f"{report.shelters_connected:,} of {report.shelters:,} connected",
    }
    if report.relays:
        stages = {-(-report.relays * stage // _STAGES) for stage in range(1, _STAGES + 1)}
        rows["Curve"] = "relays → people: " + "; ".join(
            f"{it:,} → {report.curve[it]:,.0f}" for it in sorted(stages)
        )
    if report.relays and report.baselines:
        rows["Baselines"] = "; ".join(f"{name} {it:,.0f}" for name, it in report.baselines.items())
    if report.left_out:
        named = [*map(_describe_shelter, report.left_out[:_NAMED])]
        if more := len(report.left_out) - len(named):
            named.append(f"and {more:,} more, which --json and the GeoJSON list")
        rows["Left out"] = ("\n" + " " * 14).join(named)
    rows |= files
    heading = f"Placed {report.relays:,} of {report.budget:,} relays, by the {report.method} method"
    return lines(heading, rows, report.notes)


def _describe_shelter(shelter: ShelterLeftOut) -> str:
    name = one_line(shelter.name or shelter.id or shelter.place)
    relays = counted(shelter.relays_away, "relay")
    return f"{name}: population {shelter.population:,.0f}, {relays} away"

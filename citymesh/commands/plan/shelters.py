"""`citymesh plan shelters`."""

from argparse import Namespace
from pathlib import Path

from citymesh.commands.plan import options
from citymesh.commands.shared.options import add_columns
from citymesh.commands.shared.parser import Parser
from citymesh.commands.shared.reporting import call_and_show
from citymesh.commands.shared.wording import counted, lines
from node.support.errors import InputError, one_line
from planner.shelters.entry import METHODS, RANGE_M, STATION_RANGE_M, plan_shelters
from planner.shelters.report import ShelterLeftOut, SheltersReport

SUMMARY = "Place a budget of relays so that the most people in shelters reach a station."
_STAGES = 4
_NAMED = 3


def declare(parser: Parser) -> None:
    example = "--shelters shelters.csv --stations stations.csv --budget 100 -o plan.geojson"
    parser.does(_plan, example)
    about = "Points with a population: CSV, GeoJSON and more."
    parser.add_file("--shelters", about, required=True)
    parser.add_file("--stations", "The base stations that still work.", required=True)
    parser.add_argument("--budget", type=int, required=True, metavar="K", help="The most relays.")
    parser.add_metres("--range", "How far a link reaches, among relays and shelters.", RANGE_M)
    parser.add_metres("--station-range", "From a station to either.", STATION_RANGE_M)
    options.add_map(parser, "to keep relays out of water")
    parser.add_argument("map", nargs="?", type=Path, metavar="CITY", help="The same as --map.")
    add_columns(parser)
    options.add_population_column(parser, "--shelters")
    options.add_so_far(parser)
    options.add_planning(parser, METHODS)


def _plan(flags: Namespace) -> None:
    same_map = vars(flags).pop("map")  # The API has only `city`.
    if same_map and flags.city and same_map != flags.city:
        raise InputError(f"{same_map} and {flags.city} are both given as the map; drop one")
    call_and_show(plan_shelters, _describe, flags, city=flags.city or same_map)


def _describe(report: SheltersReport, flags: Namespace) -> str:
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
    heading = f"Placed {report.relays:,} of {report.budget:,} relays, by the {report.method} method"
    return lines(heading, rows | options.written(flags), report.notes)


def _describe_shelter(shelter: ShelterLeftOut) -> str:
    name = one_line(shelter.name or shelter.id or shelter.place)
    relays = counted(shelter.relays_away, "relay")
    return f"{name}: population {shelter.population:,.0f}, {relays} away"

"""`citymesh plan cover`."""

from argparse import Namespace
from pathlib import Path

from citymesh.commands.plan.options import add_planning, add_so_far, written
from citymesh.commands.shared.options import CITY_OR_MAP, add_city, add_columns
from citymesh.commands.shared.parser import Parser
from citymesh.commands.shared.reporting import call_and_show
from citymesh.commands.shared.wording import counted, lines
from node.support.errors import one_line
from planner.cover.entry import USUAL, plan_cover
from planner.cover.report import CoverReport
from planner.cover.settings import METHODS, NOISE_DBM

SUMMARY = "Find the fewest connected mesh nodes that cover an area."


def declare(parser: Parser) -> None:
    parser.does(_plan, "porto --area -8.617,41.142,-8.605,41.151 -o nodes.geojson --measure survey")
    add = parser.add_argument
    add_city(parser, CITY_OR_MAP)
    add("--area", metavar="W,S,E,N", help="What to cover. Default: the whole map.")
    add("--coverage", type=float, default=USUAL.coverage, metavar="SHARE", help="Of the targets.")
    add("--max-load", type=int, metavar="N", help="The most targets for one node.")
    add_so_far(parser)
    add_planning(parser, METHODS)

    group = parser.add_section("sites and targets")
    group.add_file("--sites", "Where nodes may stand. Default: along streets.")
    group.add_metres("--site-spacing", "Along streets. Default: 20, or 40 in a large area.")
    group.add_file("--gateways", "Wired nodes. Every node gets a path to one.")
    group.add_file("--targets", "What to cover. Default: an outdoor grid.")
    group.add_metres("--grid", "Between its targets. Default: 5, or more in a large area.")
    add_columns(group)

    group = parser.add_section("radio, in signal-to-noise ratios")
    for flag, usual, metavar, about in (
        ("--access-db", USUAL.access_db, "DB", "The least from a node to a target."),
        ("--backhaul-db", USUAL.backhaul_db, "DB", "The least between nodes."),
        ("--reference-db", USUAL.reference_db, "DB", "The signal at 10 m."),
        ("--exponent", USUAL.exponent, "X", "Of path loss in the open."),
        ("--building-db-per-m", USUAL.building_db_per_m, "DB", "Lost in each metre of building."),
    ):
        group.add_argument(flag, type=float, default=usual, metavar=metavar, help=about)
    group.add_file("--links", "Your own estimates: from, to, snr_db.")
    group.add_switch("--links-only", "Use no link that --links lacks.")

    add = parser.add_section("Measure-and-Place").add_argument
    about = "Read the crew's sheets there, and write the next."
    add("--measure", type=Path, metavar="DIR", help=about)
    add("--noise-dbm", type=float, default=NOISE_DBM, metavar="DBM", help="For readings in dBm.")
    about = "Rehearse it with this shadowing, such as 8."
    add("--simulate-crew", dest="simulate_crew_db", type=float, metavar="DB", help=about)


def _plan(flags: Namespace) -> None:
    call_and_show(plan_cover, _describe, flags)


def _describe(report: CoverReport, flags: Namespace) -> str:
    targets = f"on a {report.grid_m:g} m outdoor grid" if report.grid_m else "from the file"
    rows = {
        "Targets": f"{report.targets_covered:,} of {report.targets:,} {targets}; "
        f"no site reaches {report.targets_out_of_reach:,}",
        "Nodes": f"{report.nodes:,} of {report.sites:,} sites"
        + f", {report.gateways:,} of them wired" * bool(report.gateways)
        + f"; the busiest serves {report.load_max:,} targets",
        "Bound": f"no plan has fewer than {report.lower_bound:,}; "
        f"this has {report.nodes / report.lower_bound - 1:.0%} more",
        "Backhaul": "none is needed",
    }
    if report.backhaul_db_min is not None:
        rows["Backhaul"] = (
            f"{report.backhaul_links:,} links, the weakest {report.backhaul_db_min:.1f} dB; "
            f"{report.links_confirmed:,} confirmed"
        )
    if report.disc_radius_m is not None:
        rows["Discs"] = f"{report.disc_radius_m:,.0f} m in radius"
    readings = (
        f"{report.measurements:,} links ({report.measurements / report.nodes:.1f} a node), "
        f"of which {report.measurements_failed:,} failed"
    )
    if report.simulated_rounds is not None:
        rows["Simulated"] = f"{readings}, in {report.simulated_rounds:,} rounds; none is real"
    elif flags.measure is not None:
        rows["Measured"] = readings
        rows["Next"] = "install the nodes: every backhaul link is confirmed"
        if report.sheet is not None:
            rows["Next"] = one_line(
                f"fill in snr_db for {report.links_to_measure:,} links in {report.sheet} "
                "(none for no signal), and run this again"
            )
    elif report.links_to_measure:
        rows["Next"] = "signals are estimates; --measure DIR has a crew confirm the backhaul"
    heading = (
        f"{counted(report.nodes, 'node covers', 'nodes cover')} "
        f"{report.coverage:.1%} of the targets in {report.area_km2:.2f} km², "
        f"by the {report.method} method"
    )
    return lines(heading, rows | written(flags), report.notes)

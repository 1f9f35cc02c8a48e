"""`citymesh plan robust`."""

from argparse import Namespace
from collections.abc import Sequence

from citymesh.commands.plan.options import add_map, add_planning, add_population_column, written
from citymesh.commands.shared.options import add_columns
from citymesh.commands.shared.parser import Parser
from citymesh.commands.shared.reporting import call_and_show
from citymesh.commands.shared.terminal import show
from citymesh.commands.shared.wording import lines
from node.support.errors import one_line
from planner.robust.entry import ROUNDINGS, plan_robust
from planner.robust.report import NoPlanFits, RobustReport

SUMMARY = "Serve the most users within a budget, on a network that survives any one failure."
_NAMED = 8


def declare(parser: Parser) -> None:
    parser.does(_plan, "--sites sites.csv --budget 40 --range 150 -o plan.geojson")
    about = "Columns id, lat, lon, users, role (gateway, required or empty), and paths if over 2."
    parser.add_file("--sites", about, required=True)
    about = "The most nodes, gateways included."
    parser.add_argument("--budget", type=int, required=True, metavar="K", help=about)
    parser.add_metres("--range", "How far a link reaches.", required=True)
    parser.add_file("--users", "Users as points, each counted once.")
    parser.add_metres("--access-range", "From a user to a node. Default: --range.")
    parser.add_switch("--trust-gateways", "Assume, like the paper, that no gateway fails.")
    about = f"paper: GSR-B or GSR-NB. Default: {ROUNDINGS[0]}."
    parser.add_choice("--rounding", about, ROUNDINGS)
    add_map(parser, "to draw under the plot")
    add_columns(parser)
    add_population_column(parser, "--users")
    add_planning(parser)


def _plan(flags: Namespace) -> None:
    try:
        call_and_show(plan_robust, _describe, flags)
    except NoPlanFits as error:
        if flags.json:
            why = {"smallest_budget": error.smallest_budget, "sites_at_fault": error.sites_at_fault}
            show({"fits": False, "budget": flags.budget, "nodes": 0, "users": 0, **why}, "", True)
        raise


def _describe(report: RobustReport, flags: Namespace) -> str:
    users = f"{report.users:,.10g} of {report.users_total:,.10g}"
    if report.users_bound == report.users:
        users += "; no plan within the budget has more"
    elif report.users_bound:
        gap = 1 - report.users / report.users_bound
        users += f"; {gap:.1%} under a bound of {report.users_bound:,.10g}, which no plan passes"
    rows = {
        "Sites": f"{report.sites:,}, of which {report.sites_usable:,} are usable at "
        f"{report.range_m:g} m",
        "Nodes": f"{report.nodes:,} for a budget of {report.budget:,} "
        f"(gateways: {report.gateways:,}, required: {report.required:,})",
        "Users": users,
    }
    if report.over_budget:
        rows["Overspent"] = (
            f"by {report.over_budget:,}: GSR found no plan that fits; try the default method"
        )
    if report.nodes:
        rows["Survives"] = "the loss of any one node, gateways included"
    if report.critical_gateways:
        rows["Survives"] = (
            f"the loss of any one node but gateway {_named(report.critical_gateways)}"
        )
    if report.idle_gateways:
        rows["Idle"] = f"gateway {_named(report.idle_gateways)}, which no relay links to"
    rows |= written(flags)
    variant = f" with {report.rounding} rounding" if report.rounding else ""
    return lines(f"Robust plan by the {report.method} method{variant}", rows, report.notes)


def _named(sites: Sequence[str]) -> str:
    more = f" and {len(sites) - _NAMED:,} more" if len(sites) > _NAMED else ""
    return one_line(", ".join(sites[:_NAMED])) + more

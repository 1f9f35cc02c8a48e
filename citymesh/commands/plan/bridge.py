"""`citymesh plan bridge`."""

from argparse import Namespace
from collections import Counter

from citymesh.commands.plan.options import add_planning, add_radio, add_so_far, at_setting, written
from citymesh.commands.shared.map_options import add_devices
from citymesh.commands.shared.options import CITY_OR_MAP, add_city
from citymesh.commands.shared.parser import Parser
from citymesh.commands.shared.reporting import call_and_show
from citymesh.commands.shared.wording import counted, lines
from planner.arguments import HOP_CHANCE
from planner.bridge.entry import plan_bridge
from planner.bridge.report import BridgeReport

SUMMARY = "Join a city's islands with few relays, none of them in water."
_SHOWN_ISLANDS = 5


def declare(parser: Parser) -> None:
    parser.does(_plan, "porto -o relays.geojson -o crew.gpx --plot relays.png")
    add_city(parser, CITY_OR_MAP)
    add_radio(parser)
    about = "urban: the least chance that a hop is there, 0.5 to 0.99."
    parser.add_argument("--hop-chance", type=float, default=HOP_CHANCE, metavar="P", help=about)
    about = "The most relays. Default: all that it takes."
    parser.add_argument("--budget", type=int, metavar="K", help=about)
    add_devices(parser)
    add_so_far(parser)
    add_planning(parser)


def _plan(flags: Namespace) -> None:
    call_and_show(plan_bridge, _describe, flags)


def _describe(report: BridgeReport, flags: Namespace) -> str:
    rows = {
        "Islands": f"{report.islands_before:,} before, {report.islands_after:,} after",
        "Largest": f"{report.largest_share_before:.1%} of the devices before, "
        f"{report.largest_share_after:.1%} after",
    }
    if report.relays:
        rows["Sites"] = ", ".join(f"{kind}: {count:,}" for kind, count in report.sites.items())
        rows["Links"] = f"all measured; the longest is {report.longest_link_m:g} m"
    if report.relays and report.hop_chance:
        rows["Links"] = f"the longest is {report.longest_link_m:g} m"
        rows["Chance"] = (
            f"at least {report.hop_chance:.0%} for each hop; the figures above take it that all "
            "hold, so try each on the spot"
        )
    if report.relays and report.lower_bound:
        rows["Bound"] = (
            f"no plan joins these islands with under {report.lower_bound:,}, "
            f"so at most {1 - report.lower_bound / report.relays:.0%} could be saved"
        )
    if reasons := Counter(it.reason for it in report.unjoined):
        rows["Not joined"] = "; ".join(f"{count:,} as {why}" for why, count in reasons.items())
    for rank, it in enumerate(report.unjoined[:_SHOWN_ISLANDS], 1):
        rows[f"Apart {rank}"] = (
            f"{counted(it.devices, 'device')} at {it.lat},{it.lon}, "
            f"{it.gap_m:,.0f} m from the next island: {it.reason}"
        )
    heading = (
        f"{counted(report.relays, 'relay')} for {counted(report.devices, 'device')} "
        f"({report.relay_share:.2%}), {at_setting(report.range_m, report.link_budget_db)}, "
        f"by the {report.method} method"
    )
    return lines(heading, rows | written(flags), report.notes)

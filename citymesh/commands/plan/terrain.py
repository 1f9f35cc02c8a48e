"""`citymesh plan terrain`."""

import re
from argparse import Namespace

from citymesh.commands.plan.options import add_map, add_planning, written
from citymesh.commands.shared.parser import Parser
from citymesh.commands.shared.reporting import call_and_show
from citymesh.commands.shared.wording import counted, lines
from node.links.choice import parse_numbers
from node.support.errors import InputError
from planner.terrain.entry import MAX_APS, MODELS, plan_terrain
from planner.terrain.report import AccessPoint, TerrainReport, in_words

SUMMARY = "Place access points on terrain, for the most coverage with a working backhaul."


def declare(parser: Parser) -> None:
    parser.does(
        _plan,
        "--elevation N43E007.hgt.zip --area 7.405,43.725,7.435,43.75 --hq 43.7384,7.4246 "
        "--aps 2-8 -o plan.geojson",
    )
    add = parser.add_argument
    parser.add_file("--elevation", "SRTM .hgt or .hgt.zip, or GeoTIFF.", required=True)
    add("--area", required=True, metavar="W,S,E,N", help="The land to cover, and to stand on.")
    add("--hq", required=True, metavar="LAT,LON", help="Headquarters, where all traffic goes.")
    about = "How many, with headquarters. 2-8 compares, and writes 8."
    add("--aps", required=True, metavar="N", help=about)
    parser.add_file("--radios", "The equipment, in TOML. Default: outdoor Wi-Fi.")
    add_map(parser, "to keep out of its water too")
    parser.add_choice("--model", "Of path loss.", MODELS, MODELS[0])
    add("--weight", type=float, default=1.0, metavar="X", help="Of backhaul flow against coverage.")
    parser.add_switch("--any-links", "Count on links too weak to decode, as the paper does.")
    parser.add_metres("--cell", "A cell's side. Default: such that there are 1,500.")
    parser.add_metres("--sea-level", "Ground up to this is water. Default: any plain at 0.")
    about = "Search for about X seconds an access point."
    add("--effort", type=float, default=1.0, metavar="X", help=about)
    add_planning(parser)


def _plan(flags: Namespace) -> None:
    lat, lon = parse_numbers("--hq", flags.hq, "LAT,LON")
    call_and_show(plan_terrain, _describe, flags, hq=(lat, lon), aps=_parse_aps(flags.aps))


def _parse_aps(text: str) -> range:
    found = re.fullmatch(r"\s*(\d{1,9})(?:\s*(?:-|–|:|\.\.)\s*(\d{1,9}))?\s*", text)
    if found is None:
        raise InputError(
            f"--aps is {text!r}; give a whole number from 1 to {MAX_APS}, or a range such as 2-8"
        )
    return range(int(found[1]), int(found[2] or found[1]) + 1)


def _describe(report: TerrainReport, flags: Namespace) -> str:
    penalty = f" + a penalty of {report.penalty:,.0f}" if report.penalty else ""
    rows = {
        "Coverage": f"{report.coverage:.1%} of {report.cells:,} cells of {report.cell_m:,.0f} m; "
        f"{report.shortfall_db / report.cells:.1f} dB short on average",
        "Backhaul": f"{in_words(report.total_rate_bps)} in all by Shannon's bound, "
        f"over {counted(report.links, 'link')}",
        "Objective": f"{report.objective:,.1f} = shortfall {report.shortfall_db:,.1f} "
        f"− {report.weight:g} × flow {report.flow:,.1f}{penalty}; "
        f"none can be below {report.lower_bound:,.1f}",
        **{it.id: _describe_ap(it) for it in report.access_points},
    }
    if len(report.trade_off) > 1:
        for plan in report.trade_off:
            rows[f"With {plan.aps}"] = (
                f"{plan.coverage:6.1%} covered, {plan.shortfall_db / report.cells:4.1f} dB short, "
                f"flow {plan.flow:5.1f}, {in_words(plan.total_rate_bps)}"
                + (f", {plan.stranded} cut off" if plan.stranded else "")
            )
    heading = (
        f"{counted(report.aps, 'access point')}, by the {report.method} method, "
        f"with the {report.model} model"
    )
    return lines(heading, rows | written(flags), report.notes)


def _describe_ap(ap: AccessPoint) -> str:
    sends = "" if ap.rate_bps is None else f", sends {in_words(ap.rate_bps)}"
    return (
        f"{ap.lat:.6f},{ap.lon:.6f} at {ap.elevation_m:,.0f} m; covers {ap.cells_served:,} cells"
        f"{sends}{'' if ap.connected else '; CUT OFF'}"
    )

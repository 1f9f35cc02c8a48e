"""`citymesh build`."""

from argparse import ArgumentTypeError, Namespace
from pathlib import Path

from citymap.city.reports import BuildReport
from citymap.model.build_settings import DEFAULT_PROTOCOL
from citymesh import api
from citymesh.commands.shared.map_options import add_paper_tables
from citymesh.commands.shared.options import add_columns, add_scheduler
from citymesh.commands.shared.parser import Parser
from citymesh.commands.shared.reporting import call_and_show
from citymesh.commands.shared.wording import lines
from node.radio_range import LINK_BUDGET_DB, RADIOS
from node.routing.registry import PROTOCOLS


def declare(parser: Parser) -> None:
    parser.does(_build, "porto.osm.pbf -o porto")
    add = parser.add_argument
    about = "OSM, GeoJSON, Shapefile, GeoPackage or GeoParquet."
    add("map_file", type=Path, metavar="MAP", help=about)
    parser.add_output("CITY", "A new folder, or a city to update.")
    about = f"How devices forward. Default: the city's, or {DEFAULT_PROTOCOL}."
    parser.add_choice("--protocol", about, PROTOCOLS)
    add(
        "--area",
        metavar="W,S,E,N",
        help="Use only this part of the map, or none for all. Default: the city's.",
    )
    add("--layer", metavar="NAME", help="That of the buildings, in a file that has several.")
    parser.add_file("--services", "Desks, gateways, shelters and keys. Default: the city's.")
    parser.add_file("--relays", "A plan, or a list of all relays. Default: the city's.")
    add_scheduler(parser)
    group = parser.add_section(
        "the routers", "A city keeps each of these. The value none drops one."
    )
    about = "Default: urban with routers or links given, else the city's, or disc."
    group.add_choice("--radio", about, RADIOS)
    about = f"urban: its B. Default: the city's, or {LINK_BUDGET_DB:g}."
    group.add_argument("--link-budget", dest="link_budget_db", type=float, metavar="DB", help=about)
    about = "Their ids and places: a point file, meshviewer.json or NetJSON."
    group.add_argument("--devices", metavar="FILE", help=about)
    add_columns(group)
    about = "Their measured links: CSV, meshviewer.json or NetJSON."
    group.add_argument("--links", metavar="FILE", help=about)
    about = "Scatter them in this share of the buildings, up to 1."
    group.add_argument("--adoption", type=_share, metavar="SHARE", help=about)
    add_paper_tables(parser)
    parser.add_json()


def _share(text: str) -> float | str:
    try:
        return text if text == "none" else float(text)
    except ValueError:
        raise ArgumentTypeError(f"{text!r} is not a share; give one such as 0.3, or none") from None


def _build(flags: Namespace) -> None:
    call_and_show(api.build, _describe, flags)


def _describe(report: BuildReport, flags: Namespace) -> str:
    reasons = ", ".join(f"{reason}: {n:,}" for reason, n in report.skipped_by_reason.items())
    rows = {
        "Buildings": f"{report.buildings:,} in {report.cells:,} cells",
        "Skipped": f"{report.skipped:,} ({reasons})" if report.skipped else "none",
        "Ground": f"{report.roads_km:,.1f} km of roads, {report.bridges:,} stretches of bridge, "
        f"{report.water_km2:,.2f} km² of water",
        "Tables": f"{report.protocol}, with {report.table_entries_mean:,.0f} entries on average "
        f"and {report.table_entries_max:,} at most",
        "Bundles": f"{report.bundle_bytes_mean:,.0f} bytes on average "
        f"and {report.bundle_bytes_max:,} at most",
        "Authority": report.fingerprint,
    }
    if report.link_budget_db is not None:
        rows["Radio"] = f"{report.radio}, with a link budget of {report.link_budget_db:g} dB"
    elif report.devices:
        rows["Radio"] = report.radio
    if report.devices:
        where = (
            f", scattered in {report.adoption * 100:g}% of the buildings" if report.adoption else ""
        )
        rows["Routers"] = f"{report.devices:,}{where}, each with a table"
        rows["Links"] = f"{report.links:,} measured" if report.links else "none measured"
    elif report.link_budget_db is not None:
        rows["Zones"] = f"{report.zones:,} buildings or parts of one, each with a table"
    if report.resumed:
        rows["Resumed"] = "from where an interrupted build had stopped"
    if report.relays:
        rows["Relays"] = f"{report.relays:,}, each with an address and a table"
    if report.serial > 1:
        rows["Addresses"] = (
            f"{report.addresses_kept:,} kept, {report.buildings - report.addresses_kept:,} new"
        )
    else:
        rows["Secret key"] = f"{flags.output / 'authority.key'} (back it up, and give it to nobody)"
    heading = f"Built {flags.output}, serial {report.serial}, in {report.seconds:.1f} s"
    return lines(heading, rows, report.notes)

"""Shared flags whose defaults come from the map's and the emulator's packages."""

from citymap.model.build_settings import AREA_PER_DEVICE_M2, CONDUIT_WIDTH_M, DEFAULT_PROTOCOL, K
from citymesh.commands.shared.options import add_columns
from citymesh.commands.shared.parser import Flags, Parser
from node.radio_range import DECISION_MS, LINK_BUDGET_DB, RADIOS
from radio_sim.experiment.protocols import NAMES

LOSS = "The mean share of receptions lost, 0 to 0.5."
PAIRS = "How many packets to send."
WORLD = ("radio", "link_budget_db", "devices", "links", "decision_ms")
"""The `dest` of each flag that `add_world` always adds."""


def add_protocol(parser: Flags, default: str | None = DEFAULT_PROTOCOL) -> None:
    about = "How devices forward." + f" Default: {DEFAULT_PROTOCOL}." * (default is None)
    parser.add_choice("--protocol", about, NAMES, default)


def add_paper_tables(parser: Flags) -> None:
    about = f"paper: the conduit's width. Default: the city's, or {CONDUIT_WIDTH_M:g}."
    parser.add_metres("--conduit-width", about)
    about = f"paper: a gap d costs d^K. Default: the city's, or {K:g}."
    parser.add_argument("--k", type=float, metavar="K", help=about)


def add_devices(parser: Flags) -> None:
    parser.add_argument(
        "--area-per-device",
        dest="area_per_device_m2",
        type=float,
        default=AREA_PER_DEVICE_M2,
        metavar="M2",
        help="One device for this much footprint.",
    )
    parser.add_file("--devices", "Or their real places: CSV, GeoJSON and more.")
    add_columns(parser)


def add_world(parser: Parser, scatters: bool = False) -> Flags:
    """The flags for what is truly there, whatever the tables expect. Returns their section."""
    group = parser.add_section("the true world", "It is the city's own unless given.")
    group.add_choice("--radio", "This model alone, with no measured link.", RADIOS)
    about = f"urban: its B. Default: the city's, or {LINK_BUDGET_DB:g}."
    group.add_argument("--link-budget", dest="link_budget_db", type=float, metavar="DB", help=about)
    if scatters:
        add_devices(group)
    else:
        group.add_file("--devices", "The routers' real places: CSV, GeoJSON and more.")
    group.add_file("--links", "The whole radio: CSV, meshviewer.json or NetJSON.")
    about = "From a router's decision to its radio."
    group.add_argument("--decision-ms", type=float, default=DECISION_MS, metavar="MS", help=about)
    return group


def add_trace_and_plot(parser: Flags) -> None:
    parser.add_file("--trace", "Write events as JSON Lines.")
    parser.add_file("--plot", "Draw the longest pair's packet: .png, .svg or .pdf.")

"""`citymesh simulate`."""

from argparse import Namespace
from dataclasses import asdict
from pathlib import Path

from citymesh import api
from citymesh.commands.shared import map_options
from citymesh.commands.shared.options import CITY_OR_MAP, add_city, add_seed
from citymesh.commands.shared.parser import Parser, keywords
from citymesh.commands.shared.progress_bars import showing_progress
from citymesh.commands.shared.terminal import show
from citymesh.commands.shared.wording import lines
from node.links.choice import parse_numbers
from node.radio_range import DISC
from radio_sim.experiment.result import Result
from radio_sim.experiment.settings import Settings

_FILES = {"trace": "Trace", "plot": "Plot", "devices_out": "Routers", "links_out": "Links"}


def declare(parser: Parser) -> None:
    parser.does(_simulate, "porto --pairs 200 --loss 0.2 --plot porto.png")
    add, usual = parser.add_argument, Settings()
    add_city(parser, CITY_OR_MAP)
    map_options.add_protocol(parser)
    add("--pairs", type=int, default=usual.pairs, metavar="N", help=map_options.PAIRS)
    parser.add_switch("--any-pairs", "Draw pairs from all devices, not the largest island.")
    about = "Send them at random times. Default: one after another."
    add("--rate", type=float, metavar="PACKETS_PER_S", help=about)
    add("--loss", type=float, default=usual.loss, metavar="L", help=map_options.LOSS)
    about = "Let overlapping frames both arrive."
    add("--no-collisions", dest="collisions", action="store_false", help=about)
    add_seed(parser)
    map_options.add_trace_and_plot(parser)
    parser.add_json()

    group = map_options.add_world(parser, scatters=True)
    group.add_file("--relays", "Try a plan's relays. The city is not changed.")

    group = parser.add_section("writing that world out, for `build`")
    group.add_file("--devices-out", "Its routers, as CSV. --pairs 1 makes it quick.")
    group.add_file("--links-out", "Its links, as CSV.")
    about = "Give each link as N probes would show it. Default: its true share."
    group.add_argument("--probes", type=int, metavar="N", help=about)

    group = parser.add_section("failures")
    add, about = group.add_argument, "Darken this share of the buildings."
    add("--fail-buildings", type=float, default=0.0, metavar="SHARE", help=about)
    add("--fail-area", action="append", metavar="LAT,LON,RADIUS", help="Darken a circle.")
    group.add_metres("--fail-midpath", "Darken this radius midway along each pair's path.", 0.0)
    group.add_switch("--fail-destination", "Darken each destination's building.")
    about = "Kill this share of the links, each direction apart."
    add("--bad-links", type=float, default=0.0, metavar="SHARE", help=about)

    group = parser.add_section("for one protocol")
    map_options.add_paper_tables(group)
    group.add_metres("--position-error", "gpsr: how far a device may misjudge its position.", 0.0)


def _simulate(flags: Namespace) -> None:
    circles = [parse_numbers("--fail-area", it, "LAT,LON,RADIUS") for it in flags.fail_area or ()]
    outputs = {name: getattr(flags, name) for name in (*_FILES, "probes")}
    settings = Settings(
        **keywords(flags, "city", "fail_area", *outputs),
        fail_areas=tuple((lat, lon, radius_m) for lat, lon, radius_m in circles),
    )
    with showing_progress() as progress:
        result = api.simulate(flags.city, settings, **outputs, progress=progress)
    show_result(result, flags)


def show_result(result: Result, flags: Namespace) -> None:
    files = {label: getattr(flags, name, None) for name, label in _FILES.items()}
    show(asdict(result), _describe(result, files), flags.json)


def _describe(result: Result, files: dict[str, Path | None]) -> str:
    drawn = "from the largest island only"
    if result.any_pairs:
        drawn = f"from all live devices; {result.pairs_with_no_path:,} have no path"
    relays = f", {result.relays:,} of them relays" if result.relays else ""
    rows = {
        "City": f"{result.buildings:,} buildings, {result.devices:,} devices{relays}; "
        f"the largest island has {result.island_share:.0%} of the live ones",
        "Pairs": f"{result.pairs:,}, {drawn}",
        "Delivered": f"{result.delivered:,} ({result.delivered / result.pairs:.1%})",
        "Frames": f"{result.data_frames:,} data, {result.receipt_frames:,} receipt; "
        f"headers of {result.header_bytes_max} bytes",
    }
    if result.receipt_frames:
        rows["Delivered"] += f"; the sender got a receipt for {result.confirmed:,}"
    if result.beacon_frames:
        rows["Beacons"] = f"{result.beacon_frames:,}, not counted in any other figure of frames"
    if result.delivered:
        rows["Per packet"] = f"{result.data_frames / result.delivered:,.1f} data frames a delivery"
        if result.min_hops:
            rows["Per packet"] += f", {result.data_frames / result.min_hops:.1f} × the fewest hops"
        rows["Latency"] = (
            f"median {result.latency_p50_s:.2f} s, 95th percentile {result.latency_p95_s:.2f} s"
        )
    rows["Radio"] = (
        f"{result.receptions:,} receptions, {result.collisions:,} more lost to collisions, "
        f"{result.suppressed:,} frames suppressed"
    )
    rows["Emulation"] = (
        f"{result.virtual_seconds:,.0f} s of city time in {result.run_seconds:.1f} s; "
        f"{result.actors:,} devices sent or heard a frame"
    )
    rows |= {name: str(path) for name, path in files.items() if path}
    radio = "" if result.radio == DISC else f", radio {result.radio}"
    heading = f"Protocol {result.protocol}{radio}, loss {result.loss:g}, seed {result.seed}"
    return lines(heading, rows, result.notes)

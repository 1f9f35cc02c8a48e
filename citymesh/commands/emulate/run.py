"""`citymesh run`."""

import gc
import logging
from argparse import Namespace
from contextlib import ExitStack
from dataclasses import asdict

from citymesh import live
from citymesh.commands.shared.link_options import add_token, token_of
from citymesh.commands.shared.map_options import add_world
from citymesh.commands.shared.options import CITY_OR_MAP, add_city, add_seed
from citymesh.commands.shared.parser import Flags, Parser, keywords, seconds
from citymesh.commands.shared.progress_bars import showing_progress
from citymesh.commands.shared.terminal import log_to_stderr, show
from citymesh.commands.shared.wording import lines
from node.support import event_loop
from node.support.errors import one_line
from node.telemetry import RUN_PORT
from radio_sim.live.report import RunReport
from radio_sim.live.world.scenario import shipped_names


def declare(parser: Parser) -> None:
    parser.does(_run, "porto --scenario earthquake", "Ctrl-C ends it, with a report.")
    add = parser.add_argument
    add_city(parser, CITY_OR_MAP)
    add_scenario(parser)
    about = f"For `watch` and --attach. Default: 127.0.0.1:{RUN_PORT}, or any free port."
    add("--listen", metavar="HOST:PORT", help=about)
    add_token(parser, "Asked of every connection, and needed off loopback.")
    about = "Stop after so many emulated seconds."
    add("--duration", dest="duration_s", type=seconds, metavar="S", help=about)
    add("--speed", type=float, default=1.0, metavar="X", help="Emulated seconds to a real one.")
    parser.add_switch("--paused", "Wait for a viewer to start it.")
    add_seed(parser)
    parser.add_file("--record", "Record it, for `citymesh watch FILE`.")
    parser.add_file("--pcap", "Capture frames for Wireshark.")
    parser.add_json()
    add_world(parser)


def add_scenario(parser: Flags) -> None:
    about = f"A TOML file, or one of {', '.join(shipped_names())}. Default: an ordinary day."
    parser.add_argument("--scenario", metavar="FILE", help=about)


def _run(flags: Namespace) -> None:
    settings = live.RunSettings(**keywords(flags, "city", "token"), token=token_of(flags))
    log_to_stderr(logging.INFO)
    with ExitStack() as starting:
        progress = starting.enter_context(showing_progress())

        async def until(address: str) -> None:
            starting.close()
            await event_loop.until_stopped(f"ready; see it with `citymesh watch {address}`")

        report = live.run(flags.city, settings, progress=progress, until=until)
    gc.freeze()  # The exit would otherwise spend seconds on collecting a city.
    show(asdict(report), _describe(report), flags.json)


def _describe(report: RunReport) -> str:
    delivered = f"{report.delivered:,} of {report.sent:,}, and {report.confirmed:,} confirmed"
    if report.latency_p50_s is not None:
        delivered += f"; half within {report.latency_p50_s:.2f} s"
    rows = {
        "City": f"{report.devices:,} routers, {report.island_share:.0%} on the largest island",
        "People": f"{report.residents:,} residents and {report.inboxes:,} inboxes",
        "Delivered": delivered,
        "Frames": f"{report.frames:,}, under {report.protocol}",
        "Radio": report.radio,
        "Worst lag": f"{report.max_lag_s:.2f} s",
    }
    if report.records_skipped:
        rows["Viewers"] = f"too slow for {report.records_skipped:,} records"
    times = f"for {report.virtual_seconds:,.0f} s of city time, in {report.run_seconds:,.0f} s"
    return lines(f"Ran the scenario {one_line(report.scenario)!r} {times}", rows, report.notes)

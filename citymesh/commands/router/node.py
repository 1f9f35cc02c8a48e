"""`citymesh node`."""

import logging
import os
import time
from argparse import Namespace
from contextlib import ExitStack
from dataclasses import asdict
from pathlib import Path
from random import Random

import trio
from nacl.signing import VerifyKey

from citymesh.commands.shared.link_options import add_link, link_of
from citymesh.commands.shared.options import add_authority, add_state
from citymesh.commands.shared.parser import Parser, seconds
from citymesh.commands.shared.terminal import log_to_stderr, show
from inbox.alerts.geocast import BulletinGeocast
from inbox.services import INBOX_MB, open_services
from node.access.geocast import GeocastContext
from node.daemon.folder import node_folder
from node.daemon.process import LOG_EVERY_S, UPDATE_EVERY_S, Daemon, DaemonOptions
from node.device.router import Router
from node.links.choice import parse_address
from node.routing.protocol import Context
from node.support import event_loop
from node.support.errors import InputError, require_range
from node.tables.authority import read_public_key
from node.tables.bundle import read_bundle
from node.tables.tiles import NO_TILES, TileSet, check_tile, tile_set_beside


def declare(parser: Parser) -> None:
    example = (
        "--table home.bundle --authority authority.pub --state state --interface mesh0 --inbox"
    )
    parser.does(_run, example, "Ctrl-C ends it. SIGUSR1 logs its counters, and --json prints them.")
    add = parser.add_argument
    parser.add_file("--table", "From `citymesh table`.", required=True)
    add_authority(parser)
    add_state(parser, "A folder of its own, on disk.")
    add_link(parser, is_client=False)
    parser.add_switch("--inbox", "Hold sealed mail for people.")
    about = f"The most mail that it holds. Default: {INBOX_MB}."
    add("--inbox-size", type=int, metavar="MB", help=about)
    parser.add_switch("--desk", "Take calls for help; see `citymesh desk`.")
    parser.add_file("--gateway", "Send e-mail, and join islands over IP.")
    add("--serve", metavar="HOST:PORT", help="Listen there for clients that use --router.")
    add("--update-from", metavar="URL", help="Get newer bundles from `citymesh publish`.")
    for flag, usual_s, what in (
        ("--update-every", UPDATE_EVERY_S, "asking for a newer bundle"),
        ("--log-every", LOG_EVERY_S, "logging the counters"),
    ):
        add(flag, type=seconds, default=usual_s, metavar="S", help=f"Between {what}.")
    parser.add_json()


def _run(flags: Namespace) -> None:
    choice = link_of(flags)
    if choice is None:
        raise InputError("a node needs a link; give --interface, --broadcast or --attach")
    if flags.inbox_size is not None:
        require_range("--inbox-size", flags.inbox_size, 1, 1 << 16)
        if not flags.inbox:
            raise InputError("--inbox-size goes with --inbox; add that")
    serve = None if flags.serve is None else parse_address("--serve", flags.serve)
    options = DaemonOptions(serve, flags.update_from, flags.update_every, flags.log_every)
    authority = read_public_key(flags.authority)
    read_bundle(flags.table, authority)  # So that a wrong one is refused before anything is made.
    gateway = None
    if flags.gateway is not None:
        from inbox.gateway.settings import read_settings

        gateway = read_settings(flags.gateway)
    link = choice.make("router")
    link.open(strictly=True)
    log_to_stderr(logging.INFO)
    with ExitStack() as stack:
        folder = stack.enter_context(node_folder(flags.state))
        signed, bundle = folder.newest(flags.table, authority)
        endpoint = folder.endpoint_in(bundle.building, bundle.zone.number if bundle.zone else 0)
        tile_set = _open_tile_set(tile_set_beside(flags.table), authority, stack)
        inbox_mb = (flags.inbox_size or INBOX_MB) if flags.inbox else None
        opened = open_services(
            flags.state,
            endpoint,
            stack,
            inbox_mb=inbox_mb,
            desk_date=time.time if flags.desk else None,
            gateway=gateway,
        )

        def make_geocast(around: GeocastContext) -> BulletinGeocast:
            geocast = BulletinGeocast(
                around, folder.alerts, trio.current_time(), choice.attach is not None
            )
            opened.counters["alerts"] = geocast.counters
            return geocast

        def counters() -> dict[str, object]:
            return {name: asdict(it) for name, it in opened.counters.items()}

        context = Context(endpoint, bundle, Random())
        router = Router(context, signed, authority, opened.services, make_geocast, lambda: tile_set)
        daemon = Daemon(router, link, folder, authority, options, counters, opened.tasks)
        event_loop.run(daemon.run)
        if flags.json:
            show(daemon.counters(), "", True)


def _open_tile_set(path: Path, authority: VerifyKey, stack: ExitStack) -> TileSet:
    """A map that is missing or damaged does not keep a router off the air."""
    try:
        descriptor = stack.enter_context(path.open("rb", buffering=0)).fileno()
        tile_set = TileSet(lambda offset, size: os.pread(descriptor, size, offset))
        for tile in tile_set.tiles():
            check_tile(tile, authority)
    except (OSError, InputError) as error:
        cause = getattr(error, "strerror", error)
        logging.getLogger(__name__).warning("phones get no map here: %s: %s", path, cause)
        return NO_TILES
    return tile_set

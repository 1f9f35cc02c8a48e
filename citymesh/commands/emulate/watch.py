"""`citymesh watch`."""

import asyncio
import gc
import sys
from functools import partial
from pathlib import Path

from citymesh.commands.shared.link_options import add_token, token_of
from citymesh.commands.shared.parser import Parser
from citymesh.commands.shared.terminal import has_terminal
from node.links.attach import greet
from node.links.choice import parse_address
from node.support import signals
from node.support.errors import InputError
from node.telemetry import RUN_PORT, TELEMETRY_FORMAT, Garbled, Hello


def declare(parser: Parser) -> None:
    usual = f"127.0.0.1:{RUN_PORT}"
    parser.does(lambda flags: watch(flags.source, token_of(flags)), usual)
    about = "A live run, or the FILE of a recorded one."
    parser.add_argument("source", nargs="?", default=usual, metavar="HOST:PORT", help=about)
    add_token(parser)


def watch(source: str, token: str) -> None:
    from tui.app import Dashboard
    from tui.replay import Replay
    from tui.sources import LiveRun, Source

    feed: Source
    if Path(source).exists() or ":" not in source:
        try:
            feed = Replay(Path(source))
        except FileNotFoundError:
            raise InputError(f"there is no file {source}; give a recording, or HOST:PORT") from None
        except Garbled as error:
            raise InputError(f"{source} {error}") from None
    else:
        address = parse_address("the run's address", source)
        hello = Hello(TELEMETRY_FORMAT, "viewer", token)
        greet(address, hello)
        feed = LiveRun(address, hello)
    if not has_terminal():
        raise InputError("the dashboard needs a terminal; run this in one")
    dashboard = Dashboard(feed)
    gc.freeze()  # Otherwise a full collection, over all that was imported, holds up a key.

    async def show() -> None:
        loop = asyncio.get_running_loop()
        with signals.diverted(partial(loop.call_soon_threadsafe, dashboard.exit)):
            await dashboard.run_async()

    asyncio.run(show())
    if dashboard.return_code:
        sys.exit(dashboard.return_code)

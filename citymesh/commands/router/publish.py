"""`citymesh publish`."""

import logging
from argparse import Namespace

from citymesh.commands.shared.options import add_city
from citymesh.commands.shared.parser import Parser
from citymesh.commands.shared.terminal import log_to_stderr
from node.links.choice import parse_address
from node.support import event_loop


def declare(parser: Parser) -> None:
    parser.does(_publish, "porto --listen 0.0.0.0:8080", "Ctrl-C ends it.")
    add_city(parser)
    about = "Where routers can reach this machine."
    parser.add_argument("--listen", default="127.0.0.1:8080", metavar="HOST:PORT", help=about)


def _publish(flags: Namespace) -> None:
    from citymap.city.publish import publishing

    host, port = parse_address("--listen", flags.listen, lowest_port=0)
    log_to_stderr(logging.INFO)
    with publishing(flags.city, host, port) as (host, port):
        event_loop.run(lambda: event_loop.until_stopped(f"publishing at http://{host}:{port}"))

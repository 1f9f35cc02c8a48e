"""The flags that choose a link, and those that go with using one."""

import os
from argparse import Namespace

from citymesh.commands.shared.parser import Flags, Parser, seconds
from node.links.choice import MESH_PORT, LinkChoice, parse_numbers
from node.support.errors import InputError

TOKEN_VARIABLE = "CITYMESH_TOKEN"
"""The same as in `node.telemetry`, which is not imported so that a router need not load it."""


def add_link(parser: Parser, *, is_client: bool, remembers: bool = True) -> None:
    about = "Without one, the last that worked is used." if is_client and remembers else None
    group = parser.add_section("link", about)
    add = group.add_argument
    if is_client:
        add("--router", metavar="HOST:PORT", help="A node that has --serve, or auto: the Wi-Fi's.")
    add("--interface", action="append", metavar="NAME", help="Broadcast on it.")
    add("--port", type=int, metavar="N", help=f"UDP, for --interface. Default: {MESH_PORT}.")
    add("--broadcast", action="append", metavar="ADDR:PORT", help="Send and listen on it.")
    add("--attach", metavar="HOST:PORT", help="Join a live run, as a device.")
    add("--at", metavar="LAT,LON", help="Where to be in that run.")
    add_token(group)


def add_token(parser: Flags, about: str = "The run's, if it has one.") -> None:
    parser.add_argument("--token", metavar="SECRET", help=f"{about} Default: ${TOKEN_VARIABLE}.")


def add_timeout(parser: Parser, usual_s: float) -> None:
    about = "The longest to wait for the network."
    parser.add_argument("--timeout", type=seconds, default=usual_s, metavar="S", help=about)


def token_of(flags: Namespace) -> str:
    return flags.token or os.environ.get(TOKEN_VARIABLE, "")


def link_of(flags: Namespace) -> LinkChoice | None:
    router = getattr(flags, "router", None)
    if flags.port is not None and not flags.interface:
        raise InputError("--port goes with --interface; other links have the port after a colon")
    if flags.token is not None and flags.attach is None:
        raise InputError("--token goes with --attach; add that")
    if all(it is None for it in (flags.broadcast, flags.interface, router, flags.attach, flags.at)):
        return None
    if flags.attach is None and flags.at is not None:
        raise InputError("--at goes with --attach; give both")
    return LinkChoice(
        tuple(flags.broadcast or ()),
        tuple(flags.interface or ()),
        MESH_PORT if flags.port is None else flags.port,
        router,
        flags.attach,
        () if flags.at is None else tuple(parse_numbers("--at", flags.at, "LAT,LON")),
        "" if flags.attach is None else token_of(flags),
    )

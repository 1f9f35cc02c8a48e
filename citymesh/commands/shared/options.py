"""Flags that several commands share, so that they read the same in each."""

from argparse import Namespace
from pathlib import Path

from citymesh.commands.shared.parser import Flags
from node.support.errors import InputError

CITY = "A folder that `build` wrote."
CITY_OR_MAP = "A folder that `build` wrote, or a map."


def is_following(flags: Namespace) -> bool:
    if flags.follow and flags.json:
        raise InputError("--follow never ends, so it cannot print one JSON object; drop one")
    return bool(flags.follow)


def add_city(parser: Flags, about: str = CITY) -> None:
    parser.add_argument("city", type=Path, metavar="CITY", help=about)


def add_state(parser: Flags, about: str = "Your keys and mail.") -> None:
    parser.add_argument("--state", type=Path, required=True, metavar="DIR", help=about)


def add_authority(parser: Flags, required: bool = True) -> None:
    about = "The city's authority.pub."
    parser.add_argument("--authority", type=Path, required=required, metavar="PUB", help=about)


def add_seed(parser: Flags) -> None:
    about = "One seed gives one result."
    parser.add_argument("--seed", type=int, default=0, metavar="N", help=about)


def add_scheduler(parser: Flags) -> None:
    about = "A Dask cluster to do the work. Default: this machine's cores."
    parser.add_argument("--scheduler", metavar="URL", help=about)


def add_columns(parser: Flags) -> None:
    for flag, what in (("--lat-column", "latitudes"), ("--lon-column", "longitudes")):
        about = f"A point file's {what}. Default: found by name."
        parser.add_argument(flag, metavar="NAME", help=about)

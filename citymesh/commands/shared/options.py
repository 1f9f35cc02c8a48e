"""Flags that several commands share, so that they read the same in each."""

from argparse import Namespace
from collections.abc import Collection
from pathlib import Path

from citymesh.commands.shared.parser import Flags
from node.support.errors import InputError

CITY = "A folder that `build` wrote."
CITY_OR_MAP = "A folder that `build` wrote, or a map."


def add_json(parser: Flags) -> None:
    parser.add_argument("--json", action="store_true", help="Print one JSON object.")


def is_following(flags: Namespace) -> bool:
    if flags.follow and flags.json:
        raise InputError("--follow never ends, so it cannot print one JSON object; drop one")
    return bool(flags.follow)


def add_city(parser: Flags, about: str = CITY) -> None:
    parser.add_argument("city", type=Path, metavar="CITY", help=about)


def add_output(parser: Flags, metavar: str, about: str, required: bool = True) -> None:
    parser.add_argument("--output", "-o", type=Path, required=required, metavar=metavar, help=about)


def add_file(parser: Flags, flag: str, about: str, required: bool = False) -> None:
    parser.add_argument(flag, type=Path, required=required, metavar="FILE", help=about)


def add_switch(parser: Flags, flag: str, about: str) -> None:
    parser.add_argument(flag, action="store_true", help=about)


def add_metres(
    parser: Flags, flag: str, about: str, default: float | None = None, required: bool = False
) -> None:
    """`--range` is kept as `range_m`, as the API names it."""
    dest = flag.removeprefix("--").replace("-", "_") + "_m"
    parser.add_argument(
        flag, dest=dest, type=float, default=default, required=required, metavar="M", help=about
    )


def add_choice(
    parser: Flags, flag: str, about: str, choices: Collection[str], default: str | None = None
) -> None:
    parser.add_argument(flag, choices=list(choices), default=default, metavar="NAME", help=about)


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

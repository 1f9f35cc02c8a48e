"""The types and checks that the arguments of every planner's entry function share."""

from collections.abc import Collection, Sequence
from os import PathLike

from citymap.support.from_node import InputError, require_range

PathName = str | PathLike[str]
PathNames = PathName | Sequence[PathName] | None
METHODS = ("best", "paper")


def check_choices(method: str, seed: int, methods: Collection[str] = METHODS) -> None:
    if method not in methods:
        raise InputError(f"there is no method {method!r}; use one of {', '.join(methods)}")
    whole("--seed", seed, 0, 2**63)


def whole(flag: str, value: float, low: int, high: int) -> int:
    """The value as an integer. A program may pass what no command line would, such as 2.5."""
    require_range(flag, value, low, high)
    if value != int(value):
        raise InputError(f"{flag} is {value}; give a whole number")
    return int(value)

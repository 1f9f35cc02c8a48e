"""The types and checks that the arguments of every planner's entry function share."""

from collections.abc import Collection, Sequence
from os import PathLike

from citymap.model.build_settings import BuildSettings
from citymap.support.from_node import RADIOS, SURE_RANGE_M, URBAN, InputError, require_range

PathName = str | PathLike[str]
PathNames = PathName | Sequence[PathName] | None
METHODS = ("best", "paper")
MIN_RANGE_M, MAX_RANGE_M = 5, 5000
HOP_CHANCE = 0.9
"""Of each hop of a plan for the urban radio. Links that skip a relay make a chain safer still."""


class _Unspoken(float):
    """A default that can be told, by identity, from the same number given by the user."""


USUAL_RANGE_M: float = _Unspoken(SURE_RANGE_M)


def check_choices(method: str, seed: int, methods: Collection[str] = METHODS) -> None:
    if method not in methods:
        raise InputError(f"there is no method {method!r}; use one of {', '.join(methods)}")
    whole("--seed", seed, 0, 2**63)


def check_radio(range_m: float, radio: str | None, link_budget_db: float | None) -> None:
    require_range("--range", range_m, MIN_RANGE_M, MAX_RANGE_M)
    if radio is not None and radio not in RADIOS:
        raise InputError(f"there is no radio {radio!r}; use one of {', '.join(RADIOS)}")
    if link_budget_db is not None:
        BuildSettings(radio=URBAN, link_budget_db=link_budget_db)  # It refuses one out of range.
    if range_m is not USUAL_RANGE_M and (radio == URBAN or link_budget_db is not None):
        raise InputError("--range is for the disc; for the urban radio, give --link-budget instead")


def whole(flag: str, value: float, low: int, high: int) -> int:
    """The value as an integer. A program may pass what no command line would, such as 2.5."""
    require_range(flag, value, low, high)
    if value != int(value):
        raise InputError(f"{flag} is {value}; give a whole number")
    return int(value)

"""What a row of a plan stands for, by its `role` and by the `status` that a crew gave it."""

from collections.abc import Mapping
from functools import lru_cache

from citymap.points.headers import of_kind, words
from citymap.points.sheet import quoted

_RELAYS = ("relay", "installed", "refused")
_MARKS = ("installed", "refused")


def role_of(cells: Mapping[str, str]) -> str:
    """`relay`, `installed`, `refused`, or another role such as `shelter`. No role is `relay`.

    A status that cannot be told raises `ValueError`, since it may mean either.
    """
    role = next((_key(cells[it]) for it in of_kind([*cells], "role") if cells[it]), "relay")
    status = cell_of(cells, "status")
    if status and _key(status) not in _MARKS:
        raise ValueError(f"the status is {quoted(status)}; write installed, refused or nothing")
    if role in _RELAYS:
        return _key(status) or role
    if role == "shelter" and _key(status) == "refused":
        raise ValueError("a shelter is refused; delete it here and from its own file")
    if role != "shelter" and status:
        raise ValueError(f"it has a status, but its role is {quoted(role)}; make that relay")
    return role


def cell_of(cells: Mapping[str, str], header: str) -> str:
    """The cell under a header, whatever the header's case and punctuation."""
    return next((it for name, it in cells.items() if it and _key(name) == _key(header)), "")


@lru_cache(maxsize=256)
def _key(text: str) -> str:
    return "".join(words(text))

"""What every planner gives: places in WGS84, and the links that it counts on."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

Value = str | int | float | bool | None


@dataclass(frozen=True, slots=True)
class Site:
    """One point of a plan: a relay to install, or something that is there already."""

    lat: float
    lon: float
    role: str = "relay"
    """`relay` for each device to install, `installed` for one that stands, and `refused` for a
    place where none may. Anything else is there already, such as a `shelter`."""
    id: str = ""
    properties: Mapping[str, Value] = field(default_factory=dict)


@dataclass(frozen=True, slots=True)
class Link:
    """A link that a plan counts on, between two of its sites."""

    one: int
    other: int
    """Rows of the plan's sites."""
    kind: str = "radio"
    properties: Mapping[str, Value] = field(default_factory=dict)


@dataclass(frozen=True)
class Plan:
    """A planner's result as it will be written: its sites, and the links between them."""

    sites: Sequence[Site] = ()
    """Relays are in the order to install them, if there is one."""
    links: Sequence[Link] = ()
    steps: Sequence[int] | None = None
    """The rows that the crew works through, in order, if they are not just the relays."""

    def with_role(self, role: str) -> list[Site]:
        return [site for site in self.sites if site.role == role]


def plain(count: float) -> float:
    """A whole number is written with no decimal point."""
    return int(count) if count == int(count) else float(count)

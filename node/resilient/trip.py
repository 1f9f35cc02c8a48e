"""One device's part in one attempt to carry a packet, a receipt or a refusal.

bystander --named, or better placed in a search--> volunteer --its timer--> leader
volunteer or leader --overhears a better place--> bystander
"""

from dataclasses import dataclass
from enum import IntEnum

from node.resilient.lead import Lead
from node.resilient.memory import Detour
from node.resilient.place import ARRIVED, NOWHERE, Route
from node.resilient.search import Search
from node.resilient.wire import Cargo


class Timer(IntEnum):
    """A trip has at most one of each."""

    TURN = 0
    """To take over as a volunteer, or to try again as the leader."""
    REPLY = 1
    """To relay a search, or to tell a leader that it is behind."""
    NEWS = 2
    """To relay the news that ends a search."""


@dataclass(slots=True)
class Trip:
    key: int
    cargo: Cargo
    attempt: int
    best: int = NOWHERE
    """The best place that the packet is known to have reached."""
    led_at: int = NOWHERE
    """This device's place when it led, if it has."""
    answering: int = ARRIVED
    """The place of the leader that it is about to answer. Any better news saves it the frame."""
    lead: Lead | None = None
    search: Search | None = None
    route: Route | None = None
    """The table's answer, once it has been needed."""
    way_back: Detour | None = None
    """Towards the data's source: whom this device heard it from, and after how many hops."""
    sends: int = 0

    def timer(self, which: Timer) -> int:
        return self.key << 2 | which


def trip_key(origin: int, number: int, cargo: Cargo) -> int:
    """`origin` is the data's source, also for its receipt: the number is unique only there."""
    return (origin << 32 | number) << 2 | cargo

"""What one device knows of one attempt to carry a packet, a receipt or a route error.

bystander --named in an offer, or of lower rank in a search--> volunteer
volunteer --its timer fires--> forwarder
volunteer or forwarder --overhears a lower rank--> bystander
"""

import math
from dataclasses import dataclass
from enum import IntEnum

from node.routing.resilient.forwarding import Effort
from node.routing.resilient.header import PacketKind
from node.routing.resilient.rank import ARRIVED, NOWHERE, Route
from node.routing.resilient.ring_search import Search
from node.routing.resilient.route_cache import Detour

STATES_REMEMBERED = 2048
STATE_MEMORY_S = 60.0


class Timer(IntEnum):
    """The timers of a packet state. It has at most one of each."""

    TURN = 0
    """To take over as a volunteer, or to try again as the forwarder."""
    REPLY = 1
    """To relay a search, or to tell a forwarder that it is behind."""
    ACK = 2
    """To relay the acknowledgement that ends a search."""


@dataclass(slots=True)
class PacketState:
    """One device's part in one attempt."""

    key: int
    kind: PacketKind
    attempt: int
    expiry: float
    best: int = NOWHERE
    """The lowest rank that the packet is known to have reached."""
    forwarded_at: int = NOWHERE
    """This device's rank when it was the forwarder, if it ever was."""
    answering: int = ARRIVED
    """The rank of the forwarder that it is about to answer. Hearing a lower one cancels that."""
    forwarding: Effort | None = None
    search: Search | None = None
    route: Route | None = None
    """The table's answer, once it has been needed."""
    way_back: Detour | None = None
    """Towards the data's source: whom this device heard it from, and after how many hops."""
    sends: int = 0
    has_passed_on: bool = False
    """Whether this device carried the data, so that its way back is a link that worked."""
    offered_by: int = 0
    """The endpoint whose offer this device is waiting to take."""

    def timer(self, which: Timer) -> int:
        return self.key << 2 | which


class PacketStates(dict[int, PacketState]):
    """A device's packet states by key, oldest first.

    It does the job of an `ExpiringCache`, but each state holds its own expiry. That saves three
    objects on every reception.
    """

    __slots__ = ("_first_expiry",)

    def __init__(self) -> None:
        self._first_expiry = -math.inf

    def find(self, key: int, now: float) -> PacketState | None:
        state = self.get(key)
        return state if state is not None and now < state.expiry else None

    def keep(self, state: PacketState, now: float) -> None:
        if not self:
            self._first_expiry = state.expiry
        elif state.key in self:
            del self[state.key]
        self[state.key] = state
        if now >= self._first_expiry or len(self) > STATES_REMEMBERED:
            self.tidy(now)

    def tidy(self, now: float) -> None:
        while self:
            oldest = next(iter(self.values()))
            if now < oldest.expiry and len(self) <= STATES_REMEMBERED:
                self._first_expiry = oldest.expiry
                return
            del self[oldest.key]
        self.clear()  # A dict does not shrink by itself.


def state_key(origin: int, number: int, kind: PacketKind) -> int:
    """`origin` is the data's source, also for its receipt: the number is unique only there."""
    return (origin << 32 | number) << 2 | kind

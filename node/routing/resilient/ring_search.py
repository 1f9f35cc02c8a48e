"""A device's part in one ring of an expanding ring search, and whether it need relay at all."""

from dataclasses import dataclass, field

from node.radio_range import MAX_RANGE_M
from node.routing.resilient.header import MAX_RING, Header, PacketKind
from node.routing.resilient.timing import is_crowded
from node.routing.suppression import REACH_M, should_relay
from node.tables.bundle import Bundle
from node.wire.frames import Packet

ENOUGH_COPIES = 2
"""A device that has heard fewer always relays. Each retry of the packet asks for one more."""
ENOUGH_IN_BUILDING = 3
"""The map cannot tell one building's devices apart, so among them copies are only counted."""
PLENTY_OF_COPIES = 10
"""A device that has heard so many never relays."""
ENOUGH_ACKS = 3
"""An acknowledgement need not reach everyone: a forwarder that misses it asks again."""
WIDE_RING = 16
"""From here on a missed way out costs so much that relays try harder."""
REPEATS_PER_RETRY = 2
"""In a wide ring a relay is repeated once, and this much more for each retry of the packet."""
LONG_REACH = 2 * MAX_RING
"""How many relays a retry's widest ring takes. Its header still says `MAX_RING`, since release
0.1.0 rejects a wider ring but accepts any depth."""

Identity = tuple[int, int, int]


def reach_of(packet: Packet, header: Header) -> int:
    """How many relays a search may take: its ring, or more if it is a retry's last resort."""
    is_last_resort = header.ring == MAX_RING and header.attempt and packet.wants_receipt
    if is_last_resort and header.kind is not PacketKind.ROUTE_ERROR:
        return LONG_REACH
    return header.ring


def identity_of(header: Header) -> Identity:
    """Later rings, and the searches of better forwarders, compare higher."""
    return -header.rank, header.token, header.tries


@dataclass(slots=True)
class Search:
    """What one device has heard and sent of one ring."""

    identity: Identity
    senders: list[int] = field(default_factory=list)
    """The buildings that it has been heard from."""
    depth: int = 0
    """That of this device's own relay."""
    relays: int = 0
    passed_on: bool = False
    """A deeper relay has been heard."""
    ack_copies: int = 0
    awaited: set[int] = field(default_factory=set)
    """Zones that only this device can pass it to, and that it has not yet heard."""
    parent: int = 0
    """The endpoint that it came from by the fewest relays."""

    @property
    def rank(self) -> int:
        return -self.identity[0]

    def heard_from(self, building: int, depth: int) -> None:
        self.passed_on |= depth > self.depth
        if len(self.senders) < PLENTY_OF_COPIES:
            self.senders.append(building)

    def worth_relaying_ack(self) -> bool:
        return self.ack_copies < ENOUGH_ACKS

    def worth_relaying(self, bundle: Bundle, header: Header) -> bool:
        """Whether to relay, or to relay again when nobody was heard to pass it on."""
        is_wide, few = header.ring >= WIDE_RING, 0
        if not self.relays:
            few = ENOUGH_COPIES + header.attempt + is_crowded(bundle.neighbourhood, bundle.building)
        elif self.passed_on or not is_wide or self.relays > 1 + REPEATS_PER_RETRY * header.attempt:
            return False
        many = PLENTY_OF_COPIES * (self.senders.count(bundle.building) < ENOUGH_IN_BUILDING)
        # A packet can cross a long, unsure link into a dead end. A wide ring must cross back.
        return should_relay(bundle, self.senders, few, many, MAX_RANGE_M if is_wide else REACH_M)

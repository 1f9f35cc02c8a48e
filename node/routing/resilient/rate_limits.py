"""How many frames a device may spend on repair, so that a break cannot fill the air."""

from node.core.token_bucket import TokenBucket
from node.routing.resilient.header import NO_WAY, Header, Mode
from node.wire.frames import Priority

RING_FRAMES_PER_S = 10.0
"""For searches and their acknowledgements. 100 neighbours at this rate take a third of the air."""
RING_BURST = 80.0
FAR_DEPTH = 4
FAR_FRAMES_PER_S = 2.0
"""Of those, for relays farther than that from the forwarder. Anyone can start a search of the whole
island, and this keeps forged ones from starving the small rings that do most repairs."""
FAR_BURST = 60.0
FLOOD_FRAMES_PER_S = 5.0
FLOOD_BURST = 40.0
REPEAT_FRAMES_PER_S = 50.0
"""For repeated offers, open offers and their answers. A busy street needs these for plain loss."""
REPEAT_BURST = 160.0


class RepairLimits:
    """One device's token buckets, for each kind of repair frame."""

    __slots__ = ("far", "repeats", "rings")

    def __init__(self) -> None:
        self.rings = TokenBucket(RING_FRAMES_PER_S, RING_BURST)
        self.far = TokenBucket(FAR_FRAMES_PER_S, FAR_BURST)
        self.repeats = TokenBucket(REPEAT_FRAMES_PER_S, REPEAT_BURST)

    def allow(self, header: Header, priority: Priority, now: float) -> bool:
        """Whether the frame may be sent. A forwarder's first frame always may."""
        if header.ring:
            is_near = header.depth <= FAR_DEPTH or header.depth == NO_WAY
            return (is_near or self.far.spend(priority, now)) and self.rings.spend(priority, now)
        return not (header.tries or header.mode is Mode.ACK) or self.repeats.spend(priority, now)

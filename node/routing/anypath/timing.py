"""Who speaks when.

Every wait grows with the *turnaround*: the time from one device's decision to send until another
has heard the frame. It is under 2 ms on a fast router, and tens of milliseconds on a slow one.
"""

import math
from collections.abc import Iterable
from random import Random

from node.routing.resilient.header import Header, Mode, tag
from node.routing.resilient.rank import HOP_COST, level_of
from node.support.expiring_cache import ExpiringCache
from node.wire.address import zone_of
from node.wire.frames import Frame

UNKNOWN_MS = 12
"""Assumed until a turnaround has been measured. Too long costs time, but too short costs frames."""
MAX_MS = 100
"""Anyone can claim a turnaround, so this bounds what a liar can slow down."""
SLACK_S = 0.003
"""For back-off, and a frame that is ahead in the queue."""
PATIENCE_TURNS = 1.0
"""A forwarder that misses the next hop's frame may yet overhear the one after."""
CONTEST_S, CONTEST_TURNS = 0.02, 4
RELAY_S, RELAY_TURNS = 0.015, 3
SLOW_REMEMBERED, SLOW_MEMORY_S = 32, 600.0


def turn_s(header: Header) -> float:
    """Time for one device to speak, and for another to pass that on."""
    return (header.turnaround_ms or UNKNOWN_MS) * 0.002 + SLACK_S


def named_delay_s(random: Random, header: Header, place: int, is_crowded: bool) -> float:
    """A repeated offer leaves the first turn to a device that has taken the packet already."""
    turns = place + bool(header.tries) / 2 + (random.random() if is_crowded else 0)
    return turns * turn_s(header)


def contest_s(header: Header) -> float:
    """The time in which those who hear an open offer choose among themselves."""
    return CONTEST_S + CONTEST_TURNS * turn_s(header)


def answer_delay_s(random: Random, header: Header) -> float:
    return turn_s(header) / 2 + 0.6 * random.random() * contest_s(header)


def volunteer_delay_s(random: Random, header: Header, rank: int) -> float:
    """The more that a volunteer gains, the sooner it speaks."""
    if header.rank >> 8 == rank >> 8:
        hops = float(header.rank - rank)  # Along a detour.
    elif level_of(header.rank) == level_of(rank):
        hops = ((header.rank >> 8) - (rank >> 8)) / HOP_COST
    else:
        hops = 1 + 3 * random.random()  # Two levels' costs do not compare.
    lateness = 0.9 / math.pow(1 + hops, 1.5) + 0.1 * random.random()
    return turn_s(header) + contest_s(header) * lateness


def relay_window_s(header: Header) -> float:
    return RELAY_S + RELAY_TURNS * turn_s(header)


def timeout_s(header: Header) -> float:
    """How long a forwarder waits for an answer to this frame."""
    if header.mode is Mode.OFFER:
        turns = sum(map(bool, header.names)) + bool(header.tries) / 2 + PATIENCE_TURNS
        return turns * turn_s(header)
    ring_s = 0.5 * relay_window_s(header) + turn_s(header)  # Out, and acknowledged back.
    return contest_s(header) + 2 * turn_s(header) + header.ring * ring_s


class Turnaround:
    """A device's estimate of the turnaround, from pairs of frames with no wait between them.

    The first device named in a first offer takes it at once, and so that frame follows the offer
    by one turnaround. It is marked as prompt, since a listener that missed a repeat could not tell.
    Each frame carries its sender's estimate, for devices that have none yet.
    """

    __slots__ = ("_is_measured", "_last", "_ms", "_slow")

    def __init__(self) -> None:
        self._ms = 0.0
        self._is_measured = False
        self._last: tuple[int, Header, float, int] | None = None
        """The latest frame's packet, header and time, and the turnarounds until an answer."""
        self._slow: ExpiringCache[int, float] | None = None

    def towards(self, zones: Iterable[int], now: float) -> int:
        """For a header. A neighbour that has been slower than the rest is given its own time."""
        own_ms = [self._slow.get(it, now) or 0 for it in zones] if self._slow else []
        return min(round(max([self._ms, *own_ms]) + 0.49), MAX_MS)

    def sent(self, key: int, header: Header, now: float) -> None:
        if header.tries == 0:  # An answer that comes after a repeat may still be to the first.
            self._last = key, header, now, 2

    def heard(self, frame: Frame[Header], now: float) -> None:
        header, last = frame.routing, self._last
        self._last = frame.packet.key, header, now, 1
        if not self._is_measured and header.turnaround_ms:
            self._ms = header.turnaround_ms
        if last is None or last[0] != frame.packet.key or not header.is_prompt:
            return
        _, offer, then, turnarounds = last
        if offer.mode is not Mode.OFFER or offer.tries:
            return
        zone, sample_ms = zone_of(frame.sender), 1000 * (now - then) / turnarounds
        if offer.first in (tag(zone), tag(frame.sender)) and sample_ms <= MAX_MS:
            if sample_ms > 3 * self._ms > 0:
                self._slow = self._slow or ExpiringCache(SLOW_REMEMBERED, SLOW_MEMORY_S)
                self._slow.put(zone, sample_ms, now)
            # A busy queue makes a sample too long, but nothing makes one too short.
            self._ms = min(sample_ms, 1.5 * self._ms) if self._ms else sample_ms
            self._is_measured = True

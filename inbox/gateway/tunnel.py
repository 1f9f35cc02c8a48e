"""One end of the encrypted path over UDP between two gateways, as a state machine.

    packet = format | the first 4 bytes of the sender's key | box
    box    = crypto_box(flags (1) | sender's epoch (8) | receiver's epoch (8) | count (8) | payload)

The box is between the two pinned keys. An epoch is random, and new with each start and after each
long silence. A packet is fresh only if it names its receiver's epoch and its count is new, so no
clock is needed. Any other gets an empty *answer*, which tells a true peer the epoch.
"""

import logging
import math
import secrets
import struct

from nacl.exceptions import CryptoError

from inbox.crypto.identity import Identity, agreement_key, fingerprint
from inbox.support.records import InvalidData
from node.core.token_bucket import TokenBucket
from node.links.udp import Address
from node.support.retry import RetrySchedule
from node.wire.frames import Priority

TUNNEL_FORMAT = 1
KEEP_ALIVE_S, DOWN_AFTER_S = 20.0, 70.0
"""Many NATs forget a UDP mapping after 30 s."""
HELLO_RETRIES = RetrySchedule.doubling(1.0, KEEP_ALIVE_S)
ANSWERS_PER_S, ANSWERS_BURST = 2.0, 16.0
WINDOW, MAX_RETIRED = 64, 64
_HEAD = struct.Struct(">B8s8sQ")
_FROM_LOWER_KEY, _ANSWER = 1, 2
"""Flags. Both directions share one box, so the first keeps a packet from being reflected to its
sender."""
_NO_EPOCH = bytes(8)

log = logging.getLogger(__name__)


class Tunnel:
    """One end of the tunnel to one peer. What it has to send is appended to `out`."""

    def __init__(self, identity: Identity, key: bytes, out: list[tuple[Address, bytes]]) -> None:
        self.mark = _mark(key)
        """What the peer's packets start with."""
        self.home: Address | None = None
        """Where the settings say that the peer is."""
        self._name = fingerprint(key)
        self._own_mark = _mark(identity.key)
        self._side = _FROM_LOWER_KEY * (identity.key < key)
        self._box = identity.box_with(agreement_key(key))
        self._out = out
        self._answers = TokenBucket(ANSWERS_PER_S, ANSWERS_BURST)
        self._count = 0
        self._start_afresh()

    def _start_afresh(self) -> None:
        self._ours, self._theirs = secrets.token_bytes(8), _NO_EPOCH
        self._retired: set[bytes] = set()
        """The peer's earlier epochs. Once there are too many, it is let fall silent."""
        self._highest = self._seen = 0
        self._seen_at: Address | None = None
        self._next_hello, self._sends, self._down_at = -math.inf, 0, math.inf

    @property
    def is_up(self) -> bool:
        return self._theirs != _NO_EPOCH

    @property
    def next_timer(self) -> float:
        return min(self._next_hello, self._down_at)

    def poll(self, now: float) -> None:
        if now >= self._down_at:
            log.warning("the peer %s has fallen silent", self._name)
            self._start_afresh()
        if now >= self._next_hello:
            self.send(b"", now)

    def send(self, payload: bytes, now: float) -> None:
        self._next_hello = now + (KEEP_ALIVE_S if self.is_up else HELLO_RETRIES.wait_s(self._sends))
        self._sends += 1
        if to := self._seen_at or self.home:
            self._put(to, 0, self._theirs, payload)

    def hear(self, packet: bytes, source: Address, now: float) -> bytes:
        """The payload, which may be empty. Raises `InvalidData` for a forgery or a replay."""
        try:
            plain = self._box.decrypt(packet[len(self.mark) :])
            flags, theirs, ours, count = _HEAD.unpack_from(plain)
        except (CryptoError, struct.error) as error:
            raise InvalidData("not from the peer") from error
        if flags & _FROM_LOWER_KEY == self._side or theirs in self._retired:
            raise InvalidData("a replay")
        if ours != self._ours or len(self._retired) > MAX_RETIRED:
            if not flags & _ANSWER and self._answers.spend(Priority.NORMAL, now):
                self._put(source, _ANSWER, theirs, b"")
            return b""
        if is_new := theirs != self._theirs:
            if not self.is_up:
                log.info("the peer %s is up", self._name)
            self._retired.add(self._theirs)
            self._theirs, self._highest, self._seen = theirs, count, 0
        self._check_replay(count)
        self._down_at = now + DOWN_AFTER_S
        # Anyone can get an answer with a replay, and bring it here from an address of their own.
        if count == self._highest and not flags & _ANSWER:
            self._seen_at = source
        if is_new or flags & _ANSWER:
            self.send(b"", now)
        return plain[_HEAD.size :]

    def _check_replay(self, count: int) -> None:
        """A sliding window, as in RFC 4303, 3.4.3."""
        if count > self._highest:
            self._seen = (self._seen << min(count - self._highest, WINDOW)) % (1 << WINDOW)
            self._highest = count
        if (age := self._highest - count) >= WINDOW or self._seen >> age & 1:
            raise InvalidData("a replay")
        self._seen |= 1 << age

    def _put(self, to: Address, flags: int, theirs: bytes, payload: bytes) -> None:
        self._count += 1
        head = _HEAD.pack(flags | self._side, self._ours, theirs, self._count)
        self._out.append((to, self._own_mark + self._box.encrypt(head + payload)))


def _mark(key: bytes) -> bytes:
    return bytes([TUNNEL_FORMAT]) + key[:4]

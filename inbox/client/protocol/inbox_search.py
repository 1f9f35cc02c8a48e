"""Finds inboxes: one nearby, and two more in other neighbourhoods."""

import math
from collections.abc import Callable, Collection, Iterable, Sequence
from random import Random

from inbox.crypto.card import MAX_INBOXES, InboxAddress
from inbox.rpc.channel import SEEK, SEEK_NONCE_BYTES, open_advert
from inbox.rpc.messages import INBOX_PORT
from node.access.discovery import discovery_timeout_s
from node.access.guest import Guest
from node.wire.address import building_of, cells_apart_m
from node.wire.datagram import Peer
from node.wire.local import MAX_RING

RINGS = (2, 10, 30)
"""In relays: about 100 m, 500 m and 1.5 km. `MAX_RING` follows only if there is no inbox at all."""
APART_M = 400.0
"""Between two inboxes that one fire or one blacked-out block is unlikely to take together."""
ANSWERS_WANTED = 24
"""From each ring. Where the last ring shows that inboxes are dense, only a share are to answer."""
MAX_FOUND = 64


def choose(
    home: int, kept: Sequence[InboxAddress], found: Collection[InboxAddress]
) -> list[InboxAddress]:
    """Add the nearest that is well apart from the others, or failing that the most apart."""
    chosen = list(kept)
    while len(chosen) < MAX_INBOXES:
        buildings = {building_of(inbox.endpoint) for inbox in chosen}
        keys = {inbox.key for inbox in chosen}
        others = [
            it for it in found if building_of(it.endpoint) not in buildings and it.key not in keys
        ]
        if not others:
            break
        chosen.append(
            min(others, key=lambda it: (-_apart_m(it, chosen), cells_apart_m(home, it.endpoint)))
        )
    return chosen


def _apart_m(inbox: InboxAddress, others: Iterable[InboxAddress]) -> float:
    return min([APART_M, *(cells_apart_m(inbox.endpoint, other.endpoint) for other in others)])


class InboxSearch:
    """One search for inboxes, by discovery queries in ever wider rings.

    `done` gets `kept` and the best of what was found.
    """

    def __init__(
        self,
        guest: Guest,
        home: int,
        kept: Sequence[InboxAddress],
        random: Random,
        done: Callable[[list[InboxAddress], float], None],
    ) -> None:
        self.next_timer = -math.inf
        self._guest = guest
        self._home = home
        self._kept = kept
        self._done = done
        self._nonce = random.randbytes(SEEK_NONCE_BYTES)
        self._found: dict[InboxAddress, None] = {}  # In the order of answering.
        self._rings = [*RINGS, MAX_RING]
        self._ring = self._one_in = 1

    def hear(self, source: Peer, advert: bytes) -> None:
        if len(self._found) < MAX_FOUND:
            self._found[open_advert(advert, source.endpoint, self._nonce)] = None

    def poll(self, now: float) -> None:
        chosen = choose(self._home, self._kept, self._found)
        is_ideal = len(chosen) == MAX_INBOXES and all(
            _apart_m(inbox, chosen[:index]) >= APART_M
            for index, inbox in enumerate(chosen)
            if inbox not in self._kept
        )
        if is_ideal or not self._rings or (chosen and self._rings == [MAX_RING]):
            self.next_timer = math.inf
            self._done(chosen, now)
            return
        ring = self._rings.pop(0)
        # A few may be all that there are, so they say nothing about the density.
        density = max(0, len(self._found) - MAX_INBOXES) * self._one_in / self._ring**2
        self._ring, self._one_in = ring, min(max(1, int(density * ring**2 / ANSWERS_WANTED)), 1000)
        self._guest.discover(INBOX_PORT, SEEK + self._nonce, ring, self._one_in, now)
        self.next_timer = now + discovery_timeout_s(ring)

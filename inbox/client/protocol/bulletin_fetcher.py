"""Fetches the bulletins that a guest's router holds. While they are unchanged, it is silent."""

import math
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from random import Random

from inbox.alerts.bulletin import CHANGED, NEXT, NONCE_BYTES, WANTED, name_of, open_copy
from inbox.alerts.store import MAX_HELD_PARTS
from inbox.client.store.bulletins import ReceivedBulletins
from inbox.support.database import StorageError
from inbox.support.records import InvalidData
from node.access.geocast import GEOCAST_PORT
from node.access.guest import Guest
from node.support.retry import RetrySchedule
from node.wire.datagram import Datagram, Peer
from node.wire.frames import Priority

FETCH_RETRIES = RetrySchedule((2.0, 4.0, 8.0, 30.0, 60.0))
"""The waits for an answer. The last repeats."""
NAMES_SENT = 180
"""How many parts a request can name as seen: a datagram's worth, and far more than a router
holds."""
MAX_FETCHES = 2 * MAX_HELD_PARTS
"""Parts fetched in a row, so that a dishonest router cannot keep a phone awake."""
DISK_WAIT_S = 30.0


class BulletinFetcher:
    """The part of a client that fetches bulletins from its router, a part at a time."""

    def __init__(
        self, store: ReceivedBulletins, guest: Guest, random: Random, on_taken: Callable[[], None]
    ) -> None:
        self.refused = 0
        """Parts that were forged, replayed, or signed by a key that may not."""
        self._unreadable: StorageError | None = None
        self._store = store
        self._guest = guest
        self._random = random
        self._on_taken = on_taken
        self._seen: deque[bytes] = deque(maxlen=NAMES_SENT)
        self._caught_up_with = 0
        self._is_notified = False
        self._nonce = b""
        self._tries = self._fetches = 0
        self._due = -math.inf

    @property
    def trouble(self) -> StorageError | None:
        return self._unreadable or self._store.trouble

    @property
    def is_busy(self) -> bool:
        return self._is_notified or self._guest.geocast_version not in (0, self._caught_up_with)

    @property
    def next_timer(self) -> float:
        return self._due if self.is_busy else math.inf

    def arrive(self) -> None:
        """On joining a router, where a held alert may apply and a refused part may be good."""
        self._tries, self._due = 0, -math.inf
        if (bundle := self._guest.bundle) is not None:
            with suppress(StorageError):
                self._store.arrive(bundle, self._guest.router)
        if self.refused:
            self._seen.clear()
            self._caught_up_with = 0

    def poll(self, now: float) -> None:
        if self.next_timer <= now and self._guest.router is not None:
            if not self._tries:
                self._nonce = self._random.randbytes(NONCE_BYTES)
            self._due = now + FETCH_RETRIES.wait_s(self._tries)
            self._tries += 1
            wanted, geocast = WANTED + self._nonce, Peer(self._guest.router, GEOCAST_PORT)
            self._guest.send(
                Datagram(geocast, wanted + b"".join(self._seen), 0, Priority.URGENT), now
            )

    def hear(self, source: Peer, payload: bytes, now: float) -> None:
        guest = self._guest
        if source.endpoint != guest.router or guest.bundle is None:
            raise InvalidData("another router's news")
        if payload == CHANGED:
            self._is_notified, self._tries, self._due = True, 0, -math.inf  # Drops older answers.
        elif self._tries and payload.startswith(start := NEXT + self._nonce):
            version, copy = int.from_bytes(payload[len(start) :][:4]), payload[len(start) + 4 :]
            self._tries, self._fetches, self._due = 0, self._fetches + 1, -math.inf
            if not copy or self._fetches > MAX_FETCHES:
                guest.geocast_version = self._caught_up_with = version
                self._is_notified, self._fetches = False, 0
                return
            signed, left_s = open_copy(copy[1:])
            try:
                self._store.take(signed, left_s, guest.bundle, guest.router)
            except InvalidData:
                self.refused += 1
            except StorageError as error:
                self._unreadable, self._due = error, now + DISK_WAIT_S
                return
            self._unreadable = None
            self._seen.append(name_of(signed, copy[0]))
            self._on_taken()

"""Fetches the map's tiles round a guest's router, each once, and keeps those that verify."""

import math
from collections.abc import Callable
from typing import NamedTuple

from inbox.client.store.tiles import TileStore
from inbox.support.database import StorageError
from inbox.support.records import InvalidData
from node.access.guest import Guest
from node.support.chunks import Chunks
from node.support.errors import InputError
from node.support.retry import RetrySchedule
from node.tables import tiles
from node.tables.tiles import CHUNK, CHUNK_BYTES, INDEX, TILES_PORT, WANTED, Entry
from node.wire.datagram import Datagram, Peer
from node.wire.frames import Priority

CHUNK_EVERY_S = 0.07
"""The pace of requests: well under what a router takes from one guest, so that mail is not held
up."""
CHUNK_RETRIES = RetrySchedule((2.0, 4.0, 6.0, 8.0, 10.0, 12.0))
"""The waits for a chunk. After the last, fetching pauses for `PAUSE_S` and starts again."""
PAUSE_S, DISK_WAIT_S = 1800.0, 30.0


class _Wanted(NamedTuple):
    """A tile that is being fetched."""

    entry: Entry
    chunks: Chunks


class TileFetcher:
    """The part of a client that fetches map tiles from its router.

    It does nothing unless `is_on`, since only an app draws a map.
    """

    def __init__(self, store: TileStore, guest: Guest, check: Callable[[bytes], Entry]) -> None:
        self.is_on = False
        self.next_timer = math.inf
        self.refused = 0
        """Tiles that did not verify."""
        self.trouble: StorageError | None = None
        self._store = store
        self._guest = guest
        self._check = check
        self._fetched_from = 0
        """The last router that has given all its tiles. Another in its building may have more."""
        self._unsaved: tuple[Entry, bytes] | None = None
        """A tile that waits for room on the disk. Nothing is fetched meanwhile."""
        self._wanted: dict[int, _Wanted] = {}
        self._requests: dict[bytes, tuple[int, float]] = {}
        """What has no answer yet: how often it was sent, and when it is due again."""

    @property
    def tiles_to_come(self) -> int:
        return len(self._wanted)

    def arrive(self, router: int, is_new_bundle: bool) -> None:
        self._wanted, self._requests = {}, {}
        if self.is_on and (is_new_bundle or router != self._fetched_from):
            self._start(-math.inf)

    def poll(self, now: float) -> None:
        if self.next_timer > now or self._guest.router is None:
            return
        if not self._save():
            self.next_timer = now + DISK_WAIT_S
            return
        for request, (tries, due) in self._requests.items():
            if due <= now:
                if tries == len(CHUNK_RETRIES):
                    self._start(now + PAUSE_S)
                else:
                    self._requests[request] = tries + 1, now + CHUNK_RETRIES.wait_s(tries)
                    to = Peer(self._guest.router, TILES_PORT)
                    self._guest.send(Datagram(to, request, 0, Priority.BULK), now)
                break
        due = min((due for _, due in self._requests.values()), default=math.inf)
        self.next_timer = max(due, now + CHUNK_EVERY_S)

    def hear(self, source: Peer, payload: bytes, now: float) -> None:
        if source.endpoint != self._guest.router:
            raise InvalidData("another router's map")
        request = INDEX if payload.startswith(INDEX) else payload[: len(CHUNK) + WANTED.size]
        if self._unsaved is not None or self._requests.pop(request, None) is None:
            return
        try:
            if request == INDEX:
                self._list(tiles.entries_in(payload[len(INDEX) :]))
                self.next_timer = now
            else:
                square, number = WANTED.unpack_from(request, len(CHUNK))
                self._add(square, number, payload[len(request) :])
        except StorageError:
            self._start(now + PAUSE_S)
        if not self._requests:
            self._fetched_from = source.endpoint
        self.next_timer = min(self.next_timer, now + CHUNK_EVERY_S)

    def _start(self, when: float) -> None:
        self._wanted, self._requests, self._fetched_from = {}, {INDEX: (0, when)}, 0
        self.next_timer = when

    def _save(self) -> bool:
        try:
            if self._unsaved is not None:
                self._store.keep(*self._unsaved)
        except StorageError as error:
            self.trouble = error
            return False
        self._unsaved = self.trouble = None
        return True

    def _list(self, entries: list[Entry]) -> None:
        held = self._store.serials()
        self._wanted = {
            it.square: _Wanted(it, Chunks(it.size, CHUNK_BYTES))
            for it in entries
            if it.serial > held.get(it.square, 0)
        }
        self._requests = {
            CHUNK + WANTED.pack(square, number): (0, -math.inf)
            for square, wanted in self._wanted.items()
            for number in wanted.chunks.missing
        }

    def _add(self, square: int, number: int, data: bytes) -> None:
        entry, chunks = self._wanted[square]
        if (signed := chunks.add(number, data)) is not None:
            del self._wanted[square]
            try:
                is_good = self._check(signed) == entry
            except InputError:
                is_good = False
            if is_good:
                self._unsaved = entry, signed
                self._save()
            self.refused += not is_good

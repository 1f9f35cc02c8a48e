"""A service's end of its clients' channels. An inbox, a desk and a gateway each have one."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import NamedTuple

from nacl.public import Box, PublicKey

from inbox.crypto.identity import Identity, verify
from inbox.rpc.channel import KEY_BYTES, PUSH, REQUEST, Channel
from inbox.rpc.messages import Owner, Reason, Refused, Reply, Request
from inbox.support.database import StorageError
from inbox.support.records import InvalidData, sized
from node.core.token_bucket import TokenBucket
from node.support.expiring_cache import ExpiringCache
from node.wire.frames import Priority

CHANNELS, REQUESTS_REMEMBERED, MEMORY_S = 256, 2048, 3600.0
NEW_CHANNELS_PER_S, NEW_CHANNELS_BURST = 100.0, 400.0
"""Each costs a key agreement before it can be told from junk."""

log = logging.getLogger(__name__)


@dataclass(slots=True)
class RpcCounters:
    """The requests that a service has dropped, and its disk errors, for its node's log."""

    junk: int = 0
    replayed: int = 0
    forged: int = 0
    """Requests in an owner's name, without that owner's proof."""
    busy: int = 0
    """Requests dropped unread, because too many channels were being opened."""
    disk_errors: int = 0


class IncomingRequest(NamedTuple):
    """A request that has been decrypted and checked, with what is needed to reply to it."""

    channel: Channel
    number: int
    request: Request
    """If it has an `Owner`, that is proven."""


class RpcServer:
    """The front of a service: it decrypts requests, drops replays, and checks owners' proofs."""

    def __init__(self, identity: Identity, counters: RpcCounters) -> None:
        self._identity = identity
        self._counters = counters
        self._channels: ExpiringCache[bytes, Channel] = ExpiringCache(CHANNELS, MEMORY_S)
        self._proven: ExpiringCache[bytes, bytes] = ExpiringCache(CHANNELS, MEMORY_S)
        self._nonces: ExpiringCache[int, bool] = ExpiringCache(REQUESTS_REMEMBERED, MEMORY_S)
        self._new_channels = TokenBucket(NEW_CHANNELS_PER_S, NEW_CHANNELS_BURST)
        self._logged_errors: ExpiringCache[str, bool] = ExpiringCache(4, 600.0)

    def answer(
        self, payload: bytes, serve: Callable[[Request, bytes, float], Reply], now: float
    ) -> bytes | None:
        """The datagram that replies to a request, or None if that is counted and dropped.

        `serve` gets the request, its channel's key and the time. It raises `InvalidData` for junk.
        If the disk fails it, the client is told so.
        """
        try:
            if (incoming := self.admit(payload, now)) is None:
                return None
            channel, number, request = incoming
            with self.catching_disk_errors(now):
                return channel.reply(number, serve(request, channel.key, now))
            return channel.reply(number, Refused(Reason.DISK))
        except InvalidData:
            self._counters.junk += 1
            return None

    def admit(self, payload: bytes, now: float) -> IncomingRequest | None:
        """None for a request that is counted and dropped. Other bytes raise `InvalidData`."""
        if not payload.startswith(REQUEST):
            raise InvalidData("not a request")
        data = payload[len(REQUEST) :]
        key, box = sized(data[:KEY_BYTES], KEY_BYTES), data[KEY_BYTES:]
        channel = self._channels.get(key, now)
        if channel is None and not self._new_channels.spend(Priority.NORMAL, now):
            self._counters.busy += 1
            return None
        channel = channel or self._channel(key)
        number, request = channel.open(box)
        self._channels.put(key, channel, now)
        if not isinstance(request, Request):
            raise InvalidData("a reply sent back")
        if self._nonces.get(nonce := hash(box[: Box.NONCE_SIZE]), now):
            self._counters.replayed += 1  # An honest repeat is encrypted afresh.
            return None
        self._nonces.put(nonce, True, now)
        if isinstance(request.owner, Owner) and not self._is_owner(request.owner, key, now):
            self._counters.forged += 1
            return None
        return IncomingRequest(channel, number, request)

    def push(self, channel_key: bytes, reply: Reply, now: float) -> bytes:
        """The datagram that sends an earlier client a reply unasked."""
        channel = self._channels.get(channel_key, now) or self._channel(channel_key)
        return channel.reply(PUSH, reply)

    @contextmanager
    def catching_disk_errors(self, now: float) -> Iterator[None]:
        """Count a disk error, log it unless it was logged lately, and carry on after the block."""
        try:
            yield
        except StorageError as error:
            self._counters.disk_errors += 1
            if not self._logged_errors.get(str(error), now):
                self._logged_errors.put(str(error), True, now)
                log.error("%s", error)

    def _channel(self, key: bytes) -> Channel:
        return Channel(key, self._identity.box_with(PublicKey(key)))

    def _is_owner(self, owner: Owner, channel_key: bytes, now: float) -> bool:
        if self._proven.get(channel_key, now) != owner.key:
            try:
                verify(owner.key, "owner", self._identity.key + channel_key, owner.proof)
            except InvalidData:
                return False
            self._proven.put(channel_key, owner.key, now)
        return True

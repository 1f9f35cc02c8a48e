"""The datagrams between a client and an inbox, a desk or a gateway.

    request = format | 0 | the client's key for this channel (32) | box
    reply   = format | 1 | that key's first 4 bytes | box
    seek    = format | 2 | nonce (8)
    advert  = format | 3 | the inbox's key (32) | its signature of its endpoint and the nonce
    bridged = format | 4 | the service's endpoint (8) and port (1) | attempt (1) | request or reply

A box is libsodium's `crypto_box` with a random nonce, round the record [request number, kind,
fields]. So a relay sees neither whose mail it carries nor which letters it has carried before, and
a client knows that a reply is from the inbox on the card. A client sends `bridged` to a gateway,
for a service on another island, and the reply comes back in the same form.
"""

import struct

from nacl.exceptions import CryptoError
from nacl.public import Box, PrivateKey

from inbox.crypto.card import InboxAddress
from inbox.crypto.identity import Identity, agreement_key, verify
from inbox.rpc.messages import KINDS, Reply, Request
from inbox.support import records
from inbox.support.records import InvalidData, sized
from node.wire.datagram import Datagram, Peer

CHANNEL_FORMAT = 1
REQUEST, REPLY, SEEK, ADVERT, BRIDGED = (bytes([CHANNEL_FORMAT, kind]) for kind in range(5))
KEY_BYTES, TAG_BYTES, SEEK_NONCE_BYTES = 32, 4, 8
PUSH = 0
"""The request number of a push: a reply that a service sends unasked."""
_BRIDGED_HEAD = struct.Struct(">2sQBB")
_KIND_NUMBERS: dict[type, int] = {kind: number for number, kind in enumerate(KINDS)}


class Channel:
    """One end of the encrypted channel between a client and a service.

    `key` is the client's public key for it, which is new for each service and each run.
    """

    def __init__(self, key: bytes, box: Box) -> None:
        self.key = key
        self.tag = key[:TAG_BYTES]
        self._box = box

    @classmethod
    def to(cls, inbox_key: bytes) -> "Channel":
        secret = PrivateKey.generate()
        return cls(bytes(secret.public_key), Box(secret, agreement_key(inbox_key)))

    def request(self, number: int, request: Request) -> bytes:
        return REQUEST + self.key + self._seal(number, request)

    def reply(self, number: int, reply: Reply) -> bytes:
        return REPLY + self.tag + self._seal(number, reply)

    def open(self, box: bytes) -> tuple[int, Request | Reply]:
        try:
            parts = records.unpack_plain(self._box.decrypt(box))
        except CryptoError as error:
            raise InvalidData("not of this channel") from error
        match parts:
            case [int(n), int(kind), fields] if 0 <= n < 1 << 32 and 0 <= kind < len(KINDS):
                record: Request | Reply = records.typed(KINDS[kind], fields)  # type: ignore[assignment]
                return n, record
        raise InvalidData("not a call")

    def _seal(self, number: int, record: Request | Reply) -> bytes:
        return bytes(self._box.encrypt(records.pack((number, _KIND_NUMBERS[type(record)], record))))


def bridged(service: Peer, payload: bytes, attempt: int = 0) -> bytes:
    return _BRIDGED_HEAD.pack(BRIDGED, *service, attempt) + payload


def open_bridged(payload: bytes) -> Datagram:
    """Its `to` is the service, also for a reply, which comes from there."""
    _, endpoint, port, attempt = _BRIDGED_HEAD.unpack(
        sized(payload[: _BRIDGED_HEAD.size], _BRIDGED_HEAD.size)
    )
    return Datagram(Peer(endpoint, port), payload[_BRIDGED_HEAD.size :], attempt)


def advert(inbox: Identity, endpoint: int, nonce: bytes) -> bytes:
    return ADVERT + inbox.key + inbox.sign("advert", endpoint.to_bytes(8) + nonce)


def open_advert(payload: bytes, endpoint: int, nonce: bytes) -> InboxAddress:
    body = sized(payload.removeprefix(ADVERT), KEY_BYTES + 64)
    verify(body[:KEY_BYTES], "advert", endpoint.to_bytes(8) + nonce, body[KEY_BYTES:])
    agreement_key(body[:KEY_BYTES])
    return InboxAddress(endpoint, body[:KEY_BYTES])

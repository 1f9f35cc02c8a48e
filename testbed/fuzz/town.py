"""The stored samples as live machines. Each starts afresh, and writes only to memory."""

import gzip
import json
from collections.abc import Mapping
from contextlib import ExitStack, closing
from functools import cache, partial
from pathlib import Path
from random import Random
from typing import Any

from citymap.city.bundle_file import BundleFile
from inbox import client, desk, mailbox
from inbox.alerts.geocast import BulletinGeocast
from inbox.client import ClientState
from inbox.crypto.identity import Identity
from inbox.directory import DESK_PORT, GATEWAY_PORT
from inbox.gateway import spool
from inbox.gateway.bridge import Bridge
from inbox.gateway.email_service import EmailService
from inbox.gateway.service import Gateway
from inbox.rpc.messages import INBOX_PORT
from inbox.support.database import Database, Layout
from node.core.actions import Transmit
from node.device.actor import Machine
from node.device.router import Router
from node.routing.protocol import Context
from node.tables.authority import read_secret_key
from node.tables.bundle import verify_bundle
from node.tables.tiles import TileSet
from node.wire.datagram import Service
from node.wire.frames import MAX_FRAME_BYTES

SAMPLES = Path(__file__).parents[2] / "tests/formats/samples/0.1.0"
FACTS, WIRE = (json.loads((SAMPLES / it).read_bytes()) for it in ("facts.json", "wire.json"))
AUTHORITY = read_secret_key(SAMPLES / "city/authority.key")
BRIGADE = Identity(bytes(read_secret_key(SAMPLES / "brigade.key")))
CITY_KEY = AUTHORITY.verify_key
HOME: int = FACTS["endpoint"]
TILE_SET = (SAMPLES / "home.bundle.map").read_bytes()
MAX_POLLS = 5000
"""More, in the short time that an input lasts, is a machine that never comes to rest."""


def hexes(samples: list[dict[str, Any]]) -> list[bytes]:
    return [bytes.fromhex(it["hex"]) for it in samples]


@cache
def signed_bundle(protocol: str = "resilient", row: int = 0) -> bytes:
    [path] = SAMPLES.glob(f"city/serial-2/{protocol}*.bundles")
    return BundleFile(path, len(FACTS["addresses"]))[row]


@cache
def _image(name: str) -> bytes:
    image = bytearray(gzip.decompress((SAMPLES / f"{name}.sqlite.gz").read_bytes()))
    image[18:20] = b"\1\1"  # In memory there can be no write-ahead log.
    return bytes(image)


class _Copy(Database):
    """A sample database, loaded into memory."""

    def __init__(self, layout: Layout, name: str) -> None:
        self._image = _image(name)
        super().__init__(layout)

    def _prepare(self, layout: Layout) -> None:
        self._sqlite.deserialize(self._image)
        super()._prepare(layout)


class Disk:
    """A router's file of bulletins, in memory."""

    def __init__(self, data: bytes | None = None) -> None:
        self.data = data

    def read(self) -> bytes | None:
        return self.data

    def write(self, data: bytes) -> None:
        self.data = data


class Town(ExitStack):
    """The sample town's phone and services, on fresh copies of their databases."""

    def database(self, layout: Layout, name: str) -> Database:
        return self.enter_context(closing(_Copy(layout, name)))

    def ana(self) -> ClientState:
        return ClientState(self.database(client.LAYOUT, "ana/mail"), Random(0))

    def services(self) -> tuple[dict[int, Service], dict[int, Identity]]:
        """The home node's services and their identities, by port."""
        store = mailbox.MailStore(self.database(mailbox.LAYOUT, "node/inbox"))
        log = desk.CallLog(self.database(desk.LAYOUT, "node/desk"))
        held = spool.Spool(self.database(spool.LAYOUT, "node/gateway"), spool.Limits())
        services: dict[int, Service] = {
            INBOX_PORT: mailbox.Mailbox(store, HOME),
            DESK_PORT: desk.Desk(log, lambda: 0),
            GATEWAY_PORT: Gateway(EmailService(held, True), Bridge(held.identity, [BRIGADE.key])),
        }
        keys = (store.identity, log.identity, held.identity)
        return services, dict(zip(services, keys, strict=True))


def tile_set_of(data: bytes) -> TileSet:
    return TileSet(lambda offset, size: data[offset : offset + size])


def make_router(
    signed: bytes, services: Mapping[int, Service] | None = None, disk: Disk | None = None
) -> Router:
    """The home node, in the building that its bundle names."""
    bundle = verify_bundle(signed, CITY_KEY)
    context = Context(bundle.building << 24 | HOME % (1 << 24), bundle, Random(0))
    geocast = partial(BulletinGeocast, disk=disk or Disk(), now=0.0, takes_drills=False)
    return Router(context, signed, CITY_KEY, services, geocast, partial(tile_set_of, TILE_SET))


def run_until(machine: Machine, now: float, end: float) -> list[bytes]:
    """Returns the frames that it has sent."""
    sent: list[bytes] = []
    for _ in range(MAX_POLLS):
        if not machine.next_timer <= end:
            assert machine.next_timer > end, "a timer that is not a number"
            assert all(len(it) <= MAX_FRAME_BYTES for it in sent), "a frame that is too long"
            return sent
        now = max(now, machine.next_timer)
        sent += [it.data for it in machine.poll(now) if isinstance(it, Transmit)]
    raise AssertionError("it never came to rest")

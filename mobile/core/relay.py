"""The phone as one more router of its building (paper §4.5).

A phone learns where it is only from its router. So it relays only with a bundle that came from a
stationary router, and stops soon after it has lost that router.
"""

import secrets
from random import Random

import trio
from nacl.signing import VerifyKey

from inbox.alerts.geocast import BulletinGeocast
from node.access.geocast import GeocastContext
from node.core.link import TrioClock
from node.daemon.folder import FIRST_RANDOM_DEVICE, FIRST_RANDOM_IN_ZONE
from node.device.actor import Actor
from node.device.router import Router
from node.links.choice import LinkChoice
from node.routing.protocol import Context
from node.tables.bundle import verify_bundle
from node.wire.address import DEVICE_BITS, IN_ZONE_BITS, endpoint

PHONE_DEVICES = range(FIRST_RANDOM_DEVICE // 2, FIRST_RANDOM_DEVICE)
"""The device numbers of relaying phones. No phone trusts another phone to say where it is."""
PHONES_IN_ZONE = range(FIRST_RANDOM_IN_ZONE // 2, FIRST_RANDOM_IN_ZONE)
"""The same within a zone, where the city has numbered ones."""
LINGER_S = 600.0
"""How long a phone goes on relaying after it loses its router.

The router may have lost power, which is when a relay is most useful. But the phone may have moved.
"""


def is_phone(router: int, has_zones: bool = False) -> bool:
    if has_zones:
        return router % (1 << IN_ZONE_BITS) in PHONES_IN_ZONE
    return router % (1 << DEVICE_BITS) in PHONE_DEVICES


def can_relay(choice: LinkChoice) -> bool:
    """A phone on an access point cannot relay, because it hears only that one router."""
    return choice.router is None


class _NoStorage:
    """Storage for bulletins that keeps nothing."""

    def read(self) -> bytes | None:
        return None

    def write(self, data: bytes) -> None:
        """A relay keeps alerts only while it runs."""


class Relay:
    """A router that runs inside the phone, with the bundle of a stationary router nearby."""

    def __init__(self, choice: LinkChoice, signed: bytes, authority: VerifyKey) -> None:
        def make_geocast(context: GeocastContext) -> BulletinGeocast:
            return BulletinGeocast(
                context, _NoStorage(), trio.current_time(), choice.attach is not None
            )

        bundle = verify_bundle(signed, authority)
        device = secrets.choice(PHONE_DEVICES)
        if bundle.zone:
            device = bundle.zone.number << IN_ZONE_BITS | secrets.choice(PHONES_IN_ZONE)
        context = Context(endpoint(bundle.building, device), bundle, Random())
        self.router = Router(context, signed, authority, None, make_geocast)
        self.signed = signed
        self.choice = choice
        self.scope = trio.CancelScope()

    async def run(self) -> None:
        """Forward packets until `scope` is cancelled."""
        link = self.choice.make("router")
        link.open(strictly=False)
        with self.scope:
            async with trio.open_nursery() as nursery:
                nursery.start_soon(link.run)
                nursery.start_soon(Actor(self.router, link, TrioClock()).run)
        link.close()

"""The phone as one more router of its building (paper §4.5).

A phone knows where it is only from its own router. So it relays only by the bundle of a stationary
one, and not for long after it has lost that.
"""

import secrets
from random import Random

import trio
from nacl.signing import VerifyKey

from inbox.alerts.geocast import BulletinGeocast
from node.access.geocast import GeocastContext
from node.core.link import TrioClock
from node.daemon.folder import FIRST_RANDOM_DEVICE
from node.device.actor import Actor
from node.device.router import Router
from node.links.choice import LinkChoice
from node.routing.protocol import Context
from node.tables.bundle import verify_bundle
from node.wire.address import DEVICE_BITS, endpoint

PHONE_DEVICES = range(FIRST_RANDOM_DEVICE // 2, FIRST_RANDOM_DEVICE)
"""By these, one relaying phone knows another, and does not take its word for the place."""
LINGER_S = 600.0
"""Its router may have lost power, which is just when a phone is of use. But it may have left."""


def is_phone(router: int) -> bool:
    return router % (1 << DEVICE_BITS) in PHONE_DEVICES


def can_relay(choice: LinkChoice) -> bool:
    """On an access point it would hear only that router."""
    return choice.router is None


class _Memory:
    def read(self) -> bytes | None:
        return None

    def write(self, data: bytes) -> None:
        """A relay keeps alerts only while it runs."""


class Relay:
    def __init__(self, choice: LinkChoice, signed: bytes, authority: VerifyKey) -> None:
        def make_geocast(around: GeocastContext) -> BulletinGeocast:
            return BulletinGeocast(
                around, _Memory(), trio.current_time(), choice.attach is not None
            )

        bundle = verify_bundle(signed, authority)
        context = Context(
            endpoint(bundle.building, secrets.choice(PHONE_DEVICES)), bundle, Random()
        )
        self.router = Router(context, signed, authority, None, make_geocast)
        self.signed = signed
        self.choice = choice
        self.scope = trio.CancelScope()

    async def run(self) -> None:
        """Until its `scope` is cancelled."""
        link = self.choice.make("router")
        link.open(strictly=False)
        with self.scope:
            async with trio.open_nursery() as nursery:
                nursery.start_soon(link.run)
                nursery.start_soon(Actor(self.router, link, TrioClock()).run)
        link.close()

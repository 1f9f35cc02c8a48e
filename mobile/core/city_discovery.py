"""Asks the routers within reach which city they belong to, for a phone that has no key yet."""

import secrets
from collections.abc import Callable
from contextlib import suppress
from itertools import count
from typing import NoReturn

import trio
from nacl.signing import VerifyKey

from node.access.guest import HELLO_RETRIES
from node.links.choice import LinkChoice
from node.wire import local
from node.wire.datagram import FIRST_GUEST_PORT
from node.wire.frames import MalformedFrame, Priority

MAX_CITIES = 4


async def discover_cities(
    choice: LinkChoice, on_found: Callable[[list[VerifyKey]], None]
) -> NoReturn:
    """Call `on_found` with all the keys so far, whenever another city answers.

    Anyone can answer, so a person must confirm a key before it is used.
    """
    port = FIRST_GUEST_PORT + secrets.randbelow(1 << 31)
    found: dict[bytes, int] = {}

    def hear(data: bytes) -> None:
        with suppress(MalformedFrame):
            frame = local.decode(data)
            is_answer = isinstance(frame, local.CityKey) and frame.guest == port
            if is_answer and frame[-1] not in found and len(found) < MAX_CITIES:
                found[frame[-1]] = frame.router
                on_found([VerifyKey(key) for key in found])

    link, search = choice.make(), trio.CancelScope()
    link.open(strictly=False)
    link.listen(hear)
    link.watch(lambda: search.cancel())
    async with trio.open_nursery() as nursery:
        nursery.start_soon(link.run)
        while True:
            with trio.CancelScope() as search:
                for tries in count():
                    shunned = b"".join(router.to_bytes(8) for router in found.values())
                    hello = local.Hello(port, 0, 0, 0, 0, shunned)
                    link.send(local.encode(hello), Priority.NORMAL)
                    await trio.sleep(HELLO_RETRIES.wait_s(tries))

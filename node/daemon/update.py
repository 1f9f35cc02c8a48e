"""Keeps a router's bundle fresh from `citymesh publish`, for as long as there is an Internet.

The authority's signature is the only thing trusted, so plain http is safe. Over https the
server's certificate is checked too, which needs the date: a router that boots with no clock
fails until something sets it, and runs on the bundle that it has meanwhile.

Each try is one HTTP request on its own connection, made with h11: `http.client` blocks, and loads
modules that a router has no memory for. Only a node with --update-from imports this module.
"""

import logging
import re
import ssl
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from random import Random
from typing import NoReturn

import trio
from nacl.signing import VerifyKey

from node.daemon.folder import is_same_zone
from node.routing.registry import require_runnable
from node.support.errors import InputError, one_line
from node.support.retry import RetrySchedule, jittered_s
from node.tables.bundle import MAX_SIGNED_BYTES, Bundle, verify_bundle
from node.wire.address import ZONE_BITS, format_address

try:
    import h11
except ModuleNotFoundError:  # A router's wheel is installed without its dependencies.
    raise InputError("--update-from needs h11; install it with `pip install h11`") from None

BUNDLES_PATH = "/v1/bundles/"
MAX_HEAD_BYTES = 8 << 10
MAX_BODY_BYTES = MAX_SIGNED_BYTES
DEADLINE_S = 30.0
"""For the whole exchange, from looking the name up to the last byte."""
FIRST_RETRY_S = 4.0
JITTER = -0.25
"""Each wait is cut by up to this share: routers that a power cut restarted must drift apart."""

_URL = re.compile(
    r"(?P<scheme>https?)://"
    r"(?P<origin>(?P<host>(?:[\w-]{1,63}\.)*[\w-]{1,63}\.?|\[[0-9a-f:.]{2,45}\])"
    r"(?::(?P<port>\d{1,5}))?)"
    r"(?P<prefix>/[\w.~%!$&'()*+,;=:@/-]*)?",
    re.ASCII | re.IGNORECASE,
)
_MAX_URL_CHARS = 1024
_HEADERS = (("User-Agent", "citymesh"), ("Connection", "close"))
_TOO_BIG = f"the answer is over {MAX_BODY_BYTES >> 10} KiB, so it is no bundle"
_STATUS_CAUSES = {
    404: "the server does not know this building; check that the URL is this city's",
    410: "this building is no longer on the city's map, or has lost this zone; "
    "export a bundle with `citymesh table`",
}

log = logging.getLogger(__name__)


class _NoUpdate(Exception):
    """Why a try failed, in words that quote nothing the server sent."""


@dataclass(frozen=True, slots=True)
class _Source:
    """The parts of an --update-from URL."""

    secure: bool
    host: str
    port: int
    origin: str
    """The host and port as the URL has them."""
    prefix: str


def bundle_tag(authority: VerifyKey, serial: int) -> str:
    """A bundle's ETag. A router can work it out from what it holds, even after a reboot."""
    return f'"{bytes(authority)[:8].hex()}-{serial}"'


async def read_head(
    http: h11.Connection, stream: trio.abc.ReceiveStream
) -> h11.Request | h11.Response | None:
    """The head of the peer's message, or None if it is malformed, cut short or too long."""
    room = MAX_HEAD_BYTES
    # h11 lets a ValueError out for a Content-Length of thousands of digits.
    with suppress(h11.RemoteProtocolError, ValueError):
        while room and (data := await stream.receive_some(room)):
            room -= len(data)
            http.receive_data(bytes(data))
            while (event := http.next_event()) is not h11.NEED_DATA:
                if isinstance(event, h11.Request | h11.Response):
                    return event
    return None


def check_url(url: str) -> None:
    _parse(url)


async def keep_updated(
    url: str,
    authority: VerifyKey,
    current: Callable[[], Bundle],
    adopt: Callable[[bytes, Bundle], None],
    every_s: float,
    random: Random,
) -> NoReturn:
    """Ask now and then for this zone's bundle, and `adopt` each that is newer and sound."""
    source = _parse(url)
    retries = RetrySchedule.doubling(FIRST_RETRY_S, every_s, JITTER)
    failures, last_cause = 0, None
    while True:
        try:
            await _update(source, authority, current, adopt)
        except _NoUpdate as failure:
            if (cause := one_line(str(failure))) != last_cause:
                log.warning(
                    "no update from %s, keeping serial %d: %s", url, current().serial, cause
                )
            wait_s = retries.wait_s(failures, random)
            failures, last_cause = failures + 1, cause
        else:
            if last_cause is not None:
                log.info("updates from %s work again", url)
            wait_s = jittered_s(random, every_s, JITTER)
            failures, last_cause = 0, None
        await trio.sleep(wait_s)


def _parse(url: str) -> _Source:
    parts = _URL.fullmatch(url) if len(url) <= _MAX_URL_CHARS else None
    if parts is None:
        # The URL is not quoted, since it may hold a password.
        raise InputError(
            "--update-from is not a plain http or https URL; give http://HOST[:PORT][/PATH], "
            "in ASCII, with no user, query or fragment"
        )
    secure = parts["scheme"].lower() == "https"
    port = int(parts["port"] or (443 if secure else 80))
    if not 0 < port < 1 << 16:
        raise InputError(f"--update-from has the port {port}; give one from 1 to 65535")
    prefix = (parts["prefix"] or "").rstrip("/")
    return _Source(secure, parts["host"].strip("[]"), port, parts["origin"], prefix)


async def _update(
    source: _Source,
    authority: VerifyKey,
    current: Callable[[], Bundle],
    adopt: Callable[[bytes, Bundle], None],
) -> None:
    data = await _fetch(source, current(), bundle_tag(authority, current().serial))
    if data is None:
        return
    try:
        require_runnable(bundle := verify_bundle(data, authority))
    except InputError as error:
        raise _NoUpdate(f"the answer was refused: {error}") from None
    held = current()  # It may have changed while the server answered.
    if bundle.building != held.building:
        raise _NoUpdate("the server sent another building's bundle")
    if bundle.zone and held.zone and not is_same_zone(bundle, held):
        raise _NoUpdate("the server sent another zone's bundle; export one with `citymesh table`")
    if not held.zone and _is_one_of_several(bundle):
        raise _NoUpdate(
            "the city now has a bundle for each zone of this building; "
            "export this router's with `citymesh table`"
        )
    if bundle.serial < held.serial:
        raise _NoUpdate("the server has an older serial")
    if bundle.serial == held.serial:
        return
    try:
        adopt(data, bundle)
    except (InputError, OSError) as error:
        raise _NoUpdate(f"the new bundle could not be put in place: {_reason(error)}") from None


def _is_one_of_several(bundle: Bundle) -> bool:
    zones = bundle.zone.neighbours if bundle.zone else ()
    return any(it >> ZONE_BITS == bundle.building for it in zones)


async def _fetch(source: _Source, held: Bundle, tag: str) -> bytes | None:
    """The body of the answer, or None if the server has the bundle that `tag` stands for."""
    http = h11.Connection(h11.CLIENT, max_incomplete_event_size=MAX_HEAD_BYTES)
    zone = f"/{held.zone.number}" if held.zone else ""
    request = h11.Request(
        method="GET",
        target=f"{source.prefix}{BUNDLES_PATH}{format_address(held.building)}{zone}",
        headers=[("Host", source.origin), ("If-None-Match", tag), *_HEADERS],
    )
    try:
        with trio.fail_after(DEADLINE_S):
            # The plain stream is the one closed: a TLS farewell would wait on the server.
            async with await trio.open_tcp_stream(source.host, source.port) as plain:
                stream = await _secured(plain, source.host) if source.secure else plain
                await stream.send_all(http.send(request) + http.send(h11.EndOfMessage()))
                return await _read_answer(http, stream)
    except trio.TooSlowError:
        raise _NoUpdate(f"the server did not answer in full within {DEADLINE_S:g} s") from None
    except (OSError, trio.BrokenResourceError) as error:
        raise _NoUpdate(f"the connection failed: {_reason(error)}") from None


@cache
def _tls_context() -> "ssl.SSLContext":  # Quoted, so that only https loads the library.
    return ssl.create_default_context()


async def _secured(plain: trio.SocketStream, host: str) -> trio.abc.Stream:
    # Reading the trusted certificates takes longer than a forwarding timer.
    context = await trio.to_thread.run_sync(_tls_context, abandon_on_cancel=True)
    return trio.SSLStream(plain, context, server_hostname=host, https_compatible=True)


async def _read_answer(http: h11.Connection, stream: trio.abc.ReceiveStream) -> bytes | None:
    if not isinstance(response := await read_head(http, stream), h11.Response):
        raise _NoUpdate("the answer is not HTTP; check the URL")
    status = response.status_code
    if status == 304:
        return None
    if 300 <= status < 400:
        raise _NoUpdate("the server redirects, which is not followed; give the final URL")
    if status != 200:
        raise _NoUpdate(_STATUS_CAUSES.get(status, f"the server answered with status {status}"))
    if int(dict(response.headers).get(b"content-length", 0)) > MAX_BODY_BYTES:
        raise _NoUpdate(_TOO_BIG)
    body, received_bytes = bytearray(), 0
    with suppress(h11.RemoteProtocolError):
        while not isinstance(event := http.next_event(), h11.EndOfMessage):
            if isinstance(event, h11.Data):
                body += event.data
            else:
                http.receive_data(data := bytes(await stream.receive_some(MAX_HEAD_BYTES)))
                received_bytes += len(data)
            # The second bound is for a chunked answer that is nearly all framing.
            if len(body) > MAX_BODY_BYTES or received_bytes > 2 * MAX_BODY_BYTES:
                raise _NoUpdate(_TOO_BIG)
        return bytes(body)
    raise _NoUpdate("the answer was cut short")


def _reason(error: BaseException) -> str:
    """The root of a failure, without the details that differ from one try to the next."""
    if isinstance(error, InputError):
        return str(error)
    if isinstance(error, BaseExceptionGroup):
        return ", ".join(sorted({_reason(it) for it in error.exceptions}))
    if error.__cause__:
        return _reason(error.__cause__)
    if cause := getattr(error, "verify_message", None):  # Naming its class would load `ssl`.
        return f"{cause.rstrip('.')}; check this router's clock, or use http"
    return str(getattr(error, "strerror", None) or error)

"""Keeps a router's bundle fresh from `citymesh publish`, for as long as there is an Internet.

The authority's signature is the only thing trusted, so plain http is safe. Over https the
server's certificate is checked too, which needs the date: a router that boots with no clock
fails until something sets it, and runs on the bundle that it has meanwhile.

The exchange is one HTTP/1.0 request, whose answer cannot be chunked. It is written out here
because `http.client` blocks, and loads modules that a router has no memory for.
"""

import logging
import re
import ssl
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from random import Random
from typing import NoReturn

import trio
from nacl.signing import VerifyKey

from node.routing.registry import require_runnable
from node.support.errors import InputError, one_line
from node.tables.bundle import MAX_SIGNED_BYTES, Bundle, verify_bundle
from node.wire.address import format_address

BUNDLES_PATH = "/v1/bundles/"
MAX_HEAD_BYTES = 8 << 10
MAX_BODY_BYTES = MAX_SIGNED_BYTES
DEADLINE_S = 30.0
"""For the whole exchange, from looking the name up to the last byte."""
FIRST_RETRY_S = 4.0
JITTER = 0.25
"""Each wait is cut by up to this share: routers that a power cut restarted must drift apart."""

_URL = re.compile(
    r"(?P<scheme>https?)://"
    r"(?P<origin>(?P<host>(?:[\w-]{1,63}\.)*[\w-]{1,63}\.?|\[[0-9a-f:.]{2,45}\])"
    r"(?::(?P<port>\d{1,5}))?)"
    r"(?P<prefix>/[\w.~%!$&'()*+,;=:@/-]*)?",
    re.ASCII | re.IGNORECASE,
)
_MAX_URL_CHARS = 1024
_HEAD_END = re.compile(rb"\r?\n\r?\n")
_STATUS = re.compile(rb"HTTP/1\.[01] (\d{3})\b")
_LENGTH = re.compile(rb"^content-length:[ \t]*(\d{1,20})[ \t]*\r?$", re.IGNORECASE | re.MULTILINE)
_TOO_BIG = f"the answer is over {MAX_BODY_BYTES >> 10} KiB, so it is no bundle"
_REFUSALS = {
    404: "the server does not know this building; check that the URL is this city's",
    410: "this building is no longer on the city's map; export a bundle with `citymesh table`",
}

log = logging.getLogger(__name__)


class _NoUpdate(Exception):
    """Why a try failed, in words that quote nothing the server sent."""


@dataclass(frozen=True, slots=True)
class _Source:
    secure: bool
    host: str
    port: int
    origin: str
    """The host and port as the URL has them."""
    prefix: str


def bundle_tag(authority: VerifyKey, serial: int) -> str:
    """A bundle's ETag. A router can work it out from what it holds, even after a reboot."""
    return f'"{bytes(authority)[:8].hex()}-{serial}"'


async def read_head(stream: trio.abc.ReceiveStream) -> tuple[bytes, bytes] | None:
    """An HTTP message's head and what came with it, or None if the head is cut or too long."""
    data = bytearray()
    while not (end := _HEAD_END.search(data)):
        room = MAX_HEAD_BYTES - len(data)
        if not room or not (more := await stream.receive_some(room)):
            return None
        data += more
    return bytes(data[: end.start()]), bytes(data[end.end() :])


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
    """Ask now and then for this building's bundle, and `adopt` each that is newer and sound."""
    source = _parse(url)
    retry_s = FIRST_RETRY_S
    last_cause = None
    while True:
        try:
            await _update(source, authority, current, adopt)
        except _NoUpdate as failure:
            if (cause := one_line(str(failure))) != last_cause:
                log.warning(
                    "no update from %s, keeping serial %d: %s", url, current().serial, cause
                )
            last_cause = cause
            wait_s = min(retry_s, every_s)
            retry_s = 2 * wait_s
        else:
            if last_cause is not None:
                log.info("updates from %s work again", url)
            last_cause = None
            wait_s, retry_s = every_s, FIRST_RETRY_S
        await trio.sleep(wait_s * (1 - JITTER * random.random()))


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
    data = await _fetch(source, current().building, bundle_tag(authority, current().serial))
    if data is None:
        return
    try:
        require_runnable(bundle := verify_bundle(data, authority))
    except InputError as error:
        raise _NoUpdate(f"the answer was refused: {error}") from None
    held = current()  # It may have changed while the server answered.
    if bundle.building != held.building:
        raise _NoUpdate("the server sent another building's bundle")
    if bundle.serial < held.serial:
        raise _NoUpdate("the server has an older serial")
    if bundle.serial == held.serial:
        return
    try:
        adopt(data, bundle)
    except (InputError, OSError) as error:
        raise _NoUpdate(f"the new bundle could not be put in place: {_reason(error)}") from None


async def _fetch(source: _Source, building: int, tag: str) -> bytes | None:
    """The body of the answer, or None if the server has the bundle that `tag` stands for."""
    request = (
        f"GET {source.prefix}{BUNDLES_PATH}{format_address(building)} HTTP/1.0\r\n"
        f"Host: {source.origin}\r\n"
        "User-Agent: citymesh\r\n"
        f"If-None-Match: {tag}\r\n\r\n"
    )
    try:
        with trio.fail_after(DEADLINE_S):
            # The plain stream is the one closed: a TLS farewell would wait on the server.
            async with await trio.open_tcp_stream(source.host, source.port) as plain:
                stream = await _secured(plain, source.host) if source.secure else plain
                await stream.send_all(request.encode())
                return await _read_answer(stream)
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


async def _read_answer(stream: trio.abc.ReceiveStream) -> bytes | None:
    head, start = await read_head(stream) or (b"", b"")
    if not (line := _STATUS.match(head)):
        raise _NoUpdate("the answer is not HTTP; check the URL")
    status = int(line[1])
    if status == 304:
        return None
    if 300 <= status < 400:
        raise _NoUpdate("the server redirects, which is not followed; give the final URL")
    if status != 200:
        raise _NoUpdate(_REFUSALS.get(status, f"the server answered with status {status}"))
    stated = _LENGTH.search(head)
    if stated and int(stated[1]) > MAX_BODY_BYTES:
        raise _NoUpdate(_TOO_BIG)
    wanted = int(stated[1]) if stated else MAX_BODY_BYTES + 1
    body = bytearray(start[:wanted])
    while len(body) < wanted and (more := await stream.receive_some(wanted - len(body))):
        body += more
    if len(body) > MAX_BODY_BYTES:
        raise _NoUpdate(_TOO_BIG)
    if stated and len(body) < wanted:
        raise _NoUpdate("the answer was cut short")
    return bytes(body)


def _reason(error: BaseException) -> str:
    """The root of a failure, without the details that differ from one try to the next."""
    if isinstance(error, InputError):
        return str(error)
    if isinstance(error, BaseExceptionGroup):
        return ", ".join(sorted({_reason(it) for it in error.exceptions}))
    if error.__cause__:
        return _reason(error.__cause__)
    if refusal := getattr(error, "verify_message", None):  # Naming its class would load `ssl`.
        return f"{refusal.rstrip('.')}; check this router's clock, or use http"
    return str(getattr(error, "strerror", None) or error)

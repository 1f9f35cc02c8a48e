"""Asking a shared web service politely: by name, one request at a time, and waiting when told."""

import html
import math
import re
import time
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from email.utils import mktime_tz, parsedate_tz
from http.client import HTTPException, HTTPResponse
from typing import TypeVar
from urllib import request
from urllib.error import URLError
from urllib.parse import SplitResult, urljoin, urlsplit

from citymap.support.progress import Progress
from node.support.errors import InputError, one_line
from node.support.retry import RetrySchedule

USER_AGENT = "CityMesh/0.1 (citymesh download; maps for a disaster mesh network)"
BUSY_RETRIES = RetrySchedule((30, 60, 120, 240), jitter=0)
"""overpass-api.de may block a client that asks again within 30 s of a 429. Its cool-down can be a
multiple of a query's run time."""
BROKEN_RETRIES = RetrySchedule((2, 4), jitter=0)
LONGEST_WAIT_S = 600
LONGEST_ANSWER_S = 1800
MAX_REDIRECTS = 3
_PIECE_BYTES = 1 << 16
_GZIP = 16 + zlib.MAX_WBITS

Sleep = Callable[[float], None]
T = TypeVar("T")


class Trouble(Exception):
    """Why an answer is of no use, worded to follow the server's name. Asking again will not do."""


class TooMuch(Trouble):
    """A smaller question may succeed."""


class Broken(Trouble):
    """The same question may succeed."""


class Busy(Broken):
    """The server asks for patience, and may say how much."""

    def __init__(self, cause: str, wait_s: int | None = None) -> None:
        super().__init__(cause)
        self.wait_s = wait_s


def parse_url(flag: str, text: str) -> SplitResult:
    try:
        url = urlsplit(text)
        is_plain = re.fullmatch("[!-~]+", text) and "@" not in url.netloc and url.port != 0
        if is_plain and url.scheme in ("http", "https") and (url.hostname or "").encode("idna"):
            return url._replace(path=url.path.rstrip("/"), fragment="")
    except ValueError:
        pass
    raise InputError(f"{flag} is not a plain web address; give http(s)://HOST[:PORT][/PATH]")


def gist(page: str) -> str:
    """A server's own words, short and without markup."""
    words = html.unescape(re.sub(r"<[^<>]*>", " ", page[:10_000])).split()
    return one_line(" ".join(words).split("Error :", 1)[-1].strip()[:160])


@dataclass
class Service:
    url: SplitResult
    patience_s: float
    """How long it may stay silent."""
    max_bytes: int
    """Of one answer, as sent and as unpacked."""
    sleep: Sleep
    progress: Progress
    pause_s: float = 0
    """Before every request, so that the gap also holds between one run and the next."""
    received_bytes: int = 0

    def ask(self, parse: Callable[[bytes], T], *, query: str = "", form: str = "") -> T:
        """GETs with a query, or POSTs a form. Tries again while it or `parse` finds `Broken`."""
        url = self.url._replace(query="&".join(filter(None, (self.url.query, query)))).geturl()
        busy_waits, broken_waits = iter(BUSY_RETRIES.waits_s), iter(BROKEN_RETRIES.waits_s)
        while True:
            try:
                return parse(self._fetch(url, form.encode() or None))
            except Broken as trouble:
                wait_s = next(busy_waits if isinstance(trouble, Busy) else broken_waits, None)
                if wait_s is None:
                    raise
                if isinstance(trouble, Busy) and trouble.wait_s is not None:
                    wait_s = trouble.wait_s
                if wait_s > LONGEST_WAIT_S:
                    raise Trouble(f"{trouble} and asks for a wait of {wait_s:,} s") from None
            for second in range(seconds := int(wait_s)):
                self.sleep(1)
                self.progress(f"Waiting to ask {self.url.hostname} again", second + 1, seconds)

    def _fetch(self, url: str, form: bytes | None) -> bytes:
        for _ in range(MAX_REDIRECTS + 1):
            if self.pause_s:
                self.sleep(self.pause_s)
            try:
                with self._open(url, form) as response:
                    if response.status not in (301, 302, 303, 307, 308):
                        return self._accept(response)
                    url = _redirected(url, response.headers.get("Location", ""))
            except URLError as error:
                cause = f"cannot be reached ({getattr(error.reason, 'strerror', None) or error})"
                was_reached = self.received_bytes or isinstance(error.reason, ConnectionResetError)
                raise (Broken if was_reached else Trouble)(cause) from error
            except TimeoutError as error:
                raise Broken("took too long to answer") from error
            except (OSError, HTTPException, ValueError, zlib.error) as error:
                raise Broken(f"sent a cut-off or damaged answer ({gist(str(error))})") from error
        raise Trouble("redirects in a loop")

    def _open(self, url: str, form: bytes | None) -> HTTPResponse:
        opener = request.OpenerDirector()  # Unlike urlopen, it follows no redirect by itself.
        opener.addheaders = [("User-Agent", USER_AGENT), ("Accept-Encoding", "gzip")]
        for handler in (request.HTTPHandler(), request.HTTPSHandler(), request.UnknownHandler()):
            opener.add_handler(handler)
        if not re.fullmatch(r"localhost|::1|127\.[\d.]+", self.url.hostname or ""):
            opener.add_handler(request.ProxyHandler())
        response: HTTPResponse = opener.open(url, form, self.patience_s)
        return response

    def _accept(self, response: HTTPResponse) -> bytes:
        status = f"HTTP {response.status}"
        if response.status in (429, 503, 504):
            raise Busy(f"is busy ({status})", _seconds(response.headers.get("Retry-After", "")))
        if response.status >= 500:
            raise Broken(f"failed ({status})")
        body = self._read(response)
        if response.status != 200:
            words = gist(body[:10_000].decode(errors="replace")) or gist(response.reason)
            raise Trouble(f"refused the request ({status}: {words})")
        return body

    def _read(self, response: HTTPResponse) -> bytes:
        is_packed = "gzip" in response.headers.get("Content-Encoding", "").lower()
        unpacker, body, sent = zlib.decompressobj(_GZIP), bytearray(), 0
        deadline = time.monotonic() + LONGEST_ANSWER_S
        while piece := response.read1(_PIECE_BYTES):
            sent += len(piece)
            self.received_bytes += len(piece)
            room = self.max_bytes + 1 - len(body)
            body += unpacker.decompress(piece, room) if is_packed else piece
            if max(sent, len(body)) > self.max_bytes:
                raise TooMuch(f"sent more than the limit of {self.max_bytes:,} bytes an answer")
            if unpacker.unused_data:
                raise Broken("sent a damaged answer")
            if time.monotonic() > deadline:
                raise TimeoutError
        if response.length or (is_packed and not unpacker.eof):
            raise Broken("sent a cut-off answer")
        return bytes(body)


def _redirected(url: str, location: str) -> str:
    """Only within the server that was named, or up to its https."""
    old, new = urlsplit(url), urlsplit(urljoin(url, location))
    if new.netloc.lower() != old.netloc.lower() or new.scheme not in (old.scheme, "https"):
        raise Trouble(f"redirects to another server ({gist(f'{new.scheme}://{new.netloc}')})")
    return new.geturl()


def _seconds(retry_after: str) -> int | None:
    """Retry-After is a number of seconds or a date."""
    try:
        date = parsedate_tz(retry_after)
        return max(1, math.ceil(mktime_tz(date) - time.time() if date else float(retry_after)))
    except (ValueError, OverflowError):
        return None

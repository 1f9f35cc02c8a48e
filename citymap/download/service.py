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
FAILURE_RETRIES = RetrySchedule((2, 4), jitter=0)
LONGEST_WAIT_S = 600
LONGEST_ANSWER_S = 1800
MAX_REDIRECTS = 3
_CHUNK_BYTES = 1 << 16
_GZIP = 16 + zlib.MAX_WBITS

Sleep = Callable[[float], None]
T = TypeVar("T")


class AnswerError(Exception):
    """An answer that is of no use, worded to follow the server's name.

    Unless it is one of the subclasses, asking again will not help.
    """


class TooLarge(AnswerError):
    """A failure that a smaller query may avoid."""


class Retryable(AnswerError):
    """A failure that may not happen again with the same query."""


class Busy(Retryable):
    """A server's request to wait, which may say for how long."""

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


def excerpt(page: str) -> str:
    """A server's own words, short and without markup."""
    words = html.unescape(re.sub(r"<[^<>]*>", " ", page[:10_000])).split()
    return one_line(" ".join(words).split("Error :", 1)[-1].strip()[:160])


@dataclass
class Service:
    """An HTTP client for one web service, with its limits and its retries."""

    url: SplitResult
    patience_s: float
    """How long it may stay silent."""
    max_bytes: int
    """The most in one answer, as sent and as unpacked."""
    sleep: Sleep
    progress: Progress
    pause_s: float = 0
    """A wait before every request, so that the gap also holds between one run and the next."""
    received_bytes: int = 0

    def ask(self, parse: Callable[[bytes], T], *, query: str = "", form: str = "") -> T:
        """GETs with a query, or POSTs a form. Retries if it or `parse` raises `Retryable`."""
        url = self.url._replace(query="&".join(filter(None, (self.url.query, query)))).geturl()
        busy_waits, failure_waits = iter(BUSY_RETRIES.waits_s), iter(FAILURE_RETRIES.waits_s)
        while True:
            try:
                return parse(self._fetch(url, form.encode() or None))
            except Retryable as error:
                wait_s = next(busy_waits if isinstance(error, Busy) else failure_waits, None)
                if wait_s is None:
                    raise
                if isinstance(error, Busy) and error.wait_s is not None:
                    wait_s = error.wait_s
                if wait_s > LONGEST_WAIT_S:
                    raise AnswerError(f"{error} and asks for a wait of {wait_s:,} s") from None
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
                raise (Retryable if was_reached else AnswerError)(cause) from error
            except TimeoutError as error:
                raise Retryable("took too long to answer") from error
            except (OSError, HTTPException, ValueError, zlib.error) as error:
                raise Retryable(
                    f"sent a cut-off or damaged answer ({excerpt(str(error))})"
                ) from error
        raise AnswerError("redirects in a loop")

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
            raise Retryable(f"failed ({status})")
        body = self._read(response)
        if response.status != 200:
            words = excerpt(body[:10_000].decode(errors="replace")) or excerpt(response.reason)
            raise AnswerError(f"refused the request ({status}: {words})")
        return body

    def _read(self, response: HTTPResponse) -> bytes:
        is_packed = "gzip" in response.headers.get("Content-Encoding", "").lower()
        unpacker, body, sent = zlib.decompressobj(_GZIP), bytearray(), 0
        deadline = time.monotonic() + LONGEST_ANSWER_S
        while chunk := response.read1(_CHUNK_BYTES):
            sent += len(chunk)
            self.received_bytes += len(chunk)
            room = self.max_bytes + 1 - len(body)
            body += unpacker.decompress(chunk, room) if is_packed else chunk
            if max(sent, len(body)) > self.max_bytes:
                raise TooLarge(f"sent more than the limit of {self.max_bytes:,} bytes an answer")
            if unpacker.unused_data:
                raise Retryable("sent a damaged answer")
            if time.monotonic() > deadline:
                raise TimeoutError
        if response.length or (is_packed and not unpacker.eof):
            raise Retryable("sent a cut-off answer")
        return bytes(body)


def _redirected(url: str, location: str) -> str:
    """Only within the server that was named, or up to its https."""
    old, new = urlsplit(url), urlsplit(urljoin(url, location))
    if new.netloc.lower() != old.netloc.lower() or new.scheme not in (old.scheme, "https"):
        raise AnswerError(
            f"redirects to another server ({excerpt(f'{new.scheme}://{new.netloc}')})"
        )
    return new.geturl()


def _seconds(retry_after: str) -> int | None:
    """Retry-After is a number of seconds or a date."""
    try:
        date = parsedate_tz(retry_after)
        return max(1, math.ceil(mktime_tz(date) - time.time() if date else float(retry_after)))
    except (ValueError, OverflowError):
        return None

"""Serves a city's bundles over HTTP, for routers to refresh from (`node.daemon.update`).

    GET /                          the city's serial, protocol and authority, as JSON
    GET /v1/bundles/ADDRESS        one building's signed bundle: that of its first zone
    GET /v1/bundles/ADDRESS/ZONE   that of the zone with this number, or of a building with none

A request selects a row of the bundle file, and never a path. The city's folder is only read,
and its secret key is not needed. One thread runs every connection, each for one request, and h11
parses and writes the HTTP.
"""

import json
import logging
import os
import re
import socket
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from errno import EACCES, EADDRINUSE
from http import HTTPStatus
from pathlib import Path

import h11
import numpy as np
import trio
from nacl.signing import VerifyKey

from citymap.city.bundle_file import BundleFile
from citymap.city.folder import MANIFEST, City
from citymap.support.kernels import Ints
from node.daemon.update import BUNDLES_PATH, bundle_tag, read_head
from node.support.errors import InputError, one_line, require_range
from node.tables.authority import fingerprint
from node.wire.address import INDEX_BITS, format_address

PUBLISH_FORMAT = 1
MAX_CONNECTIONS = 256
"""Well inside the usual limit of 1,024 open files."""
DEADLINE_S = 10.0
"""For a client to send its request and take the answer."""
RELOAD_RETRY_S = 5.0
"""Between tries at a city that could not be read, each of which may take seconds."""
_ACCEPT_RETRY_S = 0.5

_BUNDLE = re.compile(
    re.escape(BUNDLES_PATH).encode() + rb"([0-9a-f]{7})\.([0-9a-f]{3})(?:/([1-9]\d{0,3}))?"
)

log = logging.getLogger(__name__)


@contextmanager
def publishing(city: Path, host: str, port: int) -> Iterator[tuple[str, int]]:
    """Serve in the background until the block ends. Yields the address that was bound."""
    server = _Server(city)
    stop, stopped = socket.socketpair()
    with stop, stopped, _listen(host, port) as listening:
        address = listening.getsockname()[:2]
        thread = threading.Thread(
            target=trio.run, args=(server.run, listening, stopped), name="publish", daemon=True
        )
        thread.start()
        try:
            yield address
        finally:
            stop.shutdown(socket.SHUT_WR)
            thread.join()


def _listen(host: str, port: int) -> socket.socket:
    require_range("the port", port, 0, 65535)
    where = one_line(f"cannot listen on {host}:{port}")
    not_here = "give an address of this machine, such as 127.0.0.1, or 0.0.0.0 for all"
    try:
        family, _, _, _, address = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)[0]
        return socket.create_server(address, family=family, backlog=MAX_CONNECTIONS)
    except (socket.gaierror, ValueError):
        raise InputError(f"{where}: the host is unknown; {not_here}") from None
    except OSError as error:
        if error.errno == EADDRINUSE:
            raise InputError(f"{where}: the port is in use; choose another") from None
        if error.errno == EACCES:
            raise InputError(f"{where}: permission denied; choose a port above 1023") from None
        raise InputError(f"{where}: {os.strerror(error.errno or 0)}; {not_here}") from None


@dataclass(frozen=True)
class _Answer:
    """An HTTP response."""

    status: HTTPStatus
    body: bytes = b""
    headers: Mapping[str, str] = field(default_factory=dict)

    @classmethod
    def error(cls, status: HTTPStatus, why: str, **headers: str) -> "_Answer":
        return cls(status, f"{why}\n".encode(), {"Content-Type": "text/plain", **headers})

    def encode(self, with_body: bool) -> bytes:
        headers = {**self.headers, "Cache-Control": "no-cache", "Connection": "close"}
        if self.status != HTTPStatus.NOT_MODIFIED:  # Older routers cannot read a chunked body.
            headers["Content-Length"] = str(len(self.body))
        # Not the request's own connection, whose state after a bad request may forbid an answer.
        http, status = h11.Connection(h11.SERVER), self.status
        head = h11.Response(status_code=status, reason=status.phrase, headers=[*headers.items()])
        return http.send(head) + http.send(h11.Data(self.body if with_body else b""))


@dataclass(frozen=True, eq=False)
class _Snapshot:
    """One serial of the city, with all that is needed to answer requests.

    It outlives that serial's folder, since the bundle file is mapped into memory.
    """

    serial: int
    protocol: str
    authority: VerifyKey
    current: Ints
    retired: Ints
    homes: Ints
    numbers: Ints
    """Each zone's building, as an address, and its number there."""
    bundles: BundleFile

    @classmethod
    def load(cls, path: Path) -> "_Snapshot":
        city = City.open(path)
        current, retired = city.buildings.addresses, city.retired.addresses
        # Not `city.bundles()`, which would compile into a folder that a build may be deleting.
        file = city.folder / city.build_settings.file_name
        homes, numbers = current[city.zones.centres.buildings], city.zones.numbers
        try:
            bundles = BundleFile(file, len(homes))
        except OSError as error:
            raise InputError(
                f"cannot read {file}: {error.strerror}; restore it, or build the city again"
            ) from error
        bundles.verified(0, city.authority)
        about = (city.serial, city.build_settings.protocol, city.authority)
        return cls(*about, current, retired, homes, numbers, bundles)

    def summary(self) -> _Answer:
        facts = {
            "format": PUBLISH_FORMAT,
            "serial": self.serial,
            "protocol": self.protocol,
            "authority": fingerprint(self.authority),
        }
        body = f"{json.dumps(facts)}\n".encode()
        return _Answer(HTTPStatus.OK, body, {"Content-Type": "application/json"})

    def bundle(self, address: int, zone: int, known_tags: bytes) -> _Answer:
        """`zone` is 0 for whichever the building has first."""
        if _find(self.current, address) is None:
            if _find(self.retired, address) is None:
                return _Answer.error(HTTPStatus.NOT_FOUND, "The city has no such building.")
            return _Answer.error(HTTPStatus.GONE, "The building is no longer on the map.")
        row = _find(self.homes, address)
        if row is not None and zone and self.numbers[row]:
            found = _find(self.numbers[row : self.homes.searchsorted(address, "right")], zone)
            row = None if found is None else row + found
        if row is None:
            return _Answer.error(HTTPStatus.GONE, "The city has no router or zone there.")
        tag = bundle_tag(self.authority, self.serial)
        if tag.encode() in known_tags:
            return _Answer(HTTPStatus.NOT_MODIFIED, headers={"ETag": tag})
        try:
            self.bundles.verified(row, self.authority)
        except InputError as error:
            log.error("cannot serve %s: %s", format_address(address), one_line(str(error)))
            return _Answer.error(HTTPStatus.INTERNAL_SERVER_ERROR, "The bundle is damaged.")
        log.info("serving %s, serial %d", format_address(address), self.serial)
        headers = {"Content-Type": "application/octet-stream", "ETag": tag}
        return _Answer(HTTPStatus.OK, self.bundles[row], headers)


def _find(addresses: Ints, address: int) -> int | None:
    row = int(np.searchsorted(addresses, address))
    return row if row < len(addresses) and addresses[row] == address else None


class _Server:
    """The HTTP server. It loads the city again after each build."""

    def __init__(self, path: Path) -> None:
        self._path = path
        # Stamped before loading, so that a build which ends in between is noticed.
        self._stamp = self._manifest_stamp()
        self._snapshot = _Snapshot.load(path)
        self._retry_at: float | None = None
        """When to try again, while the city on disk cannot be read."""
        self._reloading = trio.Lock()
        self._clients: list[trio.CancelScope] = []
        """Oldest first."""

    async def run(self, listening: socket.socket, stopped: socket.socket) -> None:
        listener = trio.SocketListener(trio.socket.from_stdlib_socket(listening))
        async with listener, trio.open_nursery() as nursery:
            nursery.start_soon(self._accept, listener, nursery)
            await trio.lowlevel.wait_readable(stopped)
            nursery.cancel_scope.cancel()

    async def _accept(self, listener: trio.SocketListener, nursery: trio.Nursery) -> None:
        while True:
            try:
                stream = await listener.accept()
            except OSError as error:
                log.warning("cannot accept a connection: %s", error.strerror)
                await trio.sleep(_ACCEPT_RETRY_S)
                continue
            # The oldest gives way, so that idle connections cannot keep a router out.
            if len(self._clients) >= MAX_CONNECTIONS:
                self._clients.pop(0).cancel()
            deadline = trio.move_on_after(DEADLINE_S)
            self._clients.append(deadline)
            nursery.start_soon(self._serve, stream, deadline)

    async def _serve(self, stream: trio.SocketStream, deadline: trio.CancelScope) -> None:
        try:
            with stream.socket, deadline, suppress(trio.BrokenResourceError):
                head = await read_head(h11.Connection(h11.SERVER), stream)
                request = head if isinstance(head, h11.Request) else None
                answer = await self._answer(request)
                await stream.send_all(answer.encode(not request or request.method != b"HEAD"))
        finally:
            if deadline in self._clients:
                self._clients.remove(deadline)

    async def _answer(self, request: h11.Request | None) -> _Answer:
        if request is None:
            return _Answer.error(HTTPStatus.BAD_REQUEST, "This is not an HTTP request.")
        if request.method not in (b"GET", b"HEAD"):
            return _Answer.error(HTTPStatus.METHOD_NOT_ALLOWED, "Use GET.", Allow="GET, HEAD")
        if request.target == b"/":
            return (await self._newest()).summary()
        if named := _BUNDLE.fullmatch(request.target):
            address = int(named[1], 16) << INDEX_BITS | int(named[2], 16)
            tags = b",".join(value for name, value in request.headers if name == b"if-none-match")
            return (await self._newest()).bundle(address, int(named[3] or 0), tags)
        return _Answer.error(HTTPStatus.NOT_FOUND, f"Ask for / or {BUNDLES_PATH}ADDRESS.")

    async def _newest(self) -> _Snapshot:
        """The city as it is now or, if that cannot be read, as it last was."""
        async with self._reloading:
            stamp = self._manifest_stamp()
            due = self._retry_at is not None and trio.current_time() >= self._retry_at
            if stamp != self._stamp or due:
                # This runs to its end even if the client that set it off runs out of time.
                await self._reload(stamp)
            return self._snapshot

    async def _reload(self, stamp: tuple[int, ...]) -> None:
        try:
            self._snapshot = await trio.to_thread.run_sync(_Snapshot.load, self._path)
        except (InputError, OSError, MemoryError) as error:
            if stamp != self._stamp:
                cause = one_line(str(error)) or "out of memory"
                log.warning("still publishing serial %d: %s", self._snapshot.serial, cause)
            self._retry_at = trio.current_time() + RELOAD_RETRY_S
        else:
            log.info("now publishing serial %d", self._snapshot.serial)
            self._retry_at = None
        self._stamp = stamp

    def _manifest_stamp(self) -> tuple[int, ...]:
        """Changes with every build, whose last act is to replace the manifest."""
        try:
            status = (self._path / MANIFEST).stat()
        except OSError:
            return ()
        return status.st_ino, status.st_mtime_ns, status.st_size

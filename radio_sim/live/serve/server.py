"""A live run's one TCP port, for viewers and for attached devices.

The run never waits for a connection. It puts lines in a bounded queue, and a viewer that lets its
queue fill is told how many it missed, and sent the present state.
"""

import errno
import hmac
import ipaddress
import logging
import socket
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from typing import NoReturn

import trio

from node import telemetry
from node.links.lines import Lines
from node.links.udp import Address
from node.support.errors import InputError
from node.telemetry import TELEMETRY_FORMAT, Garbled, Hello, Record, Refusal

MAX_CONNECTIONS = 64
MAX_QUEUED_BYTES = 1 << 20
HELLO_WAIT_S = 10.0
DEAD_AFTER_S = 60.0
"""A peer that takes this long over one write is dropped."""
CLOSING_S = 1.0
VIEWER_PAUSE_S, DEVICE_PAUSE_S = 0.02, 0.001
"""The pause after each line read, which bounds the work that one connection can ask for."""
SHORTEST_TOKEN = 8

log = logging.getLogger(__name__)


@contextmanager
def listening(address: Address | None, token: str) -> Iterator[socket.socket]:
    """Open the run's socket. With no `address` it is on loopback, on the usual port if free."""
    host, port = address or ("127.0.0.1", telemetry.RUN_PORT)
    with socket.socket(socket.AF_INET, socket.SOCK_STREAM) as listener:
        try:
            resolved = socket.gethostbyname(host)
            if not ipaddress.ip_address(resolved).is_loopback and len(token) < SHORTEST_TOKEN:
                raise InputError(
                    f"whoever can reach {host} could control the run; "
                    f"set {telemetry.TOKEN_VARIABLE} or --token "
                    f"to a secret of {SHORTEST_TOKEN} characters or more"
                )
            listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            try:
                listener.bind((resolved, port))
            except OSError as error:
                if address is not None or error.errno != errno.EADDRINUSE:
                    raise
                listener.bind((resolved, 0))
            listener.listen(MAX_CONNECTIONS)
        except OSError as error:
            raise InputError(
                f"cannot listen on {host}:{port}: {error.strerror}; give another --listen"
            ) from None
        yield listener


class Connection:
    """The bounded queue of lines that wait to be sent to one peer."""

    def __init__(self) -> None:
        self.skipped = 0
        self.catch_up: Callable[[], Iterable[bytes]] = tuple
        """Gives the lines that bring the peer up to date after a gap."""
        self.opening: Iterable[bytes] = ()
        self._queue: deque[bytes] = deque()
        self._queued_bytes = 0
        self._missed = 0
        self._is_closing = False
        self._has_work = trio.Event()

    def send(self, line: bytes) -> None:
        if self._missed or self._queued_bytes > MAX_QUEUED_BYTES:
            self._missed += len(self._queue) + 1
            self.skipped += len(self._queue) + 1
            self._take()
        else:
            self._queue.append(line)
            self._queued_bytes += len(line)
        self._has_work.set()

    def say(self, record: Record) -> None:
        self.send(telemetry.encode(record))

    def close(self) -> None:
        """End the connection once what is queued has been sent."""
        self._is_closing = True
        self._has_work.set()

    async def write_to(self, stream: trio.SocketStream) -> None:
        async def write(data: bytes) -> None:
            with trio.fail_after(DEAD_AFTER_S):
                await stream.send_all(data)

        for line in self.opening:
            await write(line)
        while not self._is_closing or self._queue or self._missed:
            await self._has_work.wait()
            self._has_work = trio.Event() if not self._is_closing else self._has_work
            if missed := self._missed:
                self._missed = 0
                await write(b"".join([telemetry.encode(telemetry.Gap(missed)), *self.catch_up()]))
            await write(self._take())

    def _take(self) -> bytes:
        data = b"".join(self._queue)
        self._queue.clear()
        self._queued_bytes = 0
        return data


RecordHandler = Callable[[Record], None]
Admit = Callable[[Hello, Connection], AbstractContextManager[RecordHandler]]
"""Gives a context that lasts as long as a connection, and in it the handler of its records.

Both this and that handler may raise `InputError`.
"""


class Server:
    """The TCP server, which checks each peer's hello and token and then passes its records on."""

    def __init__(self, listener: socket.socket, token: str, admit: Admit) -> None:
        self.skipped = 0
        """The records that were skipped by viewers that have since left."""
        self.connections: set[Connection] = set()
        self._listener = listener
        self._token = token
        self._admit = admit
        self._greeting: deque[trio.CancelScope] = deque()

    async def run(self) -> NoReturn:
        listener = trio.SocketListener(trio.socket.from_stdlib_socket(self._listener))
        await trio.serve_listeners(self._serve, [listener])

    async def close_connections(self) -> None:
        """Give each connection a moment to take its last lines."""
        for connection in self.connections:
            connection.close()
        with trio.move_on_after(CLOSING_S):
            while self.connections:  # noqa: ASYNC110 - once, and briefly
                await trio.sleep(0.01)

    async def _serve(self, stream: trio.SocketStream) -> None:
        try:
            try:
                await self._converse(stream)
            except* (Garbled, InputError) as errors:
                log.warning("refused a connection: %s", errors.exceptions[0])
                with trio.move_on_after(CLOSING_S):
                    await stream.send_all(telemetry.encode(Refusal(str(errors.exceptions[0]))))
                    await stream.send_eof()
                    async for _ in stream:  # Closing with unread data would discard the refusal.
                        await trio.sleep(VIEWER_PAUSE_S)
        except* (trio.BrokenResourceError, trio.TooSlowError):
            pass

    async def _converse(self, stream: trio.SocketStream) -> None:
        lines, connection = Lines(stream, telemetry.MAX_COMMAND_BYTES), Connection()
        if (hello := await self._greet(lines)) is None:
            return
        pause_s = VIEWER_PAUSE_S if hello.role == "viewer" else DEVICE_PAUSE_S

        async def read(take: RecordHandler, scope: trio.CancelScope) -> None:
            async for line in lines:
                try:
                    take(telemetry.decode(line))
                except (Garbled, InputError) as error:
                    connection.say(Refusal(str(error)))
                await trio.sleep(pause_s)
            scope.cancel()

        with self._admit(hello, connection) as take:
            self.connections.add(connection)
            try:
                await stream.send_all(telemetry.encode(telemetry.Accepted(TELEMETRY_FORMAT)))
                async with trio.open_nursery() as nursery:
                    nursery.start_soon(read, take, nursery.cancel_scope)
                    await connection.write_to(stream)
                    nursery.cancel_scope.cancel()
            finally:
                self.connections.remove(connection)
                self.skipped += connection.skipped

    async def _greet(self, lines: Lines) -> Hello | None:
        """Wait for a hello. The oldest silent peer gives way, so that they cannot fill the port."""
        if len(self._greeting) >= MAX_CONNECTIONS:
            self._greeting.popleft().cancel()
        line = None
        with trio.move_on_after(HELLO_WAIT_S) as scope:
            self._greeting.append(scope)
            line = await anext(lines, None)
        with suppress(ValueError):
            self._greeting.remove(scope)
        if line is None:
            return None
        hello = telemetry.decode(line)
        if not isinstance(hello, Hello):
            raise Garbled('the first line is not of the type "hello"')
        if hello.format != TELEMETRY_FORMAT:
            raise InputError(
                f"it speaks format {TELEMETRY_FORMAT}, not {hello.format}; use one version"
            )
        if self._token and not hmac.compare_digest(hello.token.encode(), self._token.encode()):
            raise InputError(
                f"the token is wrong or missing; set {telemetry.TOKEN_VARIABLE} or --token"
            )
        if len(self.connections) >= MAX_CONNECTIONS:
            raise InputError(f"it has {MAX_CONNECTIONS} connections already; close one")
        return hello

"""A link into a live run: `--attach`. The run plays the radio for this device."""

import logging
import select
import socket
from collections.abc import Callable
from dataclasses import replace
from typing import NoReturn

import trio

from node import telemetry
from node.core.frame_queue import QUEUE_FRAMES
from node.links.lines import Lines
from node.links.udp import Address
from node.support.errors import InputError, NotThere
from node.telemetry import MAX_COMMAND_BYTES, Accepted, Air, Garbled, Hello, Move, Refusal, Roamed
from node.wire.frames import Priority

CONNECT_WAIT_S = 5.0
START_WAIT_S = 120.0
"""A run takes its port first, and answers once it has set its city up."""
RECONNECT_S = 1.0

log = logging.getLogger(__name__)


def greet(address: Address, hello: Hello) -> None:
    """Raises `InputError` unless a run is there, and would take this connection."""
    name = "{}:{}".format(*address)
    try:
        with socket.create_connection(address, CONNECT_WAIT_S) as connection:
            connection.settimeout(START_WAIT_S)
            connection.sendall(telemetry.encode(hello))
            if not select.select([connection], [], [], CONNECT_WAIT_S)[0]:
                log.warning("waiting for %s to answer; a large city takes a while to start", name)
            with connection.makefile("rb") as answers:
                _require_accepted(telemetry.decode(answers.readline(MAX_COMMAND_BYTES)), name)
    except OSError as error:
        raise NotThere(_no_run(name, error)) from None
    except Garbled:
        raise InputError(f"what answers at {name} is not a live run; check the port") from None


def _require_accepted(answer: telemetry.Record, name: str) -> None:
    if isinstance(answer, Refusal):
        raise InputError(f"the run at {name} refused: {answer.text}")
    if not isinstance(answer, Accepted):
        raise Garbled("the first line is no greeting")


def _no_run(name: str, error: Exception) -> str:
    cause = getattr(error, "strerror", None) or str(error) or "the connection broke"
    return (
        f"there is no run at {name} ({cause}); start one with `citymesh run CITY --listen {name}`"
    )


class AttachLink:
    """A link over a live run's socket. It joins again if the run goes away and comes back."""

    def __init__(self, address: Address, hello: Hello) -> None:
        self.name = "--attach {}:{}".format(*address)
        self.trouble = ""
        self.dropped = 0
        self._address = address
        self._hello = hello
        self._on_frame: Callable[[bytes], None] = lambda _data: None
        self._on_change: Callable[[], None] = lambda: None
        self._lines, self._waiting = trio.open_memory_channel[bytes](QUEUE_FRAMES)

    def open(self, strictly: bool) -> None:
        if strictly:
            greet(self._address, self._hello)

    def close(self) -> None:
        """Only `run` holds a connection."""

    def listen(self, on_frame: Callable[[bytes], None]) -> None:
        self._on_frame = on_frame

    def watch(self, on_change: Callable[[], None]) -> None:
        self._on_change = on_change

    def send(self, data: bytes, priority: Priority) -> None:
        self._say(Air(data.hex()))

    def move(self, lat: float, lon: float) -> None:
        self._hello = replace(self._hello, lat=lat, lon=lon)
        self._say(Move(lat, lon))

    async def run(self) -> NoReturn:
        name = "{}:{}".format(*self._address)
        while True:
            told = self.trouble
            try:
                await self._converse(name)
                self.trouble = f"the run at {name} has ended"
            except* InputError as errors:
                self.trouble = str(errors.exceptions[0])
            except* (OSError, trio.BrokenResourceError, trio.TooSlowError, ValueError) as errors:
                self.trouble = _no_run(name, errors.exceptions[0])
            if self.trouble != told:
                log.warning("%s", self.trouble)
            await trio.sleep(RECONNECT_S)

    def _say(self, record: Air | Move) -> None:
        try:
            self._lines.send_nowait(telemetry.encode(record))
        except trio.WouldBlock:
            self.dropped += 1

    async def _converse(self, name: str) -> None:
        with trio.fail_after(CONNECT_WAIT_S):
            stream = await trio.open_tcp_stream(*self._address)
        async with stream:
            await stream.send_all(telemetry.encode(self._hello))
            lines = Lines(stream, MAX_COMMAND_BYTES)
            _require_accepted(telemetry.decode(await anext(lines, b"")), name)
            self.trouble = ""
            async with trio.open_nursery() as nursery:
                nursery.start_soon(self._write, stream)
                async for line in lines:
                    self._hear(line)
                nursery.cancel_scope.cancel()

    def _hear(self, line: bytes) -> None:
        try:
            record = telemetry.decode(line)
        except telemetry.UnknownRecord:
            return
        match record:
            case Air(frame):
                self._on_frame(bytes.fromhex(frame))
            case Roamed(connected):
                self.trouble = "" if connected else "every router within reach is dark"
                self._on_change()
            case telemetry.Gap(records):
                self.dropped += records
            case Refusal(text):
                log.warning("the run refused: %s", text)

    async def _write(self, stream: trio.SocketStream) -> None:
        async for line in self._waiting:
            await stream.send_all(line)

"""Where records come from: the `Source` interface, and its implementation for a live run."""

import asyncio
from collections.abc import Callable
from contextlib import closing
from typing import Protocol

from node import telemetry as t

CONNECT_WAIT_S = 3.0
SILENCE_S = 30.0
"""A run ticks ten times a second, also while it is paused."""
RECONNECT_S = 1.0
YIELD_EVERY_S = 0.01
"""Reading a backlog gives way this often, so that keys are still answered."""

RecordHandler = Callable[[t.Record], None]


class Source(Protocol):
    """The interface to a run, live or recorded, which gives records and takes commands."""

    trouble: str
    """Why no records are coming, if none are."""
    is_replay: bool

    async def run(self, handle_record: RecordHandler) -> None: ...

    def send(self, command: t.Command) -> None:
        """Send a command. Its answer or its refusal comes as a record."""


class BacklogPacer:
    """A pause for a reading loop to await. It sleeps only if the loop has run for too long."""

    def __init__(self) -> None:
        self._loop = asyncio.get_running_loop()
        self._last = self._loop.time()

    async def __call__(self) -> None:
        if self._loop.time() > self._last + YIELD_EVERY_S:
            await asyncio.sleep(YIELD_EVERY_S / 5)
            self._last = self._loop.time()


class LiveRun:
    """A `Source` that connects to a running emulation, and reconnects if it is lost."""

    is_replay = False

    def __init__(self, address: tuple[str, int], hello: t.Hello) -> None:
        self.trouble = "connecting"
        self._address = address
        self._hello = hello
        self._writer: asyncio.StreamWriter | None = None
        self._handle: RecordHandler = lambda _record: None

    def send(self, command: t.Command) -> None:
        writer = self._writer
        if writer and not writer.is_closing() and not writer.transport.get_write_buffer_size():
            writer.write(t.encode(command))
        elif not isinstance(command, t.AskBuilding | t.AskJourney):
            self._handle(t.Refusal("the run cannot be reached just now, so nothing was done"))

    async def run(self, handle_record: RecordHandler) -> None:
        self._handle = handle_record
        while True:
            try:
                cause = await self._listen()
            except (OSError, TimeoutError):
                cause = "no run at {}:{}".format(*self._address)
            except ValueError as error:
                cause = f"garbled: {error}"
            self._writer, self.trouble = None, f"{cause}; reconnecting"
            await asyncio.sleep(RECONNECT_S)

    async def _listen(self) -> str:
        """Read records from one connection. Returns why it ended."""
        async with asyncio.timeout(CONNECT_WAIT_S):
            reader, writer = await asyncio.open_connection(*self._address, limit=t.MAX_RECORD_BYTES)
        pace = BacklogPacer()
        with closing(writer):
            writer.write(t.encode(self._hello))
            while True:
                async with asyncio.timeout(SILENCE_S):
                    line = await reader.readline()
                if not line.endswith(b"\n"):
                    return "connection lost"
                try:
                    record = t.decode(line)
                except t.UnknownRecord:
                    continue
                if isinstance(record, t.Accepted):
                    self._writer, self.trouble = writer, ""
                elif self._writer is None:
                    return record.text if isinstance(record, t.Refusal) else "not a run"
                else:
                    self._handle(record)
                await pace()

"""Reading a trio stream line by line, in bounded memory."""

import trio

from node.telemetry import Garbled


class Lines:
    """An iterator over a stream's lines, which refuses one that is too long."""

    def __init__(self, stream: trio.abc.ReceiveStream, limit_bytes: int) -> None:
        self._stream = stream
        self._limit = limit_bytes
        self._buffer = bytearray()

    def __aiter__(self) -> "Lines":
        return self

    async def __anext__(self) -> bytes:
        while (end := self._buffer.find(b"\n", 0, self._limit + 1)) < 0:
            if len(self._buffer) > self._limit:
                raise Garbled(f"a line is over {self._limit:,} bytes")
            if not (data := await self._stream.receive_some(self._limit)):
                raise StopAsyncIteration
            self._buffer += data
        line = bytes(self._buffer[:end])
        del self._buffer[: end + 1]
        return line

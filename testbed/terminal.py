"""A program in a pseudo-terminal, and what a terminal would show of it."""

import fcntl
import os
import re
import select
import struct
import subprocess
import termios
import time
from collections.abc import Sequence
from contextlib import ExitStack

import pyte

from testbed.rig import PATIENCE_S


class Screen(ExitStack):
    """A program running in a pseudo-terminal, to press keys at and to read lines from."""

    def __init__(self, words: Sequence[str], columns: int, rows: int) -> None:
        super().__init__()
        self._terminal, theirs = os.openpty()
        self.callback(os.close, self._terminal)
        fcntl.ioctl(theirs, termios.TIOCSWINSZ, struct.pack("4H", rows, columns, 0, 0))
        settings = {"TERM": "xterm-256color", "COLORTERM": "truecolor", "LANG": "C.UTF-8"}
        program = subprocess.Popen(
            words, stdin=theirs, stdout=theirs, stderr=theirs, env=os.environ | settings
        )
        os.close(theirs)
        self.callback(program.wait)
        self.callback(program.kill)
        self.pid = program.pid
        self._cells = pyte.Screen(columns, rows)
        self._parser = pyte.ByteStream(self._cells)
        self._lines = [""] * rows
        self._last_output = 0.0

    def lines(self) -> list[str]:
        cells = self._cells
        for row in cells.dirty:
            self._lines[row] = "".join([cells.buffer[row][it].data for it in range(cells.columns)])
        cells.dirty.clear()
        return self._lines

    def row_of(self, pattern: str) -> int:
        return next(row for row, line in enumerate(self.lines()) if re.search(pattern, line))

    def wait_for(self, pattern: str) -> None:
        self._until_not([], pattern)

    def press(self, key: str, pattern: str) -> float:
        """Seconds until the output came that changed what `pattern` finds."""
        self._read(0)
        before, pressed = self._found(pattern), time.monotonic()
        os.write(self._terminal, key.encode())
        self._until_not(before, pattern)
        return self._last_output - pressed

    def click(self, column: int, row: int) -> None:
        """From 0."""
        os.write(
            self._terminal, "\x1b[<0;{0};{1}M\x1b[<0;{0};{1}m".format(column + 1, row + 1).encode()
        )
        self.idle_until(time.monotonic() + 1)

    def idle_until(self, when: float) -> None:
        while (left_s := when - time.monotonic()) > 0:
            self._read(left_s)

    def _found(self, pattern: str) -> list[str]:
        return re.findall(pattern, "\n".join(self.lines()))

    def _until_not(self, found: list[str], pattern: str) -> None:
        deadline = time.monotonic() + PATIENCE_S
        while self._found(pattern) == found:
            if time.monotonic() > deadline:
                raise TimeoutError("\n".join([f"{pattern!r} did not change:", *self.lines()]))
            self._read(1)

    def _read(self, wait_s: float) -> None:
        """A whole burst is read before any is parsed, so that the parser does not hold it up."""
        burst = b""
        while select.select([self._terminal], [], [], 0.003 if burst else wait_s)[0]:
            burst += os.read(self._terminal, 1 << 16)
            self._last_output = time.monotonic()
        self._parser.feed(burst)

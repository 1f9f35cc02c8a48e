"""Textual's terminal driver, made to answer Esc at once, and to end when the terminal does.

Most terminals send Esc as the first byte of an arrow key, so only a silence tells them apart.
Textual looks for that silence every 100 ms. This looks as soon as it can have passed.
"""

import codecs
import os
import select
import sys
from contextlib import suppress
from typing import Any

from textual._xterm_parser import XTermParser
from textual.constants import ESCAPE_DELAY
from textual.drivers.linux_driver import LinuxDriver
from textual.messages import ExitApp

IDLE_S = 0.1
"""How often the input thread checks whether the app has ended."""


class _Stdout:
    """Standard output, ignoring errors. One would kill Textual's writer, and hang the app."""

    def __init__(self) -> None:
        assert sys.__stdout__ is not None
        self._file = sys.__stdout__
        self.fileno = self._file.fileno

    def write(self, text: str) -> None:
        with suppress(OSError):
            self._file.write(text)

    def flush(self) -> None:
        with suppress(OSError):
            self._file.flush()


class FastEscapeDriver(LinuxDriver):
    """A terminal driver that reports Esc without delay, and quits when the terminal closes."""

    def __init__(self, *arguments: Any, **settings: Any) -> None:
        super().__init__(*arguments, **settings)
        self._file = _Stdout()  # type: ignore[assignment]

    def run_input_thread(self) -> None:
        parser, decoder = XTermParser(), codecs.getincrementaldecoder("utf-8")("replace")
        wait_s = IDLE_S
        while not self.exit_event.is_set():
            is_ready = select.select([self.fileno], [], [], wait_s)[0]
            data = b""
            if is_ready:
                with suppress(OSError):
                    data = os.read(self.fileno, 4096)
                if not data:  # The terminal has gone.
                    self.send_message(ExitApp())
                    return
            messages = list(parser.feed(text)) if (text := decoder.decode(data)) else []
            for message in [*messages, *parser.tick()]:
                self.process_message(message)
            wait_s = ESCAPE_DELAY if data else IDLE_S

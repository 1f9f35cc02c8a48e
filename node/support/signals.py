"""Ctrl-C, `kill` and a closed terminal all end a command alike: as one `KeyboardInterrupt`.

So every `with` block gets to remove its drafts, end its children and give the terminal back.
Only the command line turns this on. A program that uses the API keeps its own signals.
"""

import math
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType

SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
CLEAN_UP_S = 3.0
"""For so long another signal is taken for the same one, and does not cut the cleaning short."""
RETRY_S = 0.01


class Stop:
    """A command's one stop, from when it is asked for until it is under way."""

    def __init__(self) -> None:
        self.number: int | None = None
        """The first signal, once one has come."""
        self.last_s = -math.inf
        self.diversions: list[Callable[[], object]] = []

    def check(self) -> None:
        """Stop now, if a signal has been put off."""
        if self.number is not None:
            signal.setitimer(signal.ITIMER_REAL, 0)
            raise KeyboardInterrupt

    def on_signal(self, number: int, frame: FrameType | None) -> None:
        if time.monotonic() > self.last_s + CLEAN_UP_S:
            self.number, self.last_s = self.number or number, time.monotonic()
            self._deliver(number, frame)

    def _deliver(self, _number: int, frame: FrameType | None) -> None:
        if self.diversions:
            self.diversions[-1]()
        elif _is_importing(frame):  # Half an import of a C library can crash, or hide the error.
            self.retry()
        else:
            raise KeyboardInterrupt

    def retry(self) -> None:
        signal.signal(signal.SIGALRM, self._deliver)
        signal.setitimer(signal.ITIMER_REAL, RETRY_S)


_stop = Stop()


@contextmanager
def catching() -> Iterator[Stop]:
    """A signal that was ignored, as under `nohup`, stays so."""
    global _stop
    _stop = stop = Stop()
    usual_hook = sys.unraisablehook

    def hook(lost: "sys.UnraisableHookArgs") -> None:
        if lost.exc_type is KeyboardInterrupt:  # It landed in a finalizer, or in a callback from C.
            stop.retry()
        elif stop.number is None:
            usual_hook(lost)

    sys.unraisablehook = hook
    before = {it: signal.signal(it, stop.on_signal) for it in SIGNALS if not is_ignored(it)}
    try:
        yield stop
    finally:
        if stop.number is not None:
            signal.setitimer(signal.ITIMER_REAL, 0)
        sys.unraisablehook = usual_hook
        for number, handler in before.items():
            # After one signal the program is ending, and another may end it at once.
            signal.signal(number, handler if stop.last_s == -math.inf else signal.SIG_DFL)


@contextmanager
def diverted(to: Callable[[], object]) -> Iterator[None]:
    """For an event loop, which must choose its own moment: a signal calls `to`, and no more."""
    is_main = threading.current_thread() is threading.main_thread()
    diversions = _stop.diversions if is_main else []
    diversions.append(to)
    try:
        yield
    finally:
        diversions.pop()


def begun() -> None:
    """A command has caught a signal by itself, and is ending."""
    _stop.last_s = time.monotonic()


def is_ignored(number: int) -> bool:
    return signal.getsignal(number) == signal.SIG_IGN


def _is_importing(frame: FrameType | None) -> bool:
    while frame is not None and frame.f_code.co_name != "_find_and_load":
        frame = frame.f_back
    return frame is not None

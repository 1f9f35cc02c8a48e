"""Keeps Python's cycle collector out of the moment in which a screen opens.

Kivy's widgets are cycles, and freeing one screen takes as long as making the next. Left alone, the
collector runs when most is being allocated, which is just after a tap.
"""

import gc

from kivy.base import EventLoop
from kivy.clock import Clock

QUIET_S = 1.0
MAX_UNFREED_SCREENS = 8
"""After so many screens with no pause, the collection is no longer postponed."""


class DeferredCollector:
    """A timer that holds garbage collection back until no screen has opened for a second."""

    def __init__(self) -> None:
        self._unfreed = 0
        self._later = Clock.create_trigger(self._collect, QUIET_S)
        gc.freeze()  # The libraries need never be walked again.

    def postpone(self) -> None:
        """Call this before making a screen."""
        self._unfreed += 1
        if self._unfreed <= MAX_UNFREED_SCREENS:
            gc.disable()
            self._later.cancel()
        self._later()

    def _collect(self, _elapsed_s: float) -> None:
        self._unfreed = 0
        gc.enable()
        if not EventLoop.touches:
            gc.collect()

"""A file lock that keeps the background service off the network while the app is on it."""

import fcntl
import os
from contextlib import suppress
from pathlib import Path


class ForegroundLock:
    """The lock that the app holds while it is on the screen. The system frees it if the app dies.

    A full disk may have no room for the lock's file. Then the app and the service both run, so that
    no alert is missed.
    """

    def __init__(self, folder: Path) -> None:
        self._path = folder / "app.lock"
        self._descriptor: int | None = None

    def take(self) -> None:
        if self._descriptor is None:
            with suppress(OSError):
                self._descriptor = self._open()
                fcntl.flock(self._descriptor, fcntl.LOCK_SH)

    def release(self) -> None:
        if self._descriptor is not None:
            os.close(self._descriptor)
            self._descriptor = None

    def is_taken(self) -> bool:
        try:
            descriptor = self._open()
            try:
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            finally:
                os.close(descriptor)
        except OSError as error:
            return isinstance(error, BlockingIOError)
        return False

    def _open(self) -> int:
        return os.open(self._path, os.O_RDONLY | os.O_CREAT, 0o600)

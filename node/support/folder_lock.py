"""Keeping other processes out of a folder."""

import fcntl
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from node.support.errors import InputError


@contextmanager
def held(folder: Path, refusal: str | None = None) -> Iterator[None]:
    """Lock a folder or a file. If another process has it, raise `refusal`, or with none, wait.

    The lock ends with its process, however that ends.
    """
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | (fcntl.LOCK_NB if refusal else 0))
        except BlockingIOError:
            raise InputError(refusal) from None
        yield
    finally:
        os.close(descriptor)

"""Keeps Python's garbage collector from walking a whole city's actors again and again."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def collecting(young: int, middle: int, old: int) -> Iterator[None]:
    """Set the collector's thresholds for the length of a `with` block."""
    thresholds = gc.get_threshold()
    gc.set_threshold(young, middle, old)
    try:
        yield
    finally:
        gc.set_threshold(*thresholds)

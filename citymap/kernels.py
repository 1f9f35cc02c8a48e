"""What the numeric code shares: array types, compiled functions, and work on every core."""

import os
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

from citymap.progress import Progress

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Shapes = NDArray[np.object_]

Function = TypeVar("Function", bound=Callable[..., Any])
Result = TypeVar("Result")


def kernel(function: Function) -> Function:
    """Compile on first use, keep the result on disk, and let other threads run meanwhile.

    numba notices a change only in a kernel's own file. After changing a function or constant that
    a kernel takes from another, delete the `*.nbi` files in `__pycache__`.
    """
    return cast(Function, numba.njit(cache=True, nogil=True)(function))


def in_parallel(
    work: Callable[[int, int], Result], total: int, chunk: int, stage: str, progress: Progress
) -> Iterator[Result]:
    """Yield `work(start, stop)` for each chunk of `range(total)`, in order.

    Few chunks run ahead of the reader, which bounds memory and lets Ctrl-C stop it soon.
    """
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    ahead = 2 * (cores or 1)
    starts = deque(range(0, total, chunk))
    running: deque[tuple[int, Future[Result]]] = deque()
    progress(stage, 0, total)
    with ThreadPoolExecutor(cores) as pool:
        while starts or running:
            while starts and len(running) < ahead:
                start = starts.popleft()
                stop = min(start + chunk, total)
                running.append((stop, pool.submit(work, start, stop)))
            done, future = running.popleft()
            yield future.result()
            progress(stage, done, total)


def offsets(sorted_owners: Ints, count: int) -> Ints:
    """Where each owner's items start, and then where the last one's end."""
    return np.searchsorted(sorted_owners, np.arange(count + 1))

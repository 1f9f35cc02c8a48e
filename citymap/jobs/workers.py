"""Runs a stage of the compiler in chunks: on this machine's cores, or on a Dask cluster."""

import os
import pickle
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from itertools import pairwise
from typing import Any, TypeVar

from citymap.jobs import cluster
from citymap.jobs.chunk_cache import ChunkCache
from citymap.support.progress import Progress, quietly

Shared = TypeVar("Shared")
Job = TypeVar("Job")
Span = tuple[int, int]
_PATIENCE_S = 60
"""How long a cluster may be left with no workers."""


_Wait = Callable[[], bytes]
"""Waits for a chunk that is under way, and returns its result."""


def cores() -> int:
    count = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return count or 1


def spans(total: int, chunk: int) -> list[Span]:
    return list(pairwise([*range(0, total, chunk), total]))


@dataclass(frozen=True, eq=False)
class Workers:
    """The runner of a compiler's stages: where chunks run, are cached and are reported."""

    progress: Progress = quietly
    cache: ChunkCache = field(default_factory=ChunkCache)
    client: Any = None
    """A Dask client, or None. Its workers see what a stage gives them, and nothing else."""

    def map(
        self,
        stage: str,
        task: Callable[[Shared, Job], bytes],
        shared: Shared,
        chunks: Sequence[Span],
        job_of: Callable[[Span], Job],
    ) -> Iterator[bytes]:
        """Yield each chunk's result, in order. Each is cached, and never worked out twice.

        Few chunks run ahead of the reader, which bounds memory and lets Ctrl-C stop it soon.
        """
        total = chunks[-1][1] if chunks else 0
        missing = deque(it for it in chunks if not self.cache.has(_name(stage, it)))
        running: dict[Span, _Wait] = {}
        self.progress(stage, 0, total)
        with (self._cluster if self.client and missing else _threads)(task, shared) as pool:
            submit, width = pool
            for chunk in chunks:
                while missing and len(running) < 2 * width:
                    running[missing[0]] = submit(job_of(missing[0]))
                    missing.popleft()
                if chunk in running:
                    self.cache.put(_name(stage, chunk), result := running.pop(chunk)())
                else:
                    result = self.cached(stage, chunk)
                yield result
                self.progress(stage, chunk[1], total)

    def cached(self, stage: str, chunk: Span, start: int = 0, stop: int | None = None) -> bytes:
        """Some bytes of a result that `map` has given."""
        return self.cache.get(_name(stage, chunk), start, stop)

    @contextmanager
    def _cluster(
        self, task: Callable[[Shared, Job], bytes], shared: Shared
    ) -> Iterator[tuple[Callable[[Job], _Wait], int]]:
        client = self.client
        submit = partial(cluster.submit, client)
        # As a task, and not scattered: the scheduler can then give it again when a worker dies.
        there = submit(pickle.loads, pickle.dumps(shared, pickle.HIGHEST_PROTOCOL))
        yield (
            lambda job: partial(_remote_result, submit(_unpacked, task, there, pickle.dumps(job))),
            cluster.threads(client),
        )


def _remote_result(future: Any) -> bytes:
    """Wait for a chunk on a cluster. It fails if no worker is left to run it."""
    with cluster.failures_explained():
        while True:
            try:
                return bytes(future.result(_PATIENCE_S))
            except TimeoutError:
                if not future.client.nthreads():
                    raise ConnectionError("it has no workers left") from None


def _unpacked(task: Callable[[Shared, Any], bytes], shared: Shared, job: bytes) -> bytes:
    """A job travels as bytes, because Dask would look through it for tasks of its own."""
    return task(shared, pickle.loads(job))


@contextmanager
def _threads(
    task: Callable[[Shared, Job], bytes], shared: Shared
) -> Iterator[tuple[Callable[[Job], _Wait], int]]:
    with ThreadPoolExecutor(cores()) as pool:
        yield lambda job: pool.submit(task, shared, job).result, cores()


def itself(chunk: Span) -> Span:
    """The job of a stage that needs only to know its chunk."""
    return chunk


def _name(stage: str, chunk: Span) -> str:
    return f"{stage.lower().replace(' ', '-')}-{chunk[0]}-{chunk[1]}"

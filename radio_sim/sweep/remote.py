"""Runs batches on a Dask cluster.

A city goes out as its buildings alone, inside a task, so the scheduler can make anything again that
a dead worker held. A worker compiles each set of tables under a key that it makes and throws away.
"""

import time
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import suppress
from functools import partial
from queue import Empty, SimpleQueue
from typing import Any

from nacl.signing import SigningKey

from citymap.city import folder
from citymap.city.folder import City
from citymap.jobs import cluster
from citymap.model.build_settings import BuildSettings
from citymap.support.memory import available_bytes
from node.support.errors import InputError, one_line
from node.tables.authority import write_public_key, write_secret_key
from radio_sim.sweep import jobs
from radio_sim.sweep.jobs import Batch, Failure, Files, Outcome, Trial
from radio_sim.sweep.process import Process

AHEAD = 16
"""Runs handed to the scheduler for each thread: it must see the next tables while some compile."""
CHECK_S = 2
NO_WORKERS_S = 60
"""A cluster with none for so long is not just restarting one."""
_RESUME = "start the sweep again, and it will resume"
_idle: deque[Process] = deque()
"""On a worker: at most one for each of its threads."""


def largest_memory_bytes(client: Any) -> int:
    """What is free on the roomiest worker."""
    answers = client.run(available_bytes, on_error="ignore").values()
    return int(max(answers, default=available_bytes()))


def run_there(client: Any, batches: Sequence[Batch]) -> Generator[tuple[Trial, Outcome | Failure]]:
    """Yields each as it ends."""
    most = AHEAD * cluster.threads(client)
    ended: SimpleQueue[Any] = SimpleQueue()
    running: dict[Any, Trial] = {}
    try:
        for trial, future in _submitted(client, batches):
            running[future] = trial
            future.add_done_callback(ended.put)
            if len(running) >= most:
                yield running.pop(future := _next(client, ended)), _answer(future)
        while running:
            yield running.pop(future := _next(client, ended)), _answer(future)
    finally:
        if client.status == "running":
            with suppress(OSError, CancelledError):
                client.cancel(list(running))
                client.run(_stop_idle, on_error="ignore")


def _submitted(client: Any, batches: Sequence[Batch]) -> Iterator[tuple[Trial, Any]]:
    """The cluster drops a city or its tables once no future here stands for them."""
    submit = partial(_submit, client)
    sent, files = None, None
    for batch in batches:
        if batch.city.path != sent:
            sent, files = batch.city.path, submit(_held, _public_files(batch.city))
        tables = submit(_compile, files, batch.build_settings)
        for trial in batch.trials:
            yield trial, submit(_run, files, tables, trial)


def _submit(client: Any, task: Callable[..., object], *arguments: object) -> Any:
    if client.status != "running":
        raise _lost()
    return cluster.submit(client, task, *arguments)


def _public_files(city: City) -> Files:
    names = (folder.BUILDINGS, folder.SERVICES_FILE, folder.SURVEYED, folder.ZONES, folder.LINKS)
    paths = (city.path / folder.MANIFEST, *(city.folder / it for it in names))
    return {it.relative_to(city.path).as_posix(): it.read_bytes() for it in paths if it.exists()}


def _next(client: Any, ended: "SimpleQueue[Any]") -> Any:
    deadline = time.monotonic() + NO_WORKERS_S
    while True:
        with suppress(Empty):
            return ended.get(timeout=CHECK_S)
        try:
            if client.status != "running":
                raise _lost()
            if client.nthreads():
                deadline = time.monotonic() + NO_WORKERS_S
        except (OSError, CancelledError):
            raise _lost() from None
        if time.monotonic() > deadline:
            raise InputError(f"the cluster has lost all its workers; start some, then {_RESUME}")


def _answer(future: Any) -> Outcome | Failure:
    try:
        answer: Outcome | Failure = future.result()
    except Exception as error:
        if future.status != "error":
            raise _lost() from None
        # Such as a worker's full disk, or too many workers dying under it.
        return Failure(one_line(f"{type(error).__name__}: {error}"))
    return answer


def _lost() -> InputError:
    return InputError(f"the scheduler has gone; once it is back, {_RESUME}")


# The rest runs on the workers.


def _held(files: Files) -> Files:
    return files


def _compile(files: Files, build_settings: BuildSettings) -> Files | Failure:
    with jobs.unpacked(files) as scratch:
        key = SigningKey.generate()
        write_secret_key(scratch / folder.SECRET_KEY, key)
        write_public_key(scratch / folder.PUBLIC_KEY, key.verify_key)
        city = City.open(scratch)
        answer = _in_own_process(jobs.compile_tables, city, build_settings)
        if isinstance(answer, Failure):
            return answer
        made = (folder.PUBLIC_KEY, f"{city.folder.name}/{build_settings.file_name}")
        return {name: (scratch / name).read_bytes() for name in made}


def _run(files: Files, tables: Files | Failure, trial: Trial) -> object:
    if isinstance(tables, Failure):
        return tables
    with jobs.unpacked(files | tables) as scratch:
        return _in_own_process(jobs.run_trial, City.open(scratch), trial)


def _in_own_process(job: Callable[..., object], *arguments: object) -> object:
    """In a process of its own, a run cannot take the worker down, nor hold its interpreter."""
    try:
        process = _idle.pop()
    except IndexError:
        process = Process()
    process.begin(job, *arguments)
    if isinstance(answer := process.answer(), Failure):
        process.stop()
    else:
        _idle.append(process)
    return answer


def _stop_idle() -> None:
    with suppress(IndexError):
        while True:
            _idle.pop().stop()

"""Connects to a Dask cluster. Whoever can reach its port can run any code there, and here."""

import logging
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from importlib.metadata import version
from typing import Any

from node.support.errors import InputError, one_line

CONNECT_S = 10
FIRST_WORKER_S = 30


@contextmanager
def connected(scheduler: str) -> Iterator[Any]:
    """A `distributed.Client` of a scheduler that has workers, all with this CityMesh."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "--scheduler needs the extra `cluster`; "
            "run `pip install '.[cluster]'` in CityMesh's folder"
        ) from None
    if not scheduler.strip():  # Dask would start a cluster of its own.
        raise InputError("--scheduler is empty; give its address, such as tcp://127.0.0.1:8786")
    for name in ("distributed", "distributed.client"):  # Dask gives the second its own level.
        logging.getLogger(name).setLevel(logging.CRITICAL)
    # Made in two steps so that one which fails to start can be closed, or it would hang at exit.
    client: Any = Client.__new__(Client)
    try:
        client.__init__(scheduler, timeout=CONNECT_S, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        with suppress(AttributeError):  # It could not read its certificates, and has no loop.
            client.close()
        remedy = "start `dask scheduler`, and give its address, such as tcp://127.0.0.1:8786"
        if scheduler.startswith("tls:") or isinstance(error, RuntimeError):
            remedy = "check its tls:// address, and distributed.comm.tls in Dask's settings"
        raise InputError(
            one_line(f"cannot reach a Dask scheduler at {scheduler}: {error}; {remedy}")
        ) from None
    with client:
        with failures_explained():
            _require_workers(client, scheduler)
            _require_this_version(client)
        yield client


@contextmanager
def failures_explained() -> Iterator[None]:
    """Turn the cluster's failures into `InputError`. It may go during any use of a client."""
    from distributed import KilledWorker
    from distributed.client import ClosedClientError

    try:
        yield
    except (ClosedClientError, CancelledError) as error:
        raise InputError(
            "the scheduler has gone; once it is back, run the same command to resume"
        ) from error
    except (KilledWorker, MemoryError, OSError, ImportError) as error:
        raise InputError(
            f"the cluster failed: {one_line(str(error)) or type(error).__name__}; check its "
            "scheduler, its workers and their memory, then run the same command to resume"
        ) from error


def submit(client: Any, task: Callable[..., object], *arguments: object) -> Any:
    with failures_explained(), warnings.catch_warnings():
        # Dask advises scattering, but scattered data dies with the worker that holds it.
        warnings.filterwarnings("ignore", "Sending large graph")
        return client.submit(task, *arguments, pure=False)


def threads(client: Any) -> int:
    """The threads of all its workers. At least one, since a worker may be restarting."""
    with failures_explained():
        return max(sum(map(int, client.nthreads().values())), 1)


def _require_workers(client: Any, scheduler: str) -> None:
    try:
        client.wait_for_workers(1, timeout=FIRST_WORKER_S)
    except TimeoutError:
        raise InputError(
            f"the scheduler has no workers; start some with `dask worker {scheduler}`"
        ) from None


def _require_this_version(client: Any) -> None:
    """The scheduler unpickles each task too, so it needs the code as the workers do."""
    ours, workers = version("citymesh"), client.run(version, "citymesh", on_error="return")
    found = {f"the worker {address}": it for address, it in workers.items()}
    try:
        found["the scheduler"] = client.run_on_scheduler(version, "citymesh")
    except ImportError as error:
        found["the scheduler"] = error
    for who, theirs in found.items():
        if theirs != ours and not isinstance(theirs, OSError):  # That one has just left.
            has = f"CityMesh {theirs}" if isinstance(theirs, str) else "no CityMesh"
            raise InputError(f"{who} has {has}; install {ours} on every machine")

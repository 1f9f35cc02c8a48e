"""A process that does one job at a time, so that a crash or a lack of memory costs only that job.

Unlike `multiprocessing`'s, it does not import the caller's script, may be started by a Dask worker,
and ends when its parent does, however that ends.
"""

import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.connection import Connection, Pipe
from typing import Any

from node.support.errors import InputError, one_line
from radio_sim.sweep.jobs import LESS_MEMORY, Failure

CLEAN_UP_S = 3
"""How long it has to remove its drafts, once told to stop."""
_START = "from radio_sim.sweep.process import serve; serve()"


class Process:
    """The parent's handle on one worker process."""

    def __init__(self) -> None:
        self.connection, theirs = Pipe()
        # It inherits the mask, so Ctrl-C reaches the parent alone, even while Python starts.
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
        try:
            with theirs:
                self._child = subprocess.Popen(
                    [sys.executable, "-P", "-c", _START, str(theirs.fileno())],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.DEVNULL,
                    pass_fds=[theirs.fileno()],
                    env={**os.environ, "PYTHONPATH": os.pathsep.join(sys.path)},
                )
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)

    def begin(self, job: Callable[..., object], *arguments: object) -> None:
        with suppress(OSError):  # It has died, as `answer` will say.
            self.connection.send((job, arguments))

    def answer(self) -> Any:
        """Waits for what the job returns, or for a `Failure`."""
        try:
            return self.connection.recv()
        except (EOFError, OSError):
            status = self._child.wait()
        if status == -signal.SIGKILL:
            return Failure(f"its process was killed, perhaps for lack of memory; {LESS_MEMORY}")
        how = signal.strsignal(-status) if status < 0 else f"status {status}"
        return Failure(f"its process ended ({how})")

    def stop(self) -> None:
        self.connection.close()
        try:
            self._child.communicate(timeout=CLEAN_UP_S)  # Which closes its input.
        except subprocess.TimeoutExpired:
            self._child.kill()
            self._child.wait()


def serve() -> None:
    signal.signal(signal.SIGTERM, lambda number, _frame: sys.exit(128 + number))
    threading.Thread(target=_end_with_parent, daemon=True).start()
    connection = Connection(int(sys.argv[1]))
    with suppress(EOFError, OSError, SystemExit):
        while True:
            connection.send(_attempt(*connection.recv()))
    os._exit(0)  # Freeing a city's objects one by one would take seconds.


def _attempt(job: Callable[..., object], arguments: tuple[object, ...]) -> object:
    try:
        return job(*arguments)
    except InputError as error:
        return Failure(one_line(str(error)))
    except MemoryError:
        return Failure(f"it ran out of memory; {LESS_MEMORY}")
    except Exception as error:
        return Failure(one_line(f"{type(error).__name__}: {error}"))


def _end_with_parent() -> None:
    os.read(sys.stdin.fileno(), 1)  # Nothing is ever written, so this returns once it has gone.
    os.dup2(os.open(os.devnull, os.O_WRONLY), 2)  # A job that is cut short has nothing to say.
    os.kill(os.getpid(), signal.SIGTERM)
    time.sleep(CLEAN_UP_S)
    os._exit(1)

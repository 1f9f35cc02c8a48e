"""Running trio from a command."""

import logging
import signal
from collections.abc import Awaitable, Callable
from typing import TypeVar

import trio

from node.support import signals

T = TypeVar("T")

log = logging.getLogger(__name__)


async def until_stopped(message: str = "") -> None:
    """Wait for a signal to stop. `message` is logged once that is sure to be caught."""
    hangup = [] if signals.is_ignored(signal.SIGHUP) else [signal.SIGHUP]
    with trio.open_signal_receiver(signal.SIGINT, signal.SIGTERM, *hangup) as received:
        if message:
            log.info("%s; Ctrl-C stops it", message)
        await anext(received)
        signals.begun()


def run(main: Callable[[], Awaitable[T]]) -> T:
    """Raises a lone error as itself: callers should not need to know of the nurseries.

    Ctrl-C waits for a checkpoint, so it never lands in the middle of a state machine's step.
    """
    scope = trio.CancelScope()
    token: trio.lowlevel.TrioToken | None = None
    is_stopped = False

    def stop() -> None:
        nonlocal is_stopped
        is_stopped = True
        if token is not None:
            token.run_sync_soon(scope.cancel)

    async def stoppable() -> list[T]:
        nonlocal token
        token = trio.lowlevel.current_trio_token()
        try:
            with scope:
                return [] if is_stopped else [await main()]
            return []
        finally:
            token = None

    try:
        with signals.diverted(stop):
            results = trio.run(stoppable, restrict_keyboard_interrupt_to_checkpoints=True)
    except BaseExceptionGroup as group:
        error: BaseException = group
        while isinstance(error, BaseExceptionGroup) and len(error.exceptions) == 1:
            error = error.exceptions[0]
        raise error from None
    if is_stopped:
        raise KeyboardInterrupt
    return results[0]

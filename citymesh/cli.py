"""The program's entry: it runs a command, and turns each way of ending into an exit status."""

import gc
import os
import signal
import sys
from contextlib import suppress
from typing import NoReturn

from node.support import signals
from node.support.errors import InputError

BAD_INPUT = 2
SIGNALLED = 128
"""Plus the signal's number, as a shell reports it."""


def main() -> NoReturn:
    with signals.catching() as stop:
        try:
            status = _run(sys.argv[1:], stop)
        except BrokenPipeError:  # Whatever was reading, such as `head`, has seen enough.
            status = SIGNALLED + signal.SIGPIPE
        except KeyboardInterrupt:
            status = SIGNALLED + (stop.number or signal.SIGINT)
        except Exception:
            if stop.number is None:
                raise
            status = SIGNALLED + stop.number  # A library has made its own error of the interrupt.
        _drop_what_cannot_be_written()
        if stop.number is not None:
            gc.freeze()  # The exit would otherwise spend seconds on collecting a city.
    sys.exit(status)


def _run(words: list[str], stop: signals.Stop) -> int:
    if words[:1] == ["node"]:
        from citymesh.commands.router.lazy_imports import save_memory

        save_memory()
    from citymesh.commands.menu import read_command
    from citymesh.commands.shared.terminal import complain

    try:
        flags = read_command(words)
        stop.check()
        return flags.work(flags) or 0
    except ModuleNotFoundError as error:
        cause = (
            f"`{words[0]}` needs {error.name}, which a router's install leaves out; "
            "install citymesh with its dependencies"
        )
    except InputError as error:
        cause = str(error)
    except MemoryError:
        cause = "this does not fit in memory; use a smaller --area, or fewer devices"
    except BrokenPipeError:
        raise
    except OSError as error:
        where = f"{error.filename}: " if error.filename else ""
        cause = f"{where}{error.strerror or error}; check the path, its permissions and free space"
    stop.check()
    with suppress(OSError):
        complain(cause)
    return BAD_INPUT


def _drop_what_cannot_be_written() -> None:
    """Python would try it again as it exits, complain, and change the status."""
    for stream in filter(None, (sys.stdout, sys.stderr)):
        try:
            stream.flush()
        except OSError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())

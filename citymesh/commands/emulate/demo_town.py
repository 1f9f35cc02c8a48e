"""The demo's live town, under the dashboard.

Textual runs on asyncio and a swarm on trio, so each has its own process.
"""

import logging
import multiprocessing
import shutil
import signal
import sys
from importlib import import_module
from multiprocessing.connection import Connection
from pathlib import Path
from tempfile import TemporaryDirectory

import trio

from citymesh import api, live
from citymesh.commands.emulate.watch import watch
from citymesh.commands.resident.phone import require_extra
from citymesh.commands.shared.progress_bars import showing_progress
from citymesh.commands.shared.terminal import has_terminal
from citymesh.live import RunSettings, settings_of_world
from node.support import signals
from node.support.errors import InputError
from radio_sim.experiment.settings import known_to_build

PARTING_S = 3.0


def show_town(
    town: int | Path, protocol: str, settings: RunSettings, has_phones: bool = False
) -> None:
    """Runs a town under the dashboard. `town` is a map, a city, or a number of buildings.

    With phones and no terminal, it lasts until their windows are closed.
    """
    if has_phones:
        require_extra()
    settings.read_scenario()  # So that a slip in it costs no wait.
    with TemporaryDirectory(prefix="citymesh-") as folder:
        processes = multiprocessing.get_context("fork")
        pipe, theirs = processes.Pipe()
        arguments = (theirs, pipe, Path(folder), town, protocol, settings, has_phones)
        swarm = processes.Process(target=_run_town, args=arguments)
        # The child inherits the mask, so no signal finds it with this process's handlers.
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, signals.SIGNALS)
        swarm.start()
        try:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)
            theirs.close()
            import_module("tui.app")  # It loads while the town is built.
            address = _await_address(pipe)
            if has_phones:
                _show_with_phones(Path(folder), address)
            else:
                watch(address, "")
        finally:
            swarm.terminate()
            swarm.join(PARTING_S)
            swarm.kill()
            swarm.join()


def _show_with_phones(folder: Path, address: str) -> None:
    from citymesh.commands.emulate.demo_phones import phones

    print("Two phones are finding inboxes and swapping cards", file=sys.stderr)
    with phones(folder, folder / "town", address) as windows:
        if has_terminal():
            watch(address, "")
            return
        print(f"The phones are open; `citymesh watch {address}` shows the town", file=sys.stderr)
        if any([window.wait() for window in windows]):  # noqa: C419 - it waits for all
            raise InputError("a phone could not run; see above")


def _await_address(pipe: Connection) -> str:
    with showing_progress() as progress:
        while True:
            try:
                message = pipe.recv()
            except EOFError:
                raise InputError("the town stopped before it was ready; see above") from None
            if isinstance(message, InputError | OSError):
                raise message
            if isinstance(message, str):
                return message
            progress(*message)


def _run_town(
    pipe: Connection,
    parents: Connection,
    folder: Path,
    town: int | Path,
    protocol: str,
    settings: RunSettings,
    has_phones: bool,
) -> None:
    """The swarm's process. It ends when the pipe closes, so nothing outlives a killed dashboard."""
    parents.close()
    for number in (signal.SIGINT, signal.SIGHUP):  # The dashboard handles these.
        signal.signal(number, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, signals.SIGNALS)
    logging.disable()  # The dashboard owns the terminal.

    def progress(stage: str, done: int, total: int) -> None:
        pipe.send((stage, done, total))

    async def until(address: str) -> None:
        pipe.send(address)
        await trio.lowlevel.wait_readable(pipe.fileno())

    try:
        source, services = folder / "town.osm.pbf", None
        if isinstance(town, Path):
            source = town
        else:
            api.town(source, buildings=town, seed=settings.seed, progress=progress)
        if has_phones:
            from citymesh.commands.emulate.demo_phones import write_demo_files

            services = write_demo_files(source, folder)
        city = source
        if not source.is_dir():
            city = folder / (source.name.split(".")[0] or "town")
            known = known_to_build(settings_of_world(settings))
            api.build(
                source, city, protocol=protocol, services=services, progress=progress, **known
            )
        live.run(city, settings, progress=progress, until=until)
    except ConnectionError:
        pass
    except (InputError, OSError) as error:
        pipe.send(error)
    finally:
        shutil.rmtree(folder, ignore_errors=True)

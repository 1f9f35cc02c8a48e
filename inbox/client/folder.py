"""A person's `--state` folder, which holds one file: `mail.sqlite`."""

import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from nacl.signing import VerifyKey

from inbox.client.store.profile import Profile
from inbox.client.store.schema import LAYOUT
from inbox.client.store.state import ClientState
from inbox.support.database import Database, StorageError
from inbox.support.text import checked_name
from node.support.errors import InputError
from node.support.files import make_private_folder
from node.support.folder_lock import held

FILE_NAME = "mail.sqlite"


@contextmanager
def opened(folder: Path) -> Iterator[ClientState]:
    missing = InputError(f"{folder} holds no identity; make one with `citymesh msg init`")
    if not (folder / FILE_NAME).is_file():
        raise missing
    with closing(Database(LAYOUT, folder / FILE_NAME)) as database:
        if not Profile.exists(database):
            raise missing
        state = ClientState(database)
        with suppress(OSError, StorageError):  # A full disk must not keep anyone from their mail.
            state.profile.count_uptime(*_uptime())
            state.outbox.expire()
        yield state


def has_identity(folder: Path) -> bool:
    """A first start on a full disk leaves an empty file, and opening that would write to it."""
    if not (folder / FILE_NAME).is_file() or not (folder / FILE_NAME).stat().st_size:
        return False
    with closing(Database(LAYOUT, folder / FILE_NAME)) as database:
        return Profile.exists(database)


def create(folder: Path, name: str, authority: VerifyKey) -> None:
    """An identity that never got an inbox, and that nobody can know of, is made anew."""
    name = checked_name(name)
    make_private_folder(folder)
    with closing(Database(LAYOUT, folder / FILE_NAME)) as database, database.writing():
        if Profile.exists(database):
            state = ClientState(database)
            card = state.profile.card
            if card.inboxes or state.people.all():
                raise InputError(
                    f"{folder} already holds the identity of {card.name}; "
                    "go on using it, or give another --state folder"
                )
            state.profile.erase()
        Profile.create(database, name, authority)


@contextmanager
def followed(folder: Path) -> Iterator[None]:
    """The lock of the one process that stays online. Two would compete for an inbox's pushes."""
    with held(folder, f"another process is already following {folder}; stop it, or drop --follow"):
        yield


def _uptime() -> tuple[str, float]:
    """Which boot this is, and how long it has lasted. Setting the date changes neither."""
    boot = Path("/proc/sys/kernel/random/boot_id").read_text().strip()
    return boot, time.clock_gettime(time.CLOCK_BOOTTIME)

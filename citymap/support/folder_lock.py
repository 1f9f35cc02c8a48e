"""Keeps two commands from writing one folder at once."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from node.support.errors import InputError
from node.support.folder_lock import held


@contextmanager
def locking(folder: Path, job: str) -> Iterator[None]:
    """Make and lock the folder, to keep another `job` out. A new folder left empty is removed."""
    is_new = not folder.exists()
    refusal = f"another {job} is writing {folder}; wait for it, or give -o another folder"
    with ExitStack() as stack:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            stack.enter_context(held(folder, refusal))
        except OSError as error:
            cause = f"cannot write in {folder}: {error.strerror}"
            raise InputError(f"{cause}; give -o a folder") from None
        try:
            yield
        finally:
            if is_new and folder.is_dir() and not any(folder.iterdir()):
                folder.rmdir()

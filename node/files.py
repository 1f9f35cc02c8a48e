"""Writing a file so that a crash leaves either the old one or the new one, whole."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from node.errors import InputError

DRAFT_PREFIX = ".draft-"


@contextmanager
def replacing(path: Path, mode: int = 0o666) -> Iterator[Path]:
    """Yield an empty draft beside `path`, which takes its place if the block succeeds.

    The draft's name ends like the target's, for writers that pick a format by the suffix.
    """
    if path.is_dir():
        raise InputError(f"{path} is a folder; name a file to write")
    if path.exists() and not path.is_file():
        yield path  # A pipe or a device such as /dev/stdout must be written, not replaced.
        return
    target = path.resolve()
    draft = target.with_name(f"{DRAFT_PREFIX}{secrets.token_hex(4)}-{target.name}")
    try:
        os.close(os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_EXCL, mode))
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}; choose another place") from error
    try:
        yield draft
        flush_to_disk(draft)
        draft.replace(target)
        flush_to_disk(target.parent)
    finally:
        draft.unlink(missing_ok=True)


def flush_to_disk(path: Path) -> None:
    """Make a file's content, or a folder's list of names, survive a power cut."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)

"""Writing a file so that a crash leaves either the old one or the new one, whole."""

import os
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from node.support.errors import InputError

DRAFT_PREFIX = ".draft-"
_DRAFT_ENDING = 50
"""Characters of the target's name that a draft keeps: at 4 bytes each, it still fits in 255."""


@contextmanager
def replacing(path: Path, mode: int = 0o666) -> Iterator[Path]:
    """Yield an empty draft beside `path`, which takes its place if the block succeeds.

    The draft's name ends like the target's, for writers that pick a format by the suffix.
    Nobody gains access to a file by its being replaced.
    """
    if path.is_dir():
        raise InputError(f"{path} is a folder; name a file to write")
    if path.exists() and not path.is_file():
        yield path  # A pipe or a device such as /dev/stdout must be written, not replaced.
        return
    target = real_path(path)
    if target.exists():
        if not os.access(target, os.W_OK):
            raise InputError(f"{path} is write-protected; choose another name")
        mode &= target.stat().st_mode | stat.S_IRWXU
    draft = target.with_name(f"{DRAFT_PREFIX}{os.urandom(4).hex()}-{target.name[-_DRAFT_ENDING:]}")
    try:
        try:
            os.close(os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_EXCL, mode))
        except OSError as error:
            cause = f"cannot write {path}: {error.strerror}"
            raise InputError(f"{cause}; choose another place") from error
        yield draft
        flush_to_disk(draft)
        draft.replace(target)
        flush_to_disk(target.parent)
    finally:
        with suppress(OSError):  # It has its name now, or could not be made.
            draft.unlink()


def make_private_folder(path: Path) -> None:
    """For keys and mail. One that is there already is left as it is."""
    try:
        if not path.is_dir():
            path.mkdir(0o700, parents=True)
            flush_to_disk(real_path(path).parent)
    except FileExistsError:
        if not path.is_dir():
            raise InputError(f"{path} is not a folder; give another --state") from None
    except OSError as error:
        raise InputError(f"cannot make {path}: {error.strerror}; give another --state") from error


def real_path(path: Path) -> Path:
    """Where a path leads, whether or not a file is there yet."""
    try:
        return path.resolve()
    except RuntimeError:
        raise InputError(f"{path} is a loop of symbolic links; choose another name") from None


def flush_to_disk(path: Path) -> None:
    """Make a file's content, or a folder's list of names, survive a power cut."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)

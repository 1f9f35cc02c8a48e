"""An on-disk cache of compiled chunks. It bounds memory, and lets an interrupted build resume."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from node.support.errors import InputError
from node.support.files import DRAFT_PREFIX, replacing


@contextmanager
def scratch_folder(inside: Path) -> Iterator[Path]:
    """A temporary folder, for a cache that is not to be resumed.

    It is on the city's disk, since /tmp may be in memory.
    """
    with ExitStack() as stack:
        try:
            name = stack.enter_context(TemporaryDirectory(prefix=DRAFT_PREFIX, dir=inside))
        except OSError as error:
            raise InputError(
                f"cannot write in {inside}: {error.strerror}; copy the city to where you can"
            ) from error
        yield Path(name)


class ChunkCache:
    """A store of named chunks, each written whole or not at all. With no folder, in memory."""

    def __init__(self, folder: Path | None = None) -> None:
        self._folder = folder
        self._held: dict[str, bytes] = {}

    def has(self, name: str) -> bool:
        return (self._folder / name).exists() if self._folder else name in self._held

    def put(self, name: str, data: bytes) -> None:
        if self._folder is None:
            self._held[name] = data
            return
        with replacing(self._folder / name) as draft:
            draft.write_bytes(data)

    def get(self, name: str, start: int = 0, stop: int | None = None) -> bytes:
        if self._folder is None:
            return self._held[name][start:stop]
        with (self._folder / name).open("rb") as file:
            file.seek(start)
            return file.read(-1 if stop is None else stop - start)

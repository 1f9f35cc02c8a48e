"""A file that may be zipped or gzipped, read whole within a limit."""

import gzip
import io
import lzma
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from node.support.errors import InputError

UNPACKING_ERRORS = (
    zipfile.BadZipFile,
    zlib.error,
    lzma.LZMAError,
    OSError,
    EOFError,
    RuntimeError,
    ValueError,
)


class Archive:
    """The members of a zip archive, in memory. Any other file is an archive of itself alone."""

    def __init__(self, path: Path, max_bytes: int) -> None:
        self._path, self._max_bytes = path, max_bytes
        self._require_size(path.stat().st_size)
        with path.open("rb") as file:
            self.data = file.read(max_bytes + 1)
        self.names = [path.name.removesuffix(".gz")]
        with self._unpacking():
            if self.data.startswith(b"\x1f\x8b"):
                self.data = gzip.GzipFile(fileobj=io.BytesIO(self.data)).read(max_bytes + 1)
            self.is_zip = self.data.startswith((b"PK\3\4", b"PK\5\6"))
            self._zip = zipfile.ZipFile(io.BytesIO(self.data)) if self.is_zip else None
        self._require_size(len(self.data))
        if self._zip:
            self._require_size(sum(it.file_size for it in self._zip.infolist()))
            self.names = [it for it in self._zip.namelist() if not it.startswith("__MACOSX/")]

    def ending(self, *suffixes: str) -> list[str]:
        return [name for name in self.names if name.lower().endswith(suffixes)]

    def read(self, name: str) -> bytes:
        if self._zip is None:
            return self.data
        with self._unpacking(), self._zip.open(name) as member:
            return member.read(self._max_bytes)

    def _require_size(self, size: int) -> None:
        if size > self._max_bytes:
            raise InputError(
                f"{self._path} holds over {self._max_bytes >> 20:,} MiB; keep only what you need"
            )

    @contextmanager
    def _unpacking(self) -> Iterator[None]:
        try:
            yield
        except UNPACKING_ERRORS:
            raise InputError(
                f"{self._path} is damaged, cut short or locked; get it again, or unpack it first"
            ) from None

"""One file with the bundles of a whole city, from which any one is read without the rest.

    the bundles | each one's end, and its table's size (int64 pairs) | count (int64) | mark

Numbers are little-endian. The mark is "CMBUNDL", and the format as a digit.
"""

import mmap
import struct
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
from nacl.signing import VerifyKey

from node.support.errors import InputError
from node.support.files import replacing
from node.support.versions import refuse_newer
from node.tables.bundle import Bundle, BundleError, NewerBundle, verify_bundle

FILE_FORMAT = 1
_MARK = b"CMBUNDL%d" % FILE_FORMAT
_FOOTER = struct.Struct("<q8s")
_INDEX_ROW = struct.Struct("<qq")
_BLOCK_BYTES = 128 << 10
"""Linux's usual read-ahead."""
_TAKES_ADVICE = hasattr(mmap, "MADV_WILLNEED")


def write_bundles(path: Path, bundles: Iterable[tuple[bytes, int]]) -> None:
    with replacing(path) as draft, draft.open("wb") as file:
        index = bytearray()
        for data, entries in bundles:
            file.write(data)
            index += _INDEX_ROW.pack(file.tell(), entries)
        file.write(index + _FOOTER.pack(len(index) // _INDEX_ROW.size, _MARK))


class BundleFile:
    """A bundle file, mapped into memory. Indexing by a zone's row gives its signed bundle."""

    def __init__(self, path: Path, buildings: int) -> None:
        index_bytes = buildings * _INDEX_ROW.size + _FOOTER.size
        self._damaged = f"{path} is damaged; delete it, and it will be compiled again"
        damaged = InputError(self._damaged)
        if not path.stat().st_size:
            raise damaged
        with path.open("rb") as file:
            self._data = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
        mark, footer = self._data[-len(_MARK) :], self._data[-_FOOTER.size :]
        if mark[:-1] == _MARK[:-1] and mark[-1:].isdigit():
            refuse_newer(path, int(mark[-1:]), FILE_FORMAT)
        if len(self._data) < index_bytes or _FOOTER.unpack(footer) != (buildings, _MARK):
            raise damaged
        index = np.frombuffer(self._data[-index_bytes : -_FOOTER.size], "<i8").reshape(-1, 2)
        if _TAKES_ADVICE:  # Or the disk reads hundreds of bundles for each, and is waited for.
            self._data.madvise(mmap.MADV_RANDOM)
        self._blocks_read: set[int] = set()
        self._starts = np.concatenate([[0], index[:, 0]])
        self._protocol = ""
        self.entries = index[:, 1]
        self.sizes_bytes = np.diff(self._starts)
        if self._starts[-1] != len(self._data) - index_bytes or np.any(self.sizes_bytes <= 0):
            raise damaged

    def __getitem__(self, row: int) -> bytes:
        self._read_ahead(row)
        return self._data[self._starts[row] : self._starts[row + 1]]

    def verified(self, row: int, authority: VerifyKey) -> Bundle:
        try:
            return verify_bundle(self[row], authority)
        except NewerBundle:
            raise
        except BundleError as error:
            raise BundleError(f"a bundle was altered, so {self._damaged}") from error

    def deferred(self, row: int, authority: VerifyKey) -> Bundle:
        """As `verified`, but the work waits until more than the protocol's name is asked for."""
        if not self._protocol:
            self._protocol = self.verified(row, authority).protocol
        self._read_ahead(row)
        return _Deferred(self._protocol, (self, row, authority))

    def _read_ahead(self, row: int) -> None:
        """Start reading a bundle's block ahead, without waiting. It holds the neighbours' too."""
        start = self._starts.item(row) // _BLOCK_BYTES * _BLOCK_BYTES
        if _TAKES_ADVICE and start not in self._blocks_read:
            self._blocks_read.add(start)
            self._data.madvise(mmap.MADV_WILLNEED, start, _BLOCK_BYTES)


class _Deferred(Bundle):
    """A bundle that is read and verified when one of its fields is first used."""

    __slots__ = ("_source",)

    def __init__(self, protocol: str, source: tuple[BundleFile, int, VerifyKey]) -> None:
        object.__setattr__(self, "protocol", protocol)
        object.__setattr__(self, "_source", source)

    def __getattr__(self, name: str) -> Any:
        """Python asks this for a slot that is still empty."""
        bundle = BundleFile.verified(*self._source)
        for slot in Bundle.__slots__:
            object.__setattr__(self, slot, getattr(bundle, slot))
        return getattr(bundle, name)

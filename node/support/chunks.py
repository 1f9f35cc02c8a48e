"""Cuts what is too long for a frame into numbered chunks, and puts them together again.

Bundles, map tiles, letters and e-mails all travel this way. Each has its own chunk size, and its
own check of the whole: a signature or a hash.
"""


def chunk_count(size: int, chunk_bytes: int) -> int:
    return -(-size // chunk_bytes)


def chunk_of(data: bytes, number: int, chunk_bytes: int) -> bytes:
    """Empty past the end."""
    return data[number * chunk_bytes : (number + 1) * chunk_bytes]


class Chunks:
    """The chunks of one transfer that have arrived so far."""

    __slots__ = ("_chunks", "count")

    def __init__(self, size: int, chunk_bytes: int) -> None:
        self.count = chunk_count(size, chunk_bytes)
        self._chunks: dict[int, bytes] = {}

    @property
    def held(self) -> int:
        """A bit for each chunk that has arrived."""
        return sum(1 << number for number in self._chunks)

    @property
    def missing(self) -> list[int]:
        return [number for number in range(self.count) if number not in self._chunks]

    def add(self, number: int, data: bytes) -> bytes | None:
        """Take a chunk below `count`. The last one returns the whole, and empties this."""
        self._chunks[number] = data
        if len(self._chunks) < self.count:
            return None
        chunks, self._chunks = self._chunks, {}
        return b"".join(chunks[number] for number in range(self.count))

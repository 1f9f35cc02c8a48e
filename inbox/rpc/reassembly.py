"""Putting a sealed letter together from its fragments."""

from inbox.crypto.letter import mail_id
from inbox.rpc.messages import FRAGMENT_BYTES, fragment_count
from inbox.support.records import InvalidData, sized


class Reassembly:
    def __init__(self, expected_id: bytes, size: int) -> None:
        self._id = expected_id
        self._size = size
        self._parts: dict[int, bytes] = {}

    @property
    def held(self) -> int:
        """A bit for each fragment."""
        return sum(1 << part for part in self._parts)

    @property
    def missing(self) -> list[int]:
        return [part for part in range(fragment_count(self._size)) if part not in self._parts]

    def add(self, part: int, data: bytes) -> bytes | None:
        """The whole mail, once it is complete. A wrong one raises `InvalidData`, and is dropped."""
        if part >= fragment_count(self._size):
            raise InvalidData("a fragment past the end")
        self._parts[part] = sized(data, min(FRAGMENT_BYTES, self._size - part * FRAGMENT_BYTES))
        if self.missing:
            return None
        parts, self._parts = self._parts, {}
        sealed = b"".join(parts[index] for index in sorted(parts))
        if mail_id(sealed) != self._id:
            raise InvalidData("fragments that do not make the mail that they name")
        return sealed

"""Puts a sealed letter or an e-mail together from its fragments."""

from inbox.crypto.letter import mail_id
from inbox.rpc.messages import FRAGMENT_BYTES
from inbox.support.records import InvalidData, sized
from node.support.chunks import Chunks


class Reassembly(Chunks):
    """The fragments of one piece of mail, checked against its size and its id."""

    __slots__ = ("_id", "_size")

    def __init__(self, expected_id: bytes, size: int) -> None:
        super().__init__(size, FRAGMENT_BYTES)
        self._id = expected_id
        self._size = size

    def add(self, number: int, data: bytes) -> bytes | None:
        """The whole mail, once it is complete. A wrong one raises `InvalidData`, and is dropped."""
        if number >= self.count:
            raise InvalidData("a fragment past the end")
        size = min(FRAGMENT_BYTES, self._size - number * FRAGMENT_BYTES)
        sealed = super().add(number, sized(data, size))
        if sealed is not None and mail_id(sealed) != self._id:
            raise InvalidData("fragments that do not make the mail that they name")
        return sealed

"""A routing table with longest-prefix match."""

from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass

from node.wire.address import ADDRESS_BITS


def prefix_key(address: int, length: int, bits: int = ADDRESS_BITS) -> int:
    """An address's first `length` bits behind a 1, so that one integer also holds the length."""
    return (1 << bits | address) >> bits - length


@dataclass(frozen=True, slots=True)
class Table:
    """A routing table: ascending `prefix_key`s, each with 64 bits that its protocol reads."""

    keys: Sequence[int]
    values: Sequence[int]

    def __len__(self) -> int:
        return len(self.keys)

    def lookup(self, address: int, bits: int = ADDRESS_BITS) -> tuple[int, int] | None:
        """The length and value of the longest prefix that matches, if any does, of `bits` bits."""
        keys = self.keys
        end = len(keys)
        while end:
            # Longer prefixes sort later, so this visits only the lengths that are in use.
            length = keys[end - 1].bit_length() - 1
            key = prefix_key(address, length, bits)
            index = bisect_left(keys, key, 0, end)
            if index < end and keys[index] == key:
                return length, self.values[index]
            end = bisect_left(keys, 1 << length, 0, index)
        return None

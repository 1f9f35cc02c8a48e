"""How an inbox's space is shared out.

Keys cost nothing, so a stranger can be any number of senders, and of owners too. Hence half the
space is set aside, account by account, for mail from that owner's contacts. The other half is
shared, and strangers' mail may take only the first half of that.
"""

from dataclasses import dataclass
from typing import NamedTuple

DEFAULT_CAPACITY_BYTES = 32 << 20
RESERVED_BYTES = 64 << 10
"""For each account: three letters of the greatest length, or about 80 short ones."""
ROW_BYTES = 256
"""Counted on top of each letter, for its row and indexes."""


class Usage(NamedTuple):
    """The bytes in use that count against a new letter."""

    shared: int
    """Of the whole inbox's shared half."""
    contacts: int
    strangers: int
    """Both in this account."""
    sender: int
    """In this account, under this pass."""


@dataclass(frozen=True)
class Quotas:
    """The limits on an inbox's space: in all, for each account, and for each sender."""

    capacity_bytes: int = DEFAULT_CAPACITY_BYTES
    contacts_bytes: int = 4 << 20
    one_contact_bytes: int = 1 << 20
    strangers_bytes: int = 512 << 10
    one_stranger_bytes: int = 128 << 10

    @property
    def accounts(self) -> int:
        return self.capacity_bytes // 2 // RESERVED_BYTES

    def admits(self, cost: int, is_contact: bool, used: Usage) -> bool:
        if not is_contact:
            return (
                used.sender + cost <= self.one_stranger_bytes
                and used.strangers + cost <= self.strangers_bytes
                and used.shared + cost <= self.capacity_bytes // 4
            )
        return used.contacts + cost <= RESERVED_BYTES or (
            used.sender + cost <= self.one_contact_bytes
            and used.contacts + cost <= self.contacts_bytes
            and used.shared + cost <= self.capacity_bytes // 2
        )

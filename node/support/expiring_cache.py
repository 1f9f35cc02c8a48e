"""A cache that is bounded in both size and age."""

import math
from collections.abc import Hashable
from typing import Any, Generic, TypeVar

K = TypeVar("K", bound=Hashable)
V = TypeVar("V")
_NONE_YET: dict[Any, Any] = {}
"""Stays empty. Most memories of most devices are never used, and an emulator holds millions."""
_LONG_AGO = -math.inf


class ExpiringCache(Generic[K, V]):
    """A mapping that forgets its oldest entries. It needs no timer, since `put` tidies up."""

    __slots__ = ("_capacity", "_entries", "_first_expiry", "_lifetime_s", "incomplete_until")

    def __init__(self, capacity: int, lifetime_s: float) -> None:
        self._capacity = capacity
        self._lifetime_s = lifetime_s
        self._entries: dict[K, tuple[float, V]] = _NONE_YET  # Oldest first.
        self._first_expiry = _LONG_AGO
        """Nothing expires before this."""
        self.incomplete_until = _LONG_AGO
        """Until then, something that should still be here has been dropped for room."""

    def __len__(self) -> int:
        return len(self._entries)

    def get(self, key: K, now: float) -> V | None:
        entry = self._entries.get(key)
        return entry[1] if entry is not None and now < entry[0] else None

    def keys(self, now: float) -> list[K]:
        """The last put comes first."""
        return [key for key, (expiry, _) in reversed(self._entries.items()) if now < expiry]

    def put(self, key: K, value: V, now: float) -> None:
        entries = self._entries
        if not entries:
            self._first_expiry = now + self._lifetime_s
            self._entries = {key: (self._first_expiry, value)}
            return
        entries.pop(key, None)
        entries[key] = (now + self._lifetime_s, value)
        if now >= self._first_expiry or len(entries) > self._capacity:
            self.tidy(now)

    def tidy(self, now: float) -> None:
        """Free what has expired. No look-up can tell whether this was called."""
        entries = self._entries
        dropped: list[K] = []
        excess, self._first_expiry = len(entries) - self._capacity, -math.inf
        for key, (expiry, _) in entries.items():
            if expiry > now and len(dropped) >= excess:
                self._first_expiry = expiry
                break
            dropped.append(key)
            self.incomplete_until = expiry
        for key in dropped:
            del entries[key]
        if not entries:
            self._entries = _NONE_YET  # A dict does not shrink by itself.

    def forget(self, key: K) -> None:
        self._entries.pop(key, None)

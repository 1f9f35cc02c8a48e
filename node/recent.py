"""Memory that is bounded in both size and age."""

import math
from collections import OrderedDict
from collections.abc import Hashable
from typing import Generic, TypeVar

K = TypeVar("K", bound=Hashable)
V = TypeVar("V")


class Recent(Generic[K, V]):
    """A mapping that forgets what was put longest ago. It needs no timer: `put` tidies up."""

    __slots__ = ("_capacity", "_entries", "_lifetime_s", "incomplete_until")

    def __init__(self, capacity: int, lifetime_s: float) -> None:
        self._capacity = capacity
        self._lifetime_s = lifetime_s
        self._entries: OrderedDict[K, tuple[float, V]] = OrderedDict()
        self.incomplete_until = -math.inf
        """Until then, something that should still be here has been dropped for room."""

    def __len__(self) -> int:
        return len(self._entries)

    def get(self, key: K, now: float) -> V | None:
        entry = self._entries.get(key)
        return entry[1] if entry is not None and now < entry[0] else None

    def put(self, key: K, value: V, now: float) -> None:
        entries = self._entries
        entries[key] = (now + self._lifetime_s, value)
        entries.move_to_end(key)
        while len(entries) > self._capacity or next(iter(entries.values()))[0] <= now:
            self.incomplete_until = entries.popitem(last=False)[1][0]

    def forget(self, key: K) -> None:
        self._entries.pop(key, None)

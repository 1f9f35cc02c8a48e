"""What a device has learnt that its map does not show. All of it is bounded, and expires."""

from typing import NamedTuple

from node.routing.resilient.rank import ARRIVED, BY_BUILDING, Levels, level_of
from node.support.expiring_cache import ExpiringCache

LIFETIME_S = 600.0
"""After this a repaired street is tried again. Using a detour does not renew it."""
FAILED_SEARCH_LIFETIME_S = 60.0
"""Shorter, because while it lasts a new way to that destination is not looked for."""
FAILED_WIDE_SEARCH_LIFETIME_S = 180.0
"""For a datagram's widest searches. All who use a dark inbox keep asking for it."""
NEIGHBOURS = 128
DETOURS = 256
SILENT_MISSES = 2
"""Unanswered offers after which a building that has not been heard counts as dark."""
ONE_WAY_MISSES = 4
"""The same for one that has been heard, where chance is the likelier cause."""


class Detour(NamedTuple):
    """A way that the table does not have: a neighbour, and the rank that it leads to."""

    rank: int
    via: int
    """An endpoint."""


Sightings = dict[int, tuple[float, int]]
"""By building: when to forget it, and the endpoint last heard from there."""


class RouteCache:
    """What a device has learnt: who is there, who is silent, detours, and searches that failed."""

    __slots__ = ("_detours", "_failed_searches", "_heard", "_levels", "_misses")

    def __init__(self, heard: Sightings, levels: Levels = BY_BUILDING) -> None:
        """Whoever adds to `heard` calls `tidy` when it has more than `NEIGHBOURS`."""
        self._heard = heard
        self._levels = levels
        self._misses: ExpiringCache[int, int] = ExpiringCache(NEIGHBOURS, LIFETIME_S)
        self._detours: ExpiringCache[int, Detour] = ExpiringCache(DETOURS, LIFETIME_S)
        self._failed_searches: ExpiringCache[int, tuple[int, float]] = ExpiringCache(
            NEIGHBOURS, FAILED_WIDE_SEARCH_LIFETIME_S
        )

    def __len__(self) -> int:
        return (
            len(self._heard) + len(self._misses) + len(self._detours) + len(self._failed_searches)
        )

    def tidy(self, now: float) -> None:
        heard = self._heard
        if len(heard) > NEIGHBOURS:
            del heard[min(heard, key=heard.__getitem__)]
        for building in [it for it, (expiry, _) in heard.items() if expiry <= now]:
            del heard[building]
        for table in (self._misses, self._detours, self._failed_searches):
            table.tidy(now)

    def device_in(self, building: int, now: float) -> int | None:
        """The endpoint last heard from there."""
        expiry, device = self._heard.get(building, (now, None))
        return device if now < expiry else None

    def missed(self, building: int, offers: int, now: float) -> None:
        self._misses.put(building, self.misses(building, now) + offers, now)

    def answered(self, building: int) -> None:
        self._misses.forget(building)

    def misses(self, building: int, now: float) -> int:
        return self._misses.get(building, now) or 0

    def is_deaf(self, building: int, now: float) -> bool:
        """Whether it is dark, out of range, or at the end of a one-way link."""
        misses = self.misses(building, now)
        return misses >= (ONE_WAY_MISSES if self.device_in(building, now) else SILENT_MISSES)

    def detour(self, destination: int, up_to_level: int, now: float) -> Detour | None:
        """The best for an endpoint. One that leads to a square serves every building in it."""
        if self._detours:
            keys = (self._levels.key(destination, level) for level in range(up_to_level + 1))
            for key in (-destination, *keys):
                if detour := self._detours.get(key, now):
                    return detour
        return None

    def remember(self, destination: int, detour: Detour, now: float) -> None:
        self._detours.put(self._detour_key(destination, detour), detour, now)

    def forget(self, destination: int, detour: Detour) -> None:
        self._detours.forget(self._detour_key(destination, detour))

    def search_failed(
        self, destination: int, attempt: int, now: float, is_costly: bool = False
    ) -> None:
        until = now + (FAILED_WIDE_SEARCH_LIFETIME_S if is_costly else FAILED_SEARCH_LIFETIME_S)
        self._failed_searches.put(destination, (attempt, until), now)

    def has_search_failed(self, destination: int, attempt: int, now: float) -> bool:
        """Whether a search has just failed that was as thorough as this attempt's would be."""
        failed = self._failed_searches.get(destination, now)
        return failed is not None and failed[0] >= attempt and now < failed[1]

    def _detour_key(self, destination: int, detour: Detour) -> int:
        if detour.rank >> 8 == ARRIVED:
            return -destination  # It ends at one device, so it is no use for the rest of its unit.
        return self._levels.key(destination, level_of(detour.rank))

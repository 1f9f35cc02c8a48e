"""A run's own desks: where they stand, and the staff who answer and close every call."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial

import numpy as np

from inbox import desk
from inbox.desk.log import CallLog, LoggedCall
from inbox.directory import ServiceEntry
from inbox.support.database import Database
from inbox.support.needs import need_word
from node.support.errors import InputError
from radio_sim.live.world.drills import DrillIssuer
from radio_sim.live.world.routers import Routers

SMALLEST_ISLAND_SHARE = 0.05
"""For a scenario that does not say, each island so large has a desk, and the largest has two."""
ANSWER_AFTER_S, CLOSE_AFTER_S = 5.0, 120.0
ANSWER = "This desk is part of an emulation. Nobody is coming."
CALLS_FOLLOWED = 2000


class Desks:
    """The run's own desks and their emulated staff. Make it before `Routers.start`."""

    def __init__(self, routers: Routers, drills: DrillIssuer, count: int | None) -> None:
        self.on_event: Callable[[str], None] = lambda _text: None
        self.entries: dict[int, ServiceEntry] = {}
        """By device."""
        self.open_calls: dict[tuple[int, int], LoggedCall] = {}
        self._routers, self._world = routers, routers.world
        routers.on_call = self._on_call
        for number, device in enumerate(_spread_out(routers, count), 1):
            log = routers.desks[device] = CallLog(Database(desk.LAYOUT))
            entry = ServiceEntry(
                f"Drill desk {number}", routers.endpoints[device], log.identity.key
            )
            self.entries[device] = entry
            routers.desk_notices.extend(drills.announce(entry))

    def _on_call(self, device: int, call: LoggedCall) -> None:
        key, scheduler = (device, call.id), self._world.scheduler
        is_new = key not in self.open_calls
        if call.has_ended or (is_new and len(self.open_calls) >= CALLS_FOLLOWED):
            self.open_calls.pop(key, None)
            return
        if is_new:
            if all(it.number != call.number for it in self.open_calls.values()):
                name = self.entries[device].name
                self.on_event(f"{name} has an SOS from {call.name}: {need_word(call.need)}")
            for wait_s, closes in ((ANSWER_AFTER_S, False), (CLOSE_AFTER_S, True)):
                scheduler.call_at(scheduler.now + wait_s, partial(self._answer, key), closes)
        self.open_calls[key] = call

    def _answer(self, key: tuple[int, int], closes: bool) -> None:
        if key in self.open_calls:
            with suppress(InputError):  # Its caller has made a new one.
                self._routers.desks[key[0]].answer(key[1], ANSWER, closes)
            if closes:
                del self.open_calls[key]


def _spread_out(routers: Routers, count: int | None) -> list[int]:
    """Choose the desks' devices: one on each large island, largest first, and the rest on that."""
    world, sizes = routers.world, np.bincount(routers.islands)
    large = np.flatnonzero(sizes >= min(SMALLEST_ISLAND_SHARE * sizes.sum(), sizes.max()))
    islands, chosen = large[np.argsort(-sizes[large])].tolist(), list[int]()
    for number in range(len(islands) + 1 if count is None else count):
        island = islands[number if number < len(islands) else 0]
        among = np.setdiff1d(np.flatnonzero(routers.islands == island), chosen)
        others = [world.xy[it] for it in chosen if routers.islands[it] == island]
        if not len(among):
            break
        if others:  # Far from those, but not out on the edge.
            gaps_m = np.min([world.distances_m(*it)[among] for it in others], axis=0)
            chosen.append(int(among[gaps_m.argsort()[len(among) * 3 // 4]]))
        else:
            middle = np.median(world.xy[among], axis=0)
            chosen.append(int(among[world.distances_m(*middle)[among].argmin()]))
    return chosen

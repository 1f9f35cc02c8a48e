"""Gets a person's call for help to the desks, and brings their answers back."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from random import Random

from inbox.client.store.sos import MAX_REVISION, AtDesk, Call, CallState
from inbox.client.store.state import ClientState
from inbox.crypto.card import InboxAddress
from inbox.directory import DESK_PORT, ServiceEntry
from inbox.rpc.client import BACK_OFF, RpcClient, RpcFailed, RpcOptions, Steps, expected
from inbox.rpc.messages import Sos, SosStatus
from inbox.support.database import StorageError
from node.support.retry import jittered_s
from node.tables.bundle import Bundle
from node.wire.address import building_of
from node.wire.frames import Priority

DESKS_AT_ONCE = 2
"""How many of the nearest desks get a call. While none has it, one more is tried for each that
fails, and one more every `WIDEN_EVERY_S`."""
WIDEN_EVERY_S = 10.0
URGENT = RpcOptions(DESK_PORT, Priority.EMERGENCY, (0, 0, 1, 0, 1, 2, 1, 3), longest_wait_s=5.0)
"""A loss is likelier than a break, so most tries are cheap ones, and none waits long."""
ROUTINE = RpcOptions(DESK_PORT)
LONGEST_URGENT_WAIT_S = 20.0
ASK_EVERY_S = 300.0
"""An answer is pushed, so asking only has to catch a push that was lost."""
UNSURE_OPERATIONS = 2
"""How often a cancellation is tried at a desk that never answered the call, once another desk has
been told."""


@dataclass(slots=True)
class _Tries:
    """How the tries at one desk are going, for the call as it now reads."""

    due: float = -math.inf
    is_under_way: bool = False
    replies: int = 0
    """In the last operation."""
    has_answered: bool = False
    was_pushed: bool = False
    failures: int = 0
    trouble: str = ""


class SosSender:
    """The part of a client that sends its call for help to desks, and gets their answers."""

    def __init__(
        self, state: ClientState, rpc: RpcClient, random: Random, on_change: Callable[[], None]
    ) -> None:
        self.desks: Sequence[ServiceEntry] = ()
        """Nearest first."""
        self.next_timer = math.inf
        self._state = state
        self._rpc = rpc
        self._random = random
        self._on_change = on_change
        self._building = 0
        self._place: tuple[float, ...] = ()
        self._version = (0, 0)
        self._since = 0.0
        self._unsure: Sequence[ServiceEntry] = ()
        self._tries: dict[ServiceEntry, _Tries] = {}
        rpc.on_push[SosStatus] = self._pushed

    @property
    def trouble(self) -> StorageError | None:
        return self._state.sos.trouble

    @property
    def is_acknowledged(self) -> bool:
        """Whether a desk has answered since the call, or this client's place, last changed.

        Once the call has ended: whether those that have it know so.
        """
        call = self._state.sos.latest()
        if call is None or call.state in (CallState.CANCELLED, CallState.CLOSED):
            return True
        return self._version == (call.id, call.revision) and self._has_answer

    @property
    def _has_answer(self) -> bool:
        return any(it.has_answered for it in self._tries.values())

    def troubles(self) -> dict[ServiceEntry, str]:
        return {desk: tries.trouble for desk, tries in self._tries.items() if tries.trouble}

    def wake(self) -> None:
        self.next_timer = -math.inf

    def arrive(self, router: int, bundle: Bundle | None) -> None:
        self._building, self._place, self._version = building_of(router), (), (0, 0)
        if bundle is not None and bundle.building == self._building:
            self._place = (round(bundle.lat, 6), round(bundle.lon, 6))
        self.wake()

    def poll(self, now: float) -> None:
        self.next_timer, store = math.inf, self._state.sos
        if (call := store.latest()) is None:
            return
        if call.is_open and call.building != self._building:
            store.move(call, self._building)
            call = store.latest() or call
        if self._version != (call.id, call.revision):
            self._version, self._since, self._tries = (call.id, call.revision), now, {}
            self._unsure = call.tried if call.state == CallState.CANCELLING else ()
        held = {it.desk.key: it for it in call.desks}
        is_urgent = call.is_open and all(it.revision < call.revision for it in call.desks)
        store.record_tried(call, desks := self._desks_for(call, is_urgent, now))
        for desk in desks:
            at, tries = held.get(desk.key), self._tries.setdefault(desk, _Tries())
            has_ended = at and at.revision >= call.revision and (call.is_over or at.is_closed)
            if tries.is_under_way or (has_ended and not tries.was_pushed):
                continue
            if tries.due > now:
                self.next_timer = min(self.next_timer, tries.due)
                continue
            tries.is_under_way, tries.was_pushed, tries.replies = True, False, 0
            self._rpc.start(
                desk.address,
                self._send(call, desk, at, tries),
                partial(self._ended, tries, is_urgent),
                now,
                partial(self._is_wanted, self._version, is_urgent),
                URGENT if is_urgent else ROUTINE,
            )

    def _desks_for(self, call: Call, is_urgent: bool, now: float) -> list[ServiceEntry]:
        """The desks to try. One that has the call may go dark, so silence adds more."""
        count = DESKS_AT_ONCE if call.is_open else 0
        if call.is_open and not self._has_answer:
            count += sum(tries.failures > 0 for tries in self._tries.values())
        if is_urgent:
            count += (steps := int((now - self._since) / WIDEN_EVERY_S))
            if count < len(self.desks):
                self.next_timer = self._since + (steps + 1) * WIDEN_EVERY_S + 0.001
        most = UNSURE_OPERATIONS if call.state == CallState.CANCELLED else math.inf
        unsure = [it for it in self._unsure if self._tries.get(it, _Tries()).failures < most]
        desks = (*(it.desk for it in call.desks), *unsure, *self.desks[:count])
        return list({desk.key: desk for desk in desks}.values())

    def _is_wanted(self, version: tuple[int, int], is_urgent: bool) -> bool:
        """Once one desk has it, the others do not need the mesh's priority."""
        return version == self._version and not (is_urgent and self.is_acknowledged)

    def _send(
        self, call: Call, desk: ServiceEntry, at: AtDesk | None, tries: _Tries
    ) -> Steps[None]:
        """Send the call. If the reply has a new answer, send again to say that it has arrived."""
        owner = self._rpc.owner(desk.address)
        what = (self._state.profile.card.name, call.need, call.people, call.note)
        where = (call.building, self._place if call.building == self._building else ())
        seen = at.serial if at else 0
        for _ in range(2):
            sos = Sos(
                owner, call.number, call.revision, call.is_over, *what, *where, call.written, seen
            )
            status = expected(SosStatus, (yield [sos])[0])
            if status.number != call.number or not call.revision <= status.revision < MAX_REVISION:
                raise RpcFailed("answered nonsense")
            self._state.sos.record_status(call, desk, status)
            tries.has_answered, tries.replies = True, tries.replies + 1
            if status.serial <= seen:
                return
            seen = status.serial
            self._on_change()

    def _ended(self, tries: _Tries, is_urgent: bool, error: Exception | None, now: float) -> None:
        tries.is_under_way, tries.failures = False, tries.failures + 1 if error else 0
        tries.has_answered = tries.replies > 0
        tries.trouble = str(error) if isinstance(error, RpcFailed) else ""
        if error is None:
            tries.due = now + jittered_s(self._random, ASK_EVERY_S)
        else:
            longest_s = LONGEST_URGENT_WAIT_S if is_urgent else math.inf
            tries.due = now + min(BACK_OFF.wait_s(tries.failures - 1, self._random), longest_s)
        self.wake()
        self._on_change()

    def _pushed(self, address: InboxAddress, status: SosStatus) -> None:
        """Save a pushed answer, and ask again, which tells the desk that it has arrived."""
        with suppress(StorageError):
            call = self._state.sos.latest()
            if call is None or status.number != call.number or status.revision >= MAX_REVISION:
                return
            for desk, tries in self._tries.items():
                if desk.key == address.key:
                    self._state.sos.record_status(call, desk, status)
                    tries.due, tries.was_pushed = -math.inf, True
                    self.wake()
                    self._on_change()

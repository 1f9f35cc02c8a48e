"""A sender of one bulletin, as a `node.device.actor.Machine`. It is the guest of some router.

That router checks the bulletin first. Then each part is routed to each separate piece of the area,
where the first router to have it starts the flood, and says so.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from random import Random
from typing import Protocol

from nacl.signing import VerifyKey

from inbox.alerts.bulletin import NONCE_BYTES, POST, VERDICT, Verdict, copy_of
from node.access.geocast import GEOCAST_PORT
from node.access.guest import Guest
from node.core.actions import Action
from node.support.retry import RetrySchedule
from node.wire.address import ANY_DEVICE, building_of, endpoint
from node.wire.datagram import Datagram, Peer
from node.wire.frames import Priority

SEND_RETRIES, ATTEMPTS = RetrySchedule((3.0, 4.0, 8.0, 10.0, 15.0, 20.0)), (0, 0, 1, 1, 2, 3)
"""For each piece: the wait, and the mesh's attempt. Each try is for another of its buildings."""
MAJOR_SHARE = 0.1
"""Of the area's buildings. A vain search costs more than the whole flood, just when calls for help
need the air. So a lesser piece is tried once, and only if the map has a sure way there."""


class Piece(Protocol):
    """Buildings of the area that the map joins without leaving it."""

    @property
    def buildings(self) -> int: ...

    @property
    def is_sure(self) -> bool: ...

    @property
    def entries(self) -> Sequence[int]:
        """A few of their addresses, the handiest first."""

    @property
    def has_source(self) -> bool: ...


@dataclass(slots=True)
class Delivery:
    """To one piece, or with none, to the sender's own router."""

    piece: Piece | None
    missing: dict[bytes, bytes]
    """Signed parts, by nonce."""
    due: float = -math.inf
    tries: int = 0
    most_tries: int = len(SEND_RETRIES)
    to: int = 0
    has_no_route: bool = False

    @property
    def is_major(self) -> bool:
        return self.most_tries == len(SEND_RETRIES)


class BulletinSender:
    """`plan` gives the pieces, as seen from a building. `left_s` is the lifetime at the start.

    One that `insists` tries every piece as hard as the largest.
    """

    def __init__(
        self,
        parts: Sequence[bytes],
        left_s: float,
        plan: Callable[[int], Sequence[Piece]],
        authority: VerifyKey,
        random: Random,
        insists: bool = False,
    ) -> None:
        self.guest = Guest(authority, self, random)
        self.deliveries: list[Delivery] = []
        """One for each piece, once the first router has passed it."""
        self.refusal: Verdict | None = None
        self._parts = parts
        self._left_s = left_s
        self._plan = plan
        self._random = random
        self._insists = insists
        self._own = self._delivery(None)
        self._started: float | None = None

    @property
    def is_passed(self) -> bool:
        """Whether the sender's router has found it good."""
        return not self._own.missing

    @property
    def is_over(self) -> bool:
        is_trying = any(it.missing and it.due < math.inf for it in self.deliveries)
        return self.refusal is not None or (self.is_passed and not is_trying)

    @property
    def next_timer(self) -> float:
        if self._started is None:
            return -math.inf
        return min([self.guest.next_timer, *(it.due for it in self._under_way())])

    def receive(self, data: bytes, now: float) -> None:
        self.guest.receive(data, now)

    def poll(self, now: float) -> list[Action]:
        if self._started is None:
            self._started = now
            self.guest.search(now)
        for delivery in self._under_way():
            if delivery.due <= now:
                self._try(delivery, self._left_s - (now - self._started), now)
        return self.guest.poll(now)

    def on_joined(self, router: int, newer: bytes | None, now: float) -> None:
        self._own.due = -math.inf

    def on_datagram(self, source: Peer, payload: bytes, now: float) -> None:
        nonce, said = payload[len(VERDICT) : -1], payload[-1:]
        if not payload.startswith(VERDICT) or said[0] > max(Verdict):
            return
        for delivery in (self._own, *self.deliveries):
            if nonce in delivery.missing:
                self._hear(delivery, nonce, Verdict(said[0]), source)
                return

    def on_no_route(self, destination: Peer, now: float) -> None:
        for delivery in self.deliveries:
            if delivery.to == destination.endpoint and delivery.due < math.inf:
                delivery.has_no_route, delivery.due = True, -math.inf

    def _hear(self, delivery: Delivery, nonce: bytes, verdict: Verdict, source: Peer) -> None:
        if delivery.piece is not None:
            if verdict is Verdict.TAKEN:
                del delivery.missing[nonce]
        elif verdict not in (Verdict.TAKEN, Verdict.ELSEWHERE):
            self.refusal = verdict
        else:
            del delivery.missing[nonce]
            if not delivery.missing:
                self._set_out(self._plan(building_of(source.endpoint)), verdict is Verdict.TAKEN)

    def _set_out(self, pieces: Sequence[Piece], is_taken_here: bool) -> None:
        sizes = [piece.buildings for piece in pieces]
        major = min(max(sizes, default=0), MAJOR_SHARE * sum(sizes))
        for piece in pieces:
            self.deliveries.append(delivery := self._delivery(piece))
            if piece.has_source and is_taken_here:
                delivery.missing.clear()
            elif piece.buildings < major and not self._insists:
                delivery.most_tries = int(piece.is_sure)

    def _under_way(self) -> list[Delivery]:
        if self.guest.router is None or self.refusal is not None:
            return []
        return [it for it in (self._own, *self.deliveries) if it.missing]

    def _delivery(self, piece: Piece | None) -> Delivery:
        return Delivery(piece, {self._random.randbytes(NONCE_BYTES): it for it in self._parts})

    def _try(self, delivery: Delivery, left_s: float, now: float) -> None:
        if delivery.piece is None:
            tries, delivery.to = 0, self.guest.router or 0
        elif delivery.tries == delivery.most_tries:
            delivery.due = math.inf
            return
        else:
            tries, entries = delivery.tries, delivery.piece.entries
            delivery.to = endpoint(entries[tries % len(entries)], ANY_DEVICE)
        delivery.tries += 1
        delivery.due, delivery.has_no_route = now + SEND_RETRIES.wait_s(tries), False
        for nonce, signed in delivery.missing.items():
            payload, to = POST + nonce + copy_of(signed, left_s), Peer(delivery.to, GEOCAST_PORT)
            self.guest.send(Datagram(to, payload, ATTEMPTS[tries], Priority.EMERGENCY), now)

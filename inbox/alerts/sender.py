"""Gets one signed bulletin from an operator's device into its area.

The sender is the guest of some router, which checks the bulletin first. An area may fall into
components that no flood can cross between, so each part is then routed to each component. The first
router there to get it starts the flood, and answers with its verdict.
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
"""For each try at a component: the wait for a verdict, and the mesh's attempt number. Each try goes
to another of the component's buildings."""
MAJOR_SHARE = 0.1
"""A component is major if it has this share of the area's buildings, or is the largest. A failed
search costs more than the whole flood, just when calls for help need the air. So a lesser component
is tried once, and only if the map has a sure way there."""


class AreaComponent(Protocol):
    """A connected component of an area: buildings that the map joins without leaving it."""

    @property
    def buildings(self) -> int: ...

    @property
    def is_sure(self) -> bool: ...

    @property
    def entries(self) -> Sequence[int]:
        """The addresses of a few of its buildings, the best to try first."""

    @property
    def has_source(self) -> bool: ...

    @property
    def lat(self) -> float: ...

    @property
    def lon(self) -> float:
        """With `lat`, a position by which a person can find it."""


@dataclass(slots=True)
class Delivery:
    """The progress of a bulletin to one component or, with none, to the sender's own router."""

    component: AreaComponent | None
    missing: dict[bytes, bytes]
    """The signed parts that have no good verdict yet, by nonce."""
    due: float = -math.inf
    tries: int = 0
    most_tries: int = len(SEND_RETRIES)
    to: int = 0
    has_no_route: bool = False

    @property
    def is_major(self) -> bool:
        return self.most_tries == len(SEND_RETRIES)


class BulletinSender:
    """The `node.device.actor.Machine` that sends one bulletin.

    `plan` gives the area's components, as seen from a building. `left_s` is the remaining lifetime
    at the start. With `insists`, every component is tried as hard as the largest.
    """

    def __init__(
        self,
        parts: Sequence[bytes],
        left_s: float,
        plan: Callable[[int], Sequence[AreaComponent]],
        authority: VerifyKey,
        random: Random,
        insists: bool = False,
    ) -> None:
        self.guest = Guest(authority, self, random)
        self.deliveries: list[Delivery] = []
        """One for each component, once the sender's router has accepted the bulletin."""
        self.refusal: Verdict | None = None
        self._parts = parts
        self._left_s = left_s
        self._plan = plan
        self._random = random
        self._insists = insists
        self._own = self._delivery(None)
        self._started: float | None = None

    @property
    def is_accepted(self) -> bool:
        """Whether the sender's router has found it good."""
        return not self._own.missing

    @property
    def is_over(self) -> bool:
        is_trying = any(it.missing and it.due < math.inf for it in self.deliveries)
        return self.refusal is not None or (self.is_accepted and not is_trying)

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
        nonce, code = payload[len(VERDICT) : -1], payload[-1:]
        if not payload.startswith(VERDICT) or code[0] > max(Verdict):
            return
        for delivery in (self._own, *self.deliveries):
            if nonce in delivery.missing:
                self._hear(delivery, nonce, Verdict(code[0]), source)
                return

    def on_no_route(self, destination: Peer, now: float) -> None:
        for delivery in self.deliveries:
            if delivery.to == destination.endpoint and delivery.due < math.inf:
                delivery.has_no_route, delivery.due = True, -math.inf

    def _hear(self, delivery: Delivery, nonce: bytes, verdict: Verdict, source: Peer) -> None:
        if delivery.component is not None:
            if verdict is Verdict.TAKEN:
                del delivery.missing[nonce]
        elif verdict not in (Verdict.TAKEN, Verdict.ELSEWHERE):
            self.refusal = verdict
        else:
            del delivery.missing[nonce]
            if not delivery.missing:
                self._set_targets(
                    self._plan(building_of(source.endpoint)), verdict is Verdict.TAKEN
                )

    def _set_targets(self, components: Sequence[AreaComponent], is_taken_here: bool) -> None:
        sizes = [component.buildings for component in components]
        major = min(max(sizes, default=0), MAJOR_SHARE * sum(sizes))
        for component in components:
            self.deliveries.append(delivery := self._delivery(component))
            if component.has_source and is_taken_here:
                delivery.missing.clear()
            elif component.buildings < major and not self._insists:
                delivery.most_tries = int(component.is_sure)

    def _under_way(self) -> list[Delivery]:
        if self.guest.router is None or self.refusal is not None:
            return []
        return [it for it in (self._own, *self.deliveries) if it.missing]

    def _delivery(self, component: AreaComponent | None) -> Delivery:
        return Delivery(component, {self._random.randbytes(NONCE_BYTES): it for it in self._parts})

    def _try(self, delivery: Delivery, left_s: float, now: float) -> None:
        if delivery.component is None:
            tries, delivery.to = 0, self.guest.router or 0
        elif delivery.tries == delivery.most_tries:
            delivery.due = math.inf
            return
        else:
            tries, entries = delivery.tries, delivery.component.entries
            delivery.to = endpoint(entries[tries % len(entries)], ANY_DEVICE)
        delivery.tries += 1
        delivery.due, delivery.has_no_route = now + SEND_RETRIES.wait_s(tries), False
        for nonce, signed in delivery.missing.items():
            payload, to = POST + nonce + copy_of(signed, left_s), Peer(delivery.to, GEOCAST_PORT)
            self.guest.send(Datagram(to, payload, ATTEMPTS[tries], Priority.EMERGENCY), now)

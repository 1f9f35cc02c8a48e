"""The two ends of a packet: receipts, retries, and delivering it once."""

from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from node.core.actions import DeliveryStatus, Report
from node.core.timer_queue import MAX_TIMERS, NEVER_DISPLACED
from node.routing.protocol import Context
from node.routing.resilient.directed_flood import DirectedFloods
from node.routing.resilient.header import FIRST_FLOOD, MAX_ATTEMPTS, Header, Mode, PacketKind
from node.routing.resilient.hop_by_hop import HopByHop
from node.routing.resilient.rank import NOWHERE
from node.support.expiring_cache import ExpiringCache
from node.support.retry import RetrySchedule
from node.wire.frames import Frame, Packet

SOURCE_RETRIES = RetrySchedule((15.0, 25.0, 40.0, 60.0, 60.0))
"""A source's wait for a receipt. The first outlasts a search through every ring."""
ROUTE_ERRORS_BELIEVED = 2
"""One may come from a dead end that a second attempt avoids."""
MEMORY_S = 1.5 * SOURCE_RETRIES.total_s
PACKETS_REMEMBERED = 2048
MAX_UNDER_WAY = MAX_TIMERS // 4
"""This device's own packets. Any more are refused, so that each one taken gets its report."""


@dataclass(slots=True)
class _Sent:
    """One of this device's own packets, while it waits for a receipt."""

    packet: Packet
    attempts: int = 0
    route_errors: set[int] = field(default_factory=set)
    """The attempts that ended in a route error."""

    @property
    def timer(self) -> tuple[str, int]:
        return "attempt", self.packet.key


class _EndToEndState:
    """What a device knows as a source or a destination, which most never are."""

    __slots__ = ("delivered", "unconfirmed", "under_way")

    def __init__(self) -> None:
        self.under_way: dict[int, _Sent] = {}
        self.unconfirmed: ExpiringCache[int, Packet] = ExpiringCache(MAX_UNDER_WAY, MEMORY_S)
        self.delivered: ExpiringCache[int, bool] = ExpiringCache(PACKETS_REMEMBERED, MEMORY_S)


class Resilient(HopByHop):
    """The whole protocol: hop-by-hop forwarding, with receipts and retries between the ends."""

    __slots__ = ("_floods", "_own_ends")

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._own_ends: _EndToEndState | None = None
        self._floods: DirectedFloods | None = None

    @property
    def _ends(self) -> _EndToEndState:
        if self._own_ends is None:
            self._own_ends = _EndToEndState()
        return self._own_ends

    @property
    def floods(self) -> DirectedFloods:
        if self._floods is None:
            self._floods = DirectedFloods(self)
        return self._floods

    def tidy(self, now: float) -> None:
        super().tidy(now)
        if self._floods:
            self._floods.tidy(now)

    @staticmethod
    def is_receipt(frame: Frame[Any]) -> bool:
        return frame.routing.kind is not PacketKind.DATA

    def originate(self, packet: Packet, now: float) -> None:
        if not self.is_worth_sending(packet.destination, now):
            self.context.counters.no_route += 1
            self.act(Report(packet, DeliveryStatus.NO_ROUTE))
        elif len(self._ends.under_way) >= MAX_UNDER_WAY:
            self.context.counters.over_limit += 1
            self.act(Report(packet, DeliveryStatus.BUSY))
        else:
            self._ends.under_way[packet.key] = sent = _Sent(packet)
            self._attempt(sent, now)

    def has_route(self, destination: int, now: float) -> bool:
        return self.levels.route(self.context.bundle, destination).rank != NOWHERE

    def is_worth_sending(self, destination: int, now: float) -> bool:
        return self.has_route(destination, now)

    def originate_once(self, packet: Packet, attempt: int, now: float) -> None:
        if self.is_worth_sending(packet.destination, now):
            self.launch(packet, PacketKind.DATA, min(attempt, MAX_ATTEMPTS - 1), now)
        else:
            self.context.counters.no_route += 1

    def answer(self, request: Packet, reply: Packet, now: float) -> None:
        """The reply travels as the receipt would have, back along the request's own hops."""
        receipt = replace(reply, number=request.number)
        attempt = self.attempt_heard(receipt, now)
        if attempt is None:
            self.originate_once(reply, 0, now)
        else:
            self.launch(receipt, PacketKind.RECEIPT, attempt, now)

    def launch(self, packet: Packet, kind: PacketKind, attempt: int, now: float) -> None:
        super().launch(packet, kind, attempt, now)
        if attempt >= FIRST_FLOOD and kind is not PacketKind.ROUTE_ERROR:
            self.floods.join(packet, Header(kind, Mode.FLOOD, attempt, NOWHERE), 0, now)

    def hear_flood(self, frame: Frame[Header], is_named: bool, now: float) -> None:
        packet, header = frame.packet, frame.routing
        if packet.destination == self.endpoint or (
            self.is_for_here(packet) and not packet.wants_receipt
        ):
            self._state(packet, header.kind, header.attempt, now)  # So that a reply is flooded too.
            self.arrived(packet, header.kind, header.attempt, now)
            return
        if self._floods:
            self._floods.overhear(frame, now)
        if is_named:
            self.floods.join(packet, header, frame.hops + 1, now)

    def arrived(self, packet: Packet, kind: PacketKind, attempt: int, now: float) -> None:
        if attempt >= FIRST_FLOOD and not self.floods.is_first_arrival(packet, kind, attempt, now):
            return
        if not packet.wants_receipt:
            self.deliver(packet)
        elif kind is PacketKind.DATA:
            if not self._ends.delivered.get(packet.key, now):
                if attempt and now < self._ends.delivered.incomplete_until:
                    return  # It may be a repeat. Unconfirmed is true; twice would be wrong.
                self._ends.delivered.put(packet.key, True, now)
                self.deliver(packet)
            self.launch(packet.reversed(), PacketKind.RECEIPT, attempt, now)
        elif kind is PacketKind.RECEIPT:
            self._confirmed(packet.reversed(), now)
        else:
            self._route_error(packet.reversed(), attempt, now)

    def gave_up(self, packet: Packet, kind: PacketKind, attempt: int, now: float) -> None:
        if kind is not PacketKind.DATA or not packet.wants_receipt:
            return
        if packet.source == self.endpoint:
            self._route_error(packet, attempt, now)
        else:
            self.launch(packet.reversed(), PacketKind.ROUTE_ERROR, attempt, now)

    def _attempt(self, sent: _Sent, now: float) -> None:
        if sent.attempts == len(SOURCE_RETRIES):
            self._stop_trying(sent, now)
            return
        attempt, sent.attempts = sent.attempts, sent.attempts + 1
        when = now + SOURCE_RETRIES.wait_s(attempt, self.context.random)
        self.start_timer(sent.timer, when, NEVER_DISPLACED, partial(self._attempt, sent))
        self.launch(sent.packet, PacketKind.DATA, attempt, now)

    def _confirmed(self, named: Packet, now: float) -> None:
        """A receipt that comes after the source gave up still counts."""
        sent = self._ends.under_way.get(named.key)
        packet = sent.packet if sent else self._ends.unconfirmed.get(named.key, now)
        if packet is None or packet.destination != named.destination:
            return
        if sent:
            self._close(sent)
        self._ends.unconfirmed.forget(packet.key)
        self.act(Report(packet, DeliveryStatus.CONFIRMED))

    def _route_error(self, named: Packet, attempt: int, now: float) -> None:
        sent = self._ends.under_way.get(named.key)
        if sent and sent.packet.destination == named.destination and attempt < sent.attempts:
            sent.route_errors.add(attempt)
            if len(sent.route_errors) >= ROUTE_ERRORS_BELIEVED:
                self._stop_trying(sent, now)

    def _stop_trying(self, sent: _Sent, now: float) -> None:
        self._close(sent)
        self._ends.unconfirmed.put(sent.packet.key, sent.packet, now)
        self.act(Report(sent.packet, DeliveryStatus.UNCONFIRMED))

    def _close(self, sent: _Sent) -> None:
        del self._ends.under_way[sent.packet.key]
        self.stop_timer(sent.timer)

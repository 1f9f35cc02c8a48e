"""Ways for one device to misbehave. Each takes a router's place, and so forwards nothing."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import count

from node.core.actions import Transmit
from node.routing.protocol import Context, RoutingProtocol
from node.routing.resilient.header import CODEC, MAX_ATTEMPTS, MAX_RING, Header, Mode, PacketKind
from node.routing.resilient.rank import ARRIVED, NOWHERE
from node.support.expiring_cache import ExpiringCache
from node.wire.datagram import DATAGRAM_SERVICE, PORTS
from node.wire.frames import Frame, Packet, Priority

REPLAY_AFTER_S = (0.01, 1.0, 65.0)
"""At once, while the packet is remembered, and after it has been forgotten."""
FRAME_GAP_S = 0.001
"""With frames of `FILLER`, its queue is never empty."""
FILLER = bytes([255]) * 700
QUIET_S = 0.05
"""It answers one packet's frames no oftener, so that it does not jam itself."""
_LAST = MAX_ATTEMPTS - 1


class Listener(RoutingProtocol[Header]):
    """An intruder that keeps all that it hears and says nothing, and the base of the others."""

    codec = CODEC

    def __init__(self, context: Context, endpoints: Sequence[int]) -> None:
        super().__init__(context)
        self.payloads: set[bytes] = set()
        self._endpoints = endpoints
        self._random = context.random
        self._numbers = count()
        self._answered: ExpiringCache[object, bool] = ExpiringCache(4096, QUIET_S)

    def begin(self, now: float) -> None: ...

    def originate(self, packet: Packet, now: float) -> None: ...

    def hear(self, frame: Frame[Header], now: float) -> None:
        self.payloads.add(frame.packet.payload)
        key = frame.packet.key, frame.routing.kind
        if frame.routing.mode is not Mode.ACK and not self._answered.get(key, now):
            self._answered.put(key, True, now)
            self.react(frame, now)

    def react(self, frame: Frame[Header], now: float) -> None: ...

    def later(self, when: float, fire: Callable[[float], None]) -> None:
        self.start_timer(next(self._numbers), when, Priority.NORMAL, fire)

    def forge(self, frame: Frame[Header], _now: float = 0.0) -> None:
        """Send a frame as it is, whoever it names as its sender."""
        self.put_on_air(Transmit(CODEC.encode(frame), frame.packet.priority))


class Replayer(Listener):
    """An intruder that sends frames again, after each of `REPLAY_AFTER_S`."""

    def __init__(self, context: Context, endpoints: Sequence[int]) -> None:
        super().__init__(context, endpoints)
        self._replayed: set[tuple[int, PacketKind]] = set()

    def react(self, frame: Frame[Header], now: float) -> None:
        if (key := (frame.packet.key, frame.routing.kind)) not in self._replayed:
            self._replayed.add(key)
            for wait_s in REPLAY_AFTER_S:
                self.later(now + wait_s, partial(self.forge, frame))


class Liar(Listener):
    """An intruder that acknowledges each packet as arrived, in its last attempt, through itself."""

    def react(self, frame: Frame[Header], now: float) -> None:
        step = frame.routing
        for attempt in dict.fromkeys((step.attempt, _LAST)):
            ack = Header(step.kind, Mode.ACK, attempt, ARRIVED, ring=1)
            self.transmit(frame.packet.emptied(), 0, ack)


class Forger(Listener):
    """An intruder that answers each request in the destination's name.

    It answers with the last true reply between the same two ends, or else with the request itself.
    It also passes on an altered copy.
    """

    def __init__(self, context: Context, endpoints: Sequence[int]) -> None:
        super().__init__(context, endpoints)
        self._replies: dict[tuple[int, int], bytes] = {}
        self._forged: set[int] = set()

    def react(self, frame: Frame[Header], now: float) -> None:
        packet, step = frame.packet, frame.routing
        body = packet.payload[PORTS.size :]
        if step.kind is not PacketKind.DATA:
            self._replies[packet.destination, packet.source] = body
        if step.kind is not PacketKind.DATA or not body or packet.key in self._forged:
            return
        self._forged.add(packet.key)
        to, of = PORTS.unpack_from(packet.payload)
        body = self._replies.get((packet.source, packet.destination), body)
        reply = replace(packet.reversed(), payload=PORTS.pack(of, to) + body)
        search = Header(PacketKind.RECEIPT, Mode.SEARCH, step.attempt, NOWHERE)
        self.forge(Frame(reply, packet.destination, 0, search))
        altered = replace(packet, payload=packet.payload[:-1] + bytes([packet.payload[-1] ^ 1]))
        self.forge(replace(frame, packet=altered))


class Jammer(Listener):
    """An intruder that sends junk without pause, which is the harm that any radio can do."""

    def begin(self, now: float) -> None:
        self.put_on_air(Transmit(FILLER, Priority.EMERGENCY))
        self.later(now + FRAME_GAP_S, self.begin)


class Flooder(Listener):
    """An intruder that sends emergency packets to random devices without pause."""

    step = Header(PacketKind.DATA, Mode.SEARCH, 0, NOWHERE)

    def begin(self, now: float) -> None:
        source, destination = self._random.sample(self._endpoints, 2)
        about = next(self._numbers), DATAGRAM_SERVICE + 1, Priority.EMERGENCY
        self.transmit(Packet(source, destination, *about, FILLER), 0, self.step)
        self.later(now + FRAME_GAP_S, self.begin)


class Searcher(Flooder):
    """A `Flooder` whose packets search the whole island, from a rank that nobody can better."""

    step = Header(PacketKind.DATA, Mode.SEARCH, _LAST, ARRIVED, ring=MAX_RING)


ATTACKS: dict[str, type[Listener]] = {
    "listens": Listener,
    "replays": Replayer,
    "claims progress": Liar,
    "forges receipts": Forger,
    "sends junk": Jammer,
    "sends packets": Flooder,
    "sends searches": Searcher,
}

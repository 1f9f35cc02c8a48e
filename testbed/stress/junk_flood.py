"""A node process's memory, idle and after a flood of junk frames, and whether mail still goes.

Most of the junk is well formed, since only that reaches the node's tables. It is sent no faster
than the node reads it, and what the kernel drops all the same is not counted. Linux only.
"""

import sys
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from random import Random
from typing import Any, NamedTuple

from citymap.city.folder import City
from inbox.alerts import bulletin
from inbox.crypto import letter
from inbox.crypto.card import Card, open_card, read_card_line, sign_card
from inbox.crypto.identity import Identity
from inbox.rpc import channel, messages
from inbox.support.area import Area
from node.access.geocast import GEOCAST_PORT
from node.links.udp import Address
from node.routing.paper.conduit import pack_waypoint
from node.routing.paper.protocol import Leg, Paper
from node.routing.resilient import header
from node.routing.resilient.rank import NOWHERE
from node.wire import local
from node.wire.address import building_of, endpoint
from node.wire.datagram import DATAGRAM_SERVICE, FIRST_GUEST_PORT, MAX_DATAGRAM_BYTES, PORTS
from node.wire.frames import MAX_FRAME_BYTES, MAX_PAYLOAD_BYTES, Frame, Packet, Priority
from testbed.process_memory import MIB, peak_bytes, resident_bytes
from testbed.rig import UNICAST, Rig, Street, link, run, sending_socket, spelt

BUILDINGS, SUBJECT = 10, 4
BATCH = 48
"""Frames sent at once: about half of what a socket's buffer holds."""
KINDS = ("noise", "cut", "for_it", "for_others", "other_protocol", "local", "inbox", "bulletin")


class Case(NamedTuple):
    """The protocol and the flags of the node under test."""

    protocol: str
    inbox: bool
    updates: bool


class Figures(NamedTuple):
    """What one run measured."""

    idle_mib: float
    after_mib: float
    peak_mib: float
    read: int
    counters: Any
    """The node's own, which have no count of well-formed local frames."""
    carries_mail: bool


def measure(rig: Rig, case: Case, frames: int, kinds: Sequence[str] = KINDS) -> Figures:
    # Compiling the modules is an installer's work, and would count against the node.
    modules = "citymesh.commands.router.node, inbox.mailbox, node.daemon.update"
    run([sys.executable, "-c", f"import {modules}"])
    air, street_air, served = rig.address(), rig.address(), rig.address(UNICAST)
    flags = [*link(air, street_air), "--serve", spelt(served), *["--inbox"] * case.inbox]
    if case.updates:
        flags += ["--update-from", rig.publish()[1], "--update-every", "5"]
    node = rig.node(SUBJECT, *flags).ready()
    next_door = [*link(street_air), *["--inbox"] * (not case.inbox)]
    neighbour = rig.node(SUBJECT + 1, *next_door).ready()
    ana, bo = rig.person("Ana", link(air)), rig.person("Bo", link(served))
    rig.acquaint(ana, bo)
    neighbour.stop()  # It would only take a core, to hear the junk at second hand.
    idle_mib = resident_bytes(node.pid) / MIB

    forger = _Forger(rig.street, node.endpoint, open_card(read_card_line(bo.do("card")["card"])))
    makers: list[Callable[[], bytes]] = [getattr(forger, kind) for kind in kinds]
    read = _flood(lambda: forger.random.choice(makers)(), frames, air, served)
    counters = node.counters()

    rig.node(SUBJECT + 1, *next_door).ready()
    is_stored = ana.run("send", "Bo", "still here").status == 0
    texts = [it["text"] for it in bo.do("read", "--timeout", 200)["messages"]]
    sizes = resident_bytes(node.pid) / MIB, peak_bytes(node.pid) / MIB
    return Figures(idle_mib, *sizes, read, counters, is_stored and texts == ["still here"])


def _flood(make: Callable[[], bytes], frames: int, air: Address, served: Address) -> int:
    """Returns how many the node has read, at the least. Every other local frame is a phone's."""
    sent = dropped = 0
    with sending_socket() as udp:
        while sent - dropped < frames:
            for data in [make() for _ in range(BATCH)]:
                sent += 1
                udp.sendto(data, served if sent % 2 and data.startswith(local.LOCAL_START) else air)
            deadline = time.monotonic() + 60
            while True:
                waiting, dropped = _backlog([air, served])
                if not waiting:
                    break
                if time.monotonic() > deadline:
                    raise TimeoutError("the node has stopped reading")
                time.sleep(0.002)
    return sent - dropped


def _backlog(addresses: list[Address]) -> tuple[int, int]:
    """The bytes that wait in the node's sockets, and the datagrams that they had no room for."""
    ports = [f":{port:04X}" for _, port in addresses]
    rows = [line.split() for line in Path("/proc/net/udp").read_text().splitlines()]
    own = [row for row in rows if row[1][-5:] in ports]
    return sum(int(row[4].split(":")[1], 16) for row in own), sum(int(row[-1]) for row in own)


class _Forger:
    """A maker of junk frames, with a method for each of `KINDS`.

    It knows all that a listener could: the map, the node's endpoint, someone's card, and more true
    alerts than a node can hold.
    """

    def __init__(self, street: Street, subject: int, card: Card) -> None:
        self.random = Random(1)
        self._subject, self._card = subject, card
        bundles = [street.bundle(number) for number in range(BUILDINGS)]
        self._is_paper = bundles[0].protocol == "paper"
        self._buildings = [it.building for it in bundles]
        self._waypoints = [
            pack_waypoint(it.building, it.neighbourhood.x[it.row], it.neighbourhood.y[it.row])
            for it in bundles
        ]
        self._owners = [self._owner() for _ in range(400)]  # More than it has accounts or channels.
        authority = Identity(bytes(City.open(street.city).signing_key()))
        self._authority = authority.key
        self._parts = [part for serial in range(300) for part in self._alert(authority, serial)]

    def noise(self) -> bytes:
        return self.random.randbytes(self.random.randrange(MAX_FRAME_BYTES + 200))

    def cut(self) -> bytes:
        whole = self.random.choice([self.for_others, self.local])()
        return whole[: self.random.randrange(len(whole))]

    def for_it(self) -> bytes:
        service = self.random.choice([0, 0, DATAGRAM_SERVICE])
        return self._routed(self._subject, service, self._filler(MAX_PAYLOAD_BYTES), self._is_paper)

    def for_others(self) -> bytes:
        return self._routed(self._anyone(), 0, self._filler(MAX_PAYLOAD_BYTES), self._is_paper)

    def other_protocol(self) -> bytes:
        to = self.random.choice([self._subject, self._anyone()])
        return self._routed(to, 0, self._filler(MAX_PAYLOAD_BYTES), not self._is_paper)

    def local(self) -> bytes:
        random, inbox = self.random, messages.INBOX_PORT
        guest = FIRST_GUEST_PORT + random.getrandbits(random.choice([8, 31]))
        router, other, number = self._subject, self._anyone(), random.getrandbits(32)
        data, seek = self._filler(MAX_DATAGRAM_BYTES), channel.SEEK + random.randbytes(8)
        frames: list[local.Local] = [
            local.Hello(guest, random.choice([0, router]), 0, self._card.city, 1, data),
            local.Welcome(guest, other, self._card.city, number, 0, data),
            local.GetChunks(guest, router, bytes(range(local.CHUNKS_AT_ONCE))),
            local.Chunk(guest, router, 0, data),
            local.Upstream(guest, router, number, other, inbox, random.randrange(4), 0, data),
            local.DiscoveryRequest(guest, router, number, inbox, 30, 1, seek),
            local.UpstreamAck(guest, router, number, 0),
            local.Downstream(guest, router, number, other, inbox, data),
            local.DownstreamAck(guest, router, number),
            local.DiscoveryQuery(
                guest, other, number % 64, inbox, 30, 1, self._anyone(), 1, 0, seek
            ),
        ]
        return local.encode(random.choice(frames))

    def inbox(self) -> bytes:
        random = self.random
        line, owner, card = random.choice(self._owners[: random.choice([8, None])])
        to = random.choice([owner.key, self._card.key])
        number = self._card.receiving_number
        sealed = bytes([letter.LETTER_FORMAT]) + number.to_bytes(4) + random.randbytes(800)
        about = (to, random.choice([bytes(8), random.randbytes(8)]), number)
        # Many fragments of a few long letters, which never make the letter that they name.
        long = random.randrange(32).to_bytes(16), letter.MAX_SEALED_BYTES
        part = random.randrange(messages.fragment_count(letter.MAX_SEALED_BYTES) - 1)
        unfinished = messages.Deposit(
            self._owners[0][1].key,
            *about[1:],
            *long,
            part,
            random.randbytes(messages.FRAGMENT_BYTES),
        )
        requests: list[messages.Request] = [
            messages.Deposit(*about, letter.mail_id(sealed), len(sealed), 0, sealed),
            *[unfinished] * 3,
            messages.Enrol(owner, card),
            messages.Passes(owner, 1, 0, 1, bytes(8 * messages.PASSES_A_PAGE)),
            messages.Visit(owner, random.getrandbits(32), self._anyone(), 1 << 20, (), 0),
            messages.Fetch(owner._replace(key=to), random.randbytes(16), 0),
        ]
        payload = line.request(random.getrandbits(32), random.choice(requests))
        if random.random() < 0.2:
            payload = random.choice([channel.SEEK, channel.REQUEST]) + random.randbytes(8)
            payload += random.randbytes(random.choice([0, 200]))
        ports = PORTS.pack(messages.INBOX_PORT, random.getrandbits(32))
        return self._routed(self._subject, DATAGRAM_SERVICE, ports + payload, self._is_paper)

    def bulletin(self) -> bytes:
        random = self.random
        part = random.choice(self._parts)
        if random.random() < 0.2:
            part = self._alert(Identity(random.randbytes(32)), random.getrandbits(32))[0]
        elif random.random() < 0.2:
            part = part[:-64] + random.randbytes(64)
        copy = bulletin.copy_of(part, random.choice([0, 600, random.getrandbits(32)]))
        if random.random() < 0.5:
            return local.encode(local.GeocastFrame(0, self._anyone(), copy))
        post = PORTS.pack(GEOCAST_PORT, FIRST_GUEST_PORT) + bulletin.POST + bytes(4) + copy
        to = random.choice([self._subject, self._anyone()])
        return self._routed(to, DATAGRAM_SERVICE, post, self._is_paper)

    def _alert(self, signer: Identity, serial: int) -> list[bytes]:
        topic = self.random.randbytes(bulletin.TOPIC_BYTES)
        head = bulletin.Head(signer.key, topic, serial, 0, False, 0, 3600, Area(), 0)
        return bulletin.sign_parts(head, self.random.randbytes(1900), signer, self._authority)

    def _owner(self) -> tuple[channel.Channel, messages.Owner, bytes]:
        identity, inbox_key = Identity(self.random.randbytes(32)), self._card.inboxes[0].key
        line = channel.Channel.to(inbox_key)
        owner = messages.Owner(identity.key, identity.sign("owner", inbox_key + line.key))
        return line, owner, sign_card(self._card._replace(key=identity.key), identity)

    def _anyone(self) -> int:
        return endpoint(self.random.choice(self._buildings), self.random.getrandbits(24))

    def _filler(self, most: int) -> bytes:
        return self.random.randbytes(self.random.choice([most, self.random.randrange(most)]))

    def _routed(self, to: int, service: int, payload: bytes, is_paper: bool) -> bytes:
        random = self.random
        priority = Priority(random.randrange(len(Priority)))
        packet = Packet(self._anyone(), to, random.getrandbits(32), service, priority, payload)
        if is_paper:
            leg = Leg(random.randrange(4), *random.choices(self._waypoints, k=2))
            return Paper.codec.encode(Frame(packet, self._anyone(), 1, leg))
        step = header.Header(
            random.choice([header.PacketKind.DATA, *header.PacketKind]),
            random.choice([header.Mode.OFFER, *header.Mode]),
            attempt=random.choice([0, random.randrange(header.MAX_ATTEMPTS)]),
            rank=random.choice([NOWHERE - 1, random.getrandbits(28)]),
            ring=random.choice([0, random.randrange(header.MAX_RING)]),
            first=header.tag(building_of(self._subject)),
        )
        return header.CODEC.encode(Frame(packet, self._anyone(), 1, step))

"""An inbox process is killed again and again, while letters are deposited and collected.

The load comes from here, as a neighbouring router, since a real client's pauses would leave the
inbox idle at most of the kills. It seals real letters, and saves what it collects in the owner's
own state. At the end a real `msg read` takes the rest, and must show each letter that the inbox
signed for, once. SIGKILL spares the kernel's cache, so this tests commits and not the disk's sync.
"""

import select
import signal
import time
from collections import Counter
from collections.abc import Generator, Iterator
from dataclasses import dataclass, field
from itertools import count
from random import Random
from typing import NoReturn

from inbox.client import ClientState, folder
from inbox.crypto import letter
from inbox.crypto.card import InboxAddress
from inbox.crypto.identity import verify
from inbox.rpc import messages
from inbox.rpc.channel import REPLY, TAG_BYTES, Channel
from inbox.rpc.client import expected
from inbox.rpc.messages import Reply, Request
from node.core.actions import Deliver, Transmit
from node.device.node import Node
from node.links.udp import Address
from node.routing.protocol import Context
from node.routing.registry import protocol_for
from node.wire.address import endpoint
from node.wire.datagram import DATAGRAM_SERVICE, FIRST_GUEST_PORT, PORTS
from testbed import rig as rigging
from testbed.rig import CITYMESH, Rig, Words, link

PAIRS = 3
"""Pairs of RPC operations: one deposits, and one collects its share of the mail."""
MOST_REPLIES, MOST_DELAY_S = 300, 0.002
"""A process dies a random time after a random reply, with other requests under way."""
EARLY_DEATHS = 0.2
"""The share of restarts that are also killed once on the way up. These are counted apart."""
REPEAT_S = 1.0
FILLER_CHARS = (0, 0, 0, 0, 1500, 6000)

Operation = Generator[Request, Reply, NoReturn]


@dataclass
class Figures:
    """What one run counted."""

    kills: int = 0
    early_kills: int = 0
    stored: set[str] = field(default_factory=set)
    """The texts that the inbox signed for."""
    deleted: set[bytes] = field(default_factory=set)
    """The mail whose deletion it acknowledged."""
    handed_out_again: set[bytes] = field(default_factory=set)
    lost: int = 0
    shown_twice: int = 0


def measure(rig: Rig, kills: int, seed: int, program: Words = CITYMESH) -> Figures:
    """`program` is what runs the inbox while it is being killed."""
    air, random, figures = rig.address(), Random(seed), Figures()
    flags = [*link(air), "--inbox"]
    node = rig.node(0, *flags).ready()
    ana, bo = rig.person("Ana", link(air)), rig.person("Bo", link(air))
    rig.acquaint(ana, bo)
    node.stop()

    with folder.opened(ana.state) as sender, folder.opened(bo.state) as owner:
        load = _Load(rig, air, owner.profile.card.inboxes[0])
        numbers = count(1)
        for share in range(PAIRS):
            load.add(_deposit(sender, owner, numbers, random, figures))
            load.add(_collect(owner, share, load.channel, figures))
        while figures.kills < kills:
            began = time.monotonic()
            node = rig.node(0, *flags, program=program).ready()
            start_up_s = time.monotonic() - began
            load.run(random.randrange(MOST_REPLIES))
            time.sleep(random.random() * MOST_DELAY_S)
            if node.stop(signal.SIGKILL) != -signal.SIGKILL:
                raise ChildProcessError(f"the inbox ended by itself:\n{node.log}")
            figures.kills += 1
            load.hear_last_replies()
            if random.random() < EARLY_DEATHS:
                node = rig.node(0, *flags, program=program)
                time.sleep(start_up_s * random.uniform(0.7, 1))  # Its database opens last.
                node.stop(signal.SIGKILL)
                figures.early_kills += 1

    rig.node(0, *flags).ready()
    mail = bo.do("read", "--timeout", 200)
    if not mail["inboxes_reached"]:
        raise TimeoutError("the owner could not read to the end of the inbox")
    shown = Counter(it["text"] for it in mail["messages"])
    figures.lost = len(figures.stored - set(shown))
    figures.shown_twice = sum(times > 1 for times in shown.values())
    return figures


def _deposit(
    sender: ClientState,
    owner: ClientState,
    numbers: Iterator[int],
    random: Random,
    figures: Figures,
) -> Operation:
    identity, own_card, to = sender.profile.identity, sender.profile.signed_card, owner.profile.card
    inbox_key = to.inboxes[0].key
    sender_pass = identity.pass_for(to.key, to.key, inbox_key)
    while True:
        number = next(numbers)
        text = f"letter {number}" + "." * random.choice(FILLER_CHARS)
        plain = letter.Letter(
            letter.Kind.TEXT, number.to_bytes(8), number, 0, own_card, text.encode()
        )
        sealed = letter.seal(plain, identity, to)
        name, held = letter.mail_id(sealed), 0
        about = (to.key, sender_pass, to.receiving_number, name, len(sealed))
        while True:
            part = next(it for it in count() if not held >> it & 1)
            reply = yield messages.Deposit(*about, part, messages.fragment(sealed, part))
            if isinstance(reply, messages.Stored):
                verify(inbox_key, "stored", to.key + name, reply.receipt)
                figures.stored.add(text)
                break
            if not (isinstance(reply, messages.Refused) and reply.reason == messages.Reason.FULL):
                held = expected(messages.Holding, reply).parts


def _collect(owner: ClientState, share: int, channel: Channel, figures: Figures) -> Operation:
    identity, inbox_key = owner.profile.identity, owner.profile.card.inboxes[0].key
    me = messages.Owner(identity.key, identity.sign("owner", inbox_key + channel.key))
    saved: list[bytes] = []
    while True:
        listing = expected(messages.Listing, (yield messages.Visit(me, 0, 0, 0, tuple(saved), 0)))
        figures.deleted.update(saved)
        entries = [it for it in listing.entries if it.mail_id[0] % PAIRS == share]
        figures.handed_out_again |= figures.deleted & {it.mail_id for it in entries}
        saved = []
        for entry in entries:
            parts = []
            for part in range(messages.fragment_count(entry.size)):
                parts.append((yield messages.Fetch(me, entry.mail_id, part)))
            fragments = [it.data for it in parts if isinstance(it, messages.Fragment)]
            if len(fragments) == len(parts) and owner.accept(b"".join(fragments)):
                saved.append(entry.mail_id)


class _Load:
    """A router in the next building, which keeps one request of each operation under way."""

    def __init__(self, rig: Rig, air: Address, inbox: InboxAddress) -> None:
        self.channel = Channel.to(inbox.key)
        bundle = rig.street.bundle(1)
        self._context = Context(endpoint(bundle.building, 1), bundle, Random(0))
        self._node = Node(protocol_for(self._context))
        self._air, self._inbox = air, inbox
        self._in = rig.enter_context(rigging.listening_socket(air))
        self._out = rig.enter_context(rigging.sending_socket())
        self._numbers = count(1)
        self._requests: dict[int, tuple[Operation, Request]] = {}

    def add(self, operation: Operation) -> None:
        self._requests[next(self._numbers)] = operation, next(operation)

    def run(self, replies: int) -> None:
        """Returns after so many replies, with the next requests just sent."""
        self._node.protocol = protocol_for(self._context)  # It forgets the inbox's outage.
        due: dict[int, float] = {}
        deadline = time.monotonic() + rigging.PATIENCE_S
        while (now := time.monotonic()) < deadline:
            for number, (_, request) in self._requests.items():
                if due.get(number, now) <= now:
                    due[number] = now + REPEAT_S
                    payload = PORTS.pack(messages.INBOX_PORT, FIRST_GUEST_PORT)
                    payload += self.channel.request(number, request)
                    self._node.send(self._inbox.endpoint, payload, now, DATAGRAM_SERVICE)
            is_last = replies <= 0
            replies -= self._act()
            if is_last:
                return
            self._hear(0.002)
        raise TimeoutError("the inbox has stopped answering")

    def hear_last_replies(self) -> None:
        """What the inbox said just before it died is the likeliest to be untrue."""
        self._hear(0)
        self._act()

    def _hear(self, wait_s: float) -> None:
        while select.select([self._in], [], [], wait_s)[0]:
            self._node.receive(self._in.recv(2048), time.monotonic())
            wait_s = 0

    def _act(self) -> int:
        """Returns how many requests were answered."""
        answered = 0
        for action in self._node.poll(time.monotonic()):
            if isinstance(action, Transmit):
                self._out.sendto(action.data, self._air)
            elif isinstance(action, Deliver):
                box = action.packet.payload[PORTS.size + len(REPLY) + TAG_BYTES :]
                number, reply = self.channel.open(box)
                if number in self._requests and isinstance(reply, Reply):
                    operation, _ = self._requests.pop(number)
                    self._requests[next(self._numbers)] = operation, operation.send(reply)
                    answered += 1
        return answered

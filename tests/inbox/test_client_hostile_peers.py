"""Whole clients on a short road, among relays that listen and inboxes that lie."""

from random import Random

import pytest
from nacl.public import PublicKey

from inbox.client import Client, State
from inbox.crypto.card import InboxAddress
from inbox.crypto.letter import Kind, Letter, seal
from inbox.mailbox import Mailbox
from inbox.rpc import messages
from inbox.rpc.channel import PUSH, REQUEST, Channel
from node.wire import local
from node.wire.datagram import MAX_DATAGRAM_BYTES, Peer
from tests.inbox.hostile_values import distorted
from tests.inbox.mail_harness import InboxHarness, Someone, new_state, some_inboxes
from tests.node.ether import Ether, at
from tests.node.spoiling import bytes_held, spoiled

WORDS = "The water is safe at the old school."


class Liar(Mailbox):
    """An inbox that works as usual, and then replies with whatever `twist` makes of its reply."""

    def __init__(self, store):
        super().__init__(store, at(1))
        self.twist = lambda reply: reply
        self.requests = []

    def receive(self, source, payload, now):
        honest = super().receive(source, payload, now)
        if honest is None or not payload.startswith(REQUEST):
            return honest
        key = payload[2:34]
        self.channel = Channel(key, self.store.identity.box_with(PublicKey(key)))
        self.requests.append(self.channel.open(payload[34:])[1])
        call, reply = self.channel.open(honest[6:])
        twisted = self.twist(reply)
        said = self.channel.reply(call, twisted if type(twisted) in messages.KINDS else reply)
        return said if len(said) <= MAX_DATAGRAM_BYTES else honest


class Road:
    """Anastasia, their one inbox, and Benedict, in three buildings."""

    def __init__(self, path=None):
        self.ether, self.harness = Ether(), InboxHarness(path)
        self.inbox = Liar(self.harness.store)
        self.address = InboxAddress(at(1), self.harness.key)
        services = {1: {messages.INBOX_PORT: self.inbox}}
        self.routers = [self.ether.router(it, services=services.get(it)) for it in range(3)]
        self.ana, self.ben = (
            Client(new_state(name, inboxes=[self.address]), Random(name))
            for name in ("Anastasia", "Benedict")
        )
        self.ana.state.add_contact(self.ben.state.profile.signed_card)
        self.ben.state.add_contact(self.ana.state.profile.signed_card)
        self.ether.plug(self.ana, self.routers[0])
        self.ether.plug(self.ben, self.routers[2])
        self.ether.run(5)

    def write(self, words=WORDS):
        self.ana.state.outbox.write(self.ana.state.people.find("Benedict"), words, 0)
        self.ana.wake()

    def states(self):
        return [it.state for it in self.ana.state.outbox.texts()]

    def read(self):
        return [it.text for it in self.ben.state.received.messages()]

    def deposited(self):
        return [it.part for it in self.inbox.requests if isinstance(it, messages.Deposit)]


def test_the_air_shows_no_words_names_or_keys_and_the_inbox_only_its_owners_card(tmp_path):
    road, outsider = Road(tmp_path / "inbox.sqlite"), Client(new_state("Cornelius"), Random(0))
    outsider.state.outbox.write(
        outsider.state.add_contact(road.ben.state.profile.signed_card), WORDS * 100, 0
    )
    road.ether.plug(outsider, road.routers[0])
    road.inbox.store.has_room_for_account = lambda: False  # So he stays a sender only.
    road.ether.run(10)
    assert road.read() == [WORDS * 100]
    air = b"".join(data for _, data in road.ether.aired)
    disk = b"".join(file.read_bytes() for file in tmp_path.iterdir())
    road.harness.database.close()
    sender, owner = outsider.state.profile.card, road.ben.state.profile.card
    for secret in (WORDS[:16].encode(), b"Cornelius", sender.key, sender.receiving_key):
        assert secret not in air and secret not in disk
    for private in (b"Benedict", owner.key, owner.receiving_key):
        assert private not in air and private in disk
    assert road.ben.state.profile.secret_of(owner.receiving_number) not in disk


def test_only_the_fragment_that_was_lost_is_sent_again():
    road = Road()
    road.ether.remove(road.ben)
    receive, count = road.inbox.receive, iter(range(99))
    road.inbox.receive = lambda *request: None if next(count) == 7 else receive(*request)
    road.write("x" * 16_384)
    road.ether.run(20)
    assert road.states() == [State.STORED]
    assert sorted(road.deposited()) == list(range(18))


@pytest.mark.parametrize("forgery", ["zeros", "another key", "another letter"])
def test_a_forged_inbox_receipt_leaves_a_letter_queued(forgery):
    road = Road()
    road.ether.remove(road.ben)
    owner = road.ben.state.profile.identity.key

    def forge(reply):
        if not isinstance(reply, messages.Stored):
            return reply
        receipts = {
            "zeros": bytes(64),
            "another key": Someone().identity.sign(
                "stored", owner + road.inbox.requests[-1].mail_id
            ),
            "another letter": road.inbox.store.identity.sign("stored", owner + bytes(16)),
        }
        return messages.Stored(receipts[forgery])

    road.inbox.twist = forge
    road.write()
    road.ether.run(60)
    assert road.states() == [State.QUEUED]
    assert "forged" in road.ana.state.outbox.texts()[0].note


def test_an_inbox_cannot_have_a_letter_sealed_to_its_own_key():
    road, eve = Road(), Someone("Benedict", seed="Eve")
    road.ether.remove(road.ben)
    road.inbox.twist = lambda _: messages.OtherKey(eve.signed_card(serial=99, receiving_number=99))
    road.write()
    road.ether.run(60)
    assert road.states() == [State.QUEUED]
    assert 99 not in {getattr(it, "receiving_number", 0) for it in road.inbox.requests}
    assert road.ana.state.people.by_key(eve.key) is None


def test_a_letter_that_the_owner_cannot_save_stays_in_the_inbox():
    road = Road()
    road.ben.state.database.is_failing = True
    road.write()
    road.ether.run(120)
    assert (road.states(), road.read(), road.inbox.store.backlog()) == ([State.STORED], [], 1)
    road.ben.state.database.is_failing = False
    road.ether.run(1200)
    assert (road.states(), road.read()) == ([State.DELIVERED], [WORDS])


@pytest.mark.parametrize(
    "twist",
    [
        lambda _: messages.Holding(0),
        lambda _: messages.Holding((1 << 62) - 1),
        lambda _: messages.Refused(messages.Reason.NO_ACCOUNT),
        lambda _: messages.Done(),
    ],
    ids=["forgetful", "hoarding", "amnesiac", "nonsense"],
)
def test_an_inbox_that_leads_a_client_on_is_backed_off_from(twist):
    road = Road()
    road.inbox.twist = twist
    road.write()
    road.ether.run(600)
    assert len(road.inbox.requests) < 500


def test_an_inbox_that_lists_mail_that_it_never_gives_is_backed_off_from():
    road = Road()
    entries = tuple(
        messages.Entry(it, bytes([it]) * 16, 100) for it in range(messages.LISTED_AT_ONCE)
    )
    road.inbox.twist = lambda it: (
        it._replace(entries=entries) if type(it) is messages.Listing else it
    )
    road.ben.mail_collector.visit_all()
    road.ether.run(60)
    assert len(road.inbox.requests) < 300


@pytest.mark.parametrize("seed", range(4))
def test_after_an_inbox_has_said_anything_at_all_mail_flows_again(seed):
    road, random = Road(), Random(seed)
    road.inbox.twist = lambda reply: distorted(reply, random) if random.random() < 0.5 else reply
    written = [f"{number} " * random.choice((1, 700)) for number in range(15)]
    for words in written:
        road.write(words)
        road.ether.run(100)
    road.inbox.twist = lambda reply: reply
    road.ether.run(6000)
    assert road.read() == written
    assert set(road.states()) == {State.DELIVERED}


def test_spoiled_replies_and_wild_pushes_are_dropped_in_bounded_memory():
    road, random = Road(), Random(5)
    road.ether.remove(road.ana)
    road.ben.mail_collector.visit_all()
    road.ether.run(5)
    channel, source = road.inbox.channel, Peer(at(1), messages.INBOX_PORT)
    before = bytes_held(road.ben)
    for number in range(3000):
        start = messages.Fragment(random.randbytes(16), 17_000, 0, bytes(messages.FRAGMENT_BYTES))
        wild = distorted(start, random)
        push = channel.reply(PUSH, wild if number % 3 and type(wild) is type(start) else start)
        for data in (push, spoiled(push, random)):
            road.ben.on_datagram(source, data, road.ether.now)
    assert road.ben.junk > 3000
    assert bytes_held(road.ben) - before < 1_000_000
    road.ether.plug(road.ana, road.routers[0])
    road.write()
    road.ether.run(30)
    assert road.read() == [WORDS]


def test_a_replayed_push_is_counted_and_dropped():
    road = Road()
    road.write()
    road.ether.run(700)
    road.ether.remove(road.ana)
    pushes = [
        it for it in road.ether.said(local.Downstream, road.routers[2]) if len(it.payload) > 400
    ]
    road.inbox.requests.clear()
    for _ in range(20):
        road.ben.on_datagram(Peer(at(1), messages.INBOX_PORT), pushes[0].payload, road.ether.now)
        road.ether.run(1)
    assert (road.inbox.requests, road.ben.junk) == ([], 20)


def test_strangers_whose_inboxes_are_dark_cannot_hold_up_a_letter_to_a_contact():
    road = Road()
    for number in range(60):
        stranger = Someone(seed=f"stranger {number}")
        card = stranger.signed_card(inboxes=some_inboxes(1, at(2, 100 + number)))
        letter = Letter(Kind.TEXT, bytes(8), 1, 0, card, b"hello")
        road.ana.state.accept(seal(letter, stranger.identity, road.ana.state.profile.card))
    road.ana.wake()
    road.ether.run(1)
    road.write()
    road.ether.run(20)
    assert road.read() == [WORDS]


def test_a_dark_inbox_is_given_up_once_the_letter_has_arrived_and_is_then_tried_last():
    road, to_dark = Road(), []
    [dark] = some_inboxes(1, at(2, 99))
    road.ben.state.take_inboxes([dark, road.address])
    road.ben.mail_collector.visit_all()
    road.ether.run(5)
    road.ana.state.add_contact(road.ben.state.profile.signed_card)
    send = road.ana.rpc._send

    def watched(datagram, now):
        if datagram.to.endpoint == dark.endpoint:
            to_dark.append(datagram.attempt)
        send(datagram, now)

    road.ana.rpc._send = watched
    for _ in range(2):
        road.write()
        road.ether.run(100)
    assert road.states() == ["delivered", "delivered"]
    assert to_dark == [0, 1]

from random import Random

import pytest

from inbox.crypto.letter import mail_id
from inbox.rpc import messages, server
from inbox.rpc.channel import KEY_BYTES, REQUEST, SEEK
from node.wire.datagram import MAX_DATAGRAM_BYTES
from tests.inbox.hostile_values import distorted
from tests.inbox.mail_harness import FRIEND, HOME, InboxHarness, Requester, Someone, mail
from tests.node.spoiling import bytes_held, spoiled

ANA, EVE = Someone("Ana"), Someone("Eve")
KEPT = mail("kept", 2000)


def inbox_with_mail():
    inbox = InboxHarness()
    ana = inbox.account(ANA, FRIEND)
    ana.deposit(ANA, KEPT, FRIEND)
    return inbox, ana


def requests_of(client, random):
    sealed = mail(random.randrange(20), random.choice((5, 100)))
    return [
        messages.Deposit(client.key, FRIEND, 1, mail_id(sealed), len(sealed), 0, sealed),
        messages.Enrol(client.owner, client.someone.signed_card()),
        messages.Passes(client.owner, random.randrange(99), 0, 1, FRIEND),
        messages.Visit(
            client.owner, random.randrange(99), *HOME, (mail_id(sealed), mail_id(KEPT)), 0
        ),
        messages.Fetch(client.owner, mail_id(sealed), 0),
    ]


def test_every_spoiled_datagram_is_counted_and_none_is_answered():
    (inbox, ana), random = inbox_with_mail(), Random(1)
    honest = [ana.channel.request(1, it) for it in requests_of(ana, random)]
    junk = [spoiled(random.choice(honest), random) for _ in range(3000)]
    junk += [b"", REQUEST, SEEK, SEEK + bytes(9), REQUEST + bytes(KEY_BYTES + 60)]
    junk = [data for data in junk if data not in honest]
    assert not any(map(inbox.receive, junk))
    # X25519 ignores a key's top bit, so a box can still open under a spoiled one.
    counters = inbox.counters
    assert counters.junk + counters.forged + counters.replayed == len(junk)
    assert ana.fetch(KEPT) == KEPT


def test_a_reply_sent_back_as_a_request_is_dropped():
    inbox, ana = inbox_with_mail()
    for reply in (messages.Done(), messages.Fragment(mail_id(KEPT), 1, 0, b"x")):
        assert ana.ask(reply) is None
    assert inbox.counters.junk == 2


@pytest.mark.slow
def test_a_dishonest_owner_cannot_harm_the_inbox_or_anothers_mail():
    (inbox, ana), random = inbox_with_mail(), Random(2)
    answered = 0
    for number in range(4000):
        if number % 100 == 0:
            eve = inbox.account(Someone(seed=number))
        request = random.choice(requests_of(eve, random))
        if isinstance(request, messages.Enrol) and random.random() < 0.5:
            card = distorted(eve.someone.card(serial=number), random)
            if hasattr(card, "_fields"):
                request = request._replace(card=eve.someone.signed_card(**card._asdict()))
        elif random.random() < 0.8:
            changed = distorted(request, random)
            request = changed if type(changed) is type(request) else request
        answered += eve.ask(request) is not None
        inbox.wait(0.5)
    assert answered > 1000 < inbox.counters.junk
    assert (ana.listed(), ana.fetch(KEPT)) == ([mail_id(KEPT)], KEPT)
    assert 0 < max(len(push.payload) for _, push in inbox.pushes) <= MAX_DATAGRAM_BYTES


def test_a_flood_of_new_channels_is_rate_limited_and_an_open_one_is_still_served():
    (inbox, ana), random = inbox_with_mail(), Random(3)
    for _ in range(5000):
        inbox.mailbox.receive(HOME, REQUEST + random.randbytes(100), inbox.now)
    assert inbox.counters.junk <= server.NEW_CHANNELS_BURST
    assert inbox.counters.junk + inbox.counters.busy == 5000
    assert ana.fetch(KEPT) == KEPT


def test_any_number_of_clients_take_bounded_memory():
    inbox, _ = inbox_with_mail()
    sizes = []
    for _ in range(2):
        for _ in range(700):
            client = Requester(inbox, EVE)
            assert [type(client.visit()) for _ in range(3)] == [messages.Refused] * 3
        sizes.append(bytes_held(inbox.mailbox))
    assert sizes[1] < 1.25 * sizes[0] < 1_000_000

import msgpack
import pytest
from hypothesis import given
from hypothesis import strategies as st
from nacl.public import PublicKey

from inbox.client.protocol.mail_collector import MAX_SAVED
from inbox.crypto.card import MAX_CARD_BYTES, InboxAddress
from inbox.crypto.identity import PASS_BYTES
from inbox.crypto.letter import MAX_SEALED_BYTES as SIZE
from inbox.rpc import messages
from inbox.rpc.channel import Channel, advert, bridged, open_advert
from inbox.support import records
from inbox.support.needs import MAX_ANSWER_BYTES, MAX_NOTE_BYTES
from inbox.support.records import MAX_COUNT as N
from inbox.support.records import MAX_INTEGER, InvalidData
from node.wire import local
from node.wire.datagram import DATAGRAM_SERVICE, MAX_DATAGRAM_BYTES, PORTS, Peer
from node.wire.frames import MAX_FRAME_BYTES
from tests.inbox.mail_harness import Someone
from tests.node.ether import at, make_router

INBOX = Someone("inbox").identity
U32 = (1 << 32) - 1
ID, DATA, CARD = bytes(16), bytes(messages.FRAGMENT_BYTES), bytes(MAX_CARD_BYTES)
LAST_PART = messages.fragment_count(SIZE) - 1
OWNER = messages.Owner(bytes(32), bytes(64))
LARGEST = [
    messages.Deposit(bytes(32), bytes(PASS_BYTES), N, ID, SIZE, LAST_PART, DATA),
    messages.Enrol(OWNER, CARD),
    messages.Passes(OWNER, N, 9, 10, bytes(messages.PASSES_A_PAGE * PASS_BYTES)),
    messages.Visit(OWNER, N, MAX_INTEGER, U32, (ID,) * MAX_SAVED, N),
    messages.Fetch(OWNER, ID, LAST_PART),
    messages.Holding(N),
    messages.Stored(bytes(64)),
    messages.OtherKey(CARD),
    messages.Refused(N),
    messages.Done(),
    messages.Listing(N, N, N, N, True, (messages.Entry(N, ID, SIZE),) * messages.LISTED_AT_ONCE),
    messages.Fragment(ID, SIZE, LAST_PART, DATA),
    messages.Sos(
        OWNER, N, N, True, "n" * 64, N, N, "x" * MAX_NOTE_BYTES, (1 << 40) - 1, (1.0, 2.0), N, N
    ),
    messages.SosStatus(N, N, N, True, "x" * MAX_ANSWER_BYTES),
    messages.EmailQuery(OWNER, (ID,) * messages.MAX_QUERIED),
    messages.EmailFragment(bytes(32), ID, N, SIZE, LAST_PART, DATA),
    messages.Withdraw(OWNER, ID, N),
    messages.GatewayStatus(True, (messages.Refused(N),), (N,) * messages.MAX_QUERIED),
    messages.EmailStatus(ID, N, N, "x" * 400),
]


def both_ends():
    near = Channel.to(INBOX.key)
    return near, Channel(near.key, INBOX.box_with(PublicKey(near.key)))


@pytest.mark.parametrize("kind", messages.KINDS, ids=lambda kind: kind.__name__)
def test_the_largest_of_every_message_fits_a_datagram_and_a_frame(kind):
    [record] = [it for it in LARGEST if type(it) is kind]
    near, far = both_ends()
    if isinstance(record, messages.Request):
        datagram = near.request(U32, record)
        assert far.open(datagram[34:]) == (U32, record)
    else:
        datagram = far.reply(U32, record)
        assert near.open(datagram[6:]) == (U32, record)
    assert len(bridged(Peer(MAX_INTEGER, 1), datagram)) <= MAX_DATAGRAM_BYTES
    frames = [local.encode(local.Upstream(U32, 1, 1, 1, 1, 1, 1, datagram))]
    for protocol in ("resilient", "paper", "flood"):
        router = make_router(0, protocol=protocol)
        router.send(at(5), PORTS.pack(1, 1) + datagram, 0.0, DATAGRAM_SERVICE)
        frames.append(router.poll(0.0)[0].data)
    assert max(map(len, frames)) <= MAX_FRAME_BYTES


def test_a_relay_cannot_tell_a_repeat_from_a_new_request():
    near, _ = both_ends()
    first, second = (near.request(1, LARGEST[0])[34:] for _ in range(2))
    assert not any(first[at : at + 8] in second for at in range(len(first) - 8))


def test_a_reply_from_anyone_but_the_inbox_is_refused():
    near, _ = both_ends()
    impostor = Channel(near.key, Someone("Eve").identity.box_with(PublicKey(near.key)))
    with pytest.raises(InvalidData):
        near.open(impostor.reply(1, messages.Done())[6:])


def test_an_advert_holds_only_for_its_endpoint_and_its_search():
    said = advert(INBOX, at(3), b"nonce 01")
    assert open_advert(said, at(3), b"nonce 01") == InboxAddress(at(3), INBOX.key)
    for arguments in ((said, at(4), b"nonce 01"), (said, at(3), b"nonce 02"), (said[:-1], 1, b"")):
        with pytest.raises(InvalidData):
            open_advert(*arguments)


@pytest.mark.parametrize(
    "fields",
    [
        [ID, 1, 0],
        [ID[1:], 1, 0, b""],
        [ID, SIZE + 1, 0, b""],
        [ID, -1, 0, b""],
        [ID, True, 0, b""],
        [ID, 1.0, 0, b""],
        [ID, 1, LAST_PART + 1, b""],
        [ID, 1, 0, "text"],
        b"four",
    ],
)
def test_a_field_of_the_wrong_type_or_size_is_invalid(fields):
    with pytest.raises(InvalidData):
        records.unpack(messages.Fragment, msgpack.packb(fields))


@pytest.mark.parametrize(
    "data",
    [b"", b"\x91" * 1100, b"\xdd\xff\xff\xff\xff", b"\xc6\xff\xff\xff\xff", b"\xc7\0\xff", b"\xc1"],
    ids=["empty", "deep", "long list", "long bytes", "extension", "reserved"],
)
def test_hostile_msgpack_is_invalid(data):
    with pytest.raises(InvalidData):
        records.unpack(messages.Listing, data)


@given(st.integers(0, N))
def test_any_reason_for_a_refusal_can_be_put_into_words(reason):
    assert (messages.explain(messages.Refused(reason)) == "refused it") == (
        reason > max(messages.Reason)
    )

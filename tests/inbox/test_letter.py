from random import Random

import pytest
from nacl.public import SealedBox

from inbox.client.store.outbox import IDS_A_RECEIPT
from inbox.crypto.card import MAX_CARD_BYTES
from inbox.crypto.letter import (
    LETTER_ID_BYTES,
    MAX_SEALED_BYTES,
    Kind,
    Letter,
    mail_id,
    seal,
    unseal,
)
from inbox.rpc.messages import FRAGMENT_BYTES, fragment, fragment_count
from inbox.rpc.reassembly import Reassembly
from inbox.support import records
from inbox.support.records import MAX_COUNT, MAX_INTEGER, InvalidData
from inbox.support.text import MAX_TEXT_BYTES, encode_text
from tests.inbox.mail_harness import Someone, mail, some_inboxes

ANA, BEN, EVE = map(Someone, ("Anastasia", "Benedict", "Evelyn"))


def from_ana(body=b"meet at the school", **card):
    return Letter(
        Kind.TEXT, bytes(LETTER_ID_BYTES), 1, 1_800_000_000, ANA.signed_card(**card), body
    )


def opened(sealed, by):
    return unseal(sealed, by.key, {1: bytes(by.secret)}.get)


@pytest.mark.parametrize("words", ["Olá ", "Привет ", "مرحبا ", "你好", "नमस्ते ", "👩‍🚒", "\0\n"])
def test_16_kb_in_any_script_survives_sealing_and_shuffled_fragments(words):
    text = words * (MAX_TEXT_BYTES // len(words.encode()))
    text += "." * (MAX_TEXT_BYTES - len(text.encode()))
    sealed = seal(from_ana(encode_text(text)), ANA.identity, BEN.card())
    *parts, last = Random(words).sample(range(fragment_count(len(sealed))), 18)
    assembly = Reassembly(mail_id(sealed), len(sealed))
    assert [assembly.add(it, fragment(sealed, it)) for it in parts * 2] == [None] * 34
    assert assembly.missing == [last]
    letter, sender = opened(assembly.add(last, fragment(sealed, last)), BEN)
    assert (letter.body.decode(), sender) == (text, ANA.card())


def test_the_largest_letter_is_within_its_bound():
    letter = Letter(1, bytes(8), MAX_COUNT, MAX_COUNT, bytes(MAX_CARD_BYTES), bytes(MAX_TEXT_BYTES))
    assert len(seal(letter, ANA.identity, BEN.card())) <= MAX_SEALED_BYTES


@pytest.mark.parametrize("size", [400, IDS_A_RECEIPT * LETTER_ID_BYTES])
def test_a_short_letter_or_a_full_receipt_with_three_inboxes_is_one_fragment(size):
    letter = from_ana(bytes(size), name="x" * 64, inboxes=some_inboxes(3, MAX_INTEGER))
    assert len(seal(letter, ANA.identity, BEN.card())) <= FRAGMENT_BYTES


def test_only_the_recipient_can_open_a_letter():
    sealed = seal(from_ana(), ANA.identity, BEN.card())
    for other in (ANA, EVE):
        with pytest.raises(InvalidData, match="not sealed to this key"):
            opened(sealed, other)


def test_a_recipient_cannot_pass_a_letter_on_as_written_to_another():
    sealed = seal(from_ana(), ANA.identity, EVE.card())
    inside = SealedBox(EVE.secret).decrypt(sealed[5:])
    with pytest.raises(InvalidData, match="forged"):
        opened(sealed[:5] + SealedBox(BEN.secret.public_key).encrypt(inside), BEN)


def test_putting_anothers_receiving_key_on_a_card_does_not_redirect_letters():
    borrowed = EVE.card(receiving_key=BEN.card().receiving_key)
    with pytest.raises(InvalidData, match="forged"):
        opened(seal(from_ana(), ANA.identity, borrowed), BEN)


def test_a_letter_cannot_be_written_under_anothers_card():
    with pytest.raises(InvalidData, match="forged"):
        opened(seal(from_ana(), EVE.identity, BEN.card()), BEN)


def test_a_letter_that_is_altered_or_cut_anywhere_is_refused():
    sealed = seal(from_ana(), ANA.identity, BEN.card())
    for at, byte in enumerate(sealed):
        for damaged in (sealed[:at], sealed[:at] + bytes([byte ^ 1]) + sealed[at + 1 :]):
            with pytest.raises(InvalidData):
                opened(damaged, BEN)


def test_a_letter_that_is_not_sealed_is_refused():
    body = records.pack(from_ana())
    with pytest.raises(InvalidData):
        opened(b"\1\0\0\0\1" + body + ANA.identity.sign("letter", BEN.key + body), BEN)


def test_an_over_long_letter_is_refused_though_it_is_signed():
    with pytest.raises(InvalidData, match="over-long"):
        opened(seal(from_ana(bytes(MAX_TEXT_BYTES + 1)), ANA.identity, BEN.card()), BEN)


def test_a_false_fragment_is_found_out_and_the_letter_can_be_sent_again():
    sealed = mail("two", FRAGMENT_BYTES + 10)
    assembly = Reassembly(mail_id(sealed), len(sealed))
    assembly.add(0, fragment(sealed, 0))
    for part, data in ((2, b""), (1, bytes(9)), (1, bytes(10))):
        with pytest.raises(InvalidData):
            assembly.add(part, data)
    assert assembly.add(1, fragment(sealed, 1)) is None
    assert assembly.add(0, fragment(sealed, 0)) == sealed

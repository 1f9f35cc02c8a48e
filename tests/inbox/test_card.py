import base64
import re
import textwrap

import pytest

from inbox.crypto.card import (
    CARD_FORMAT,
    MAX_CARD_BYTES,
    InboxAddress,
    card_line,
    open_card,
    read_card_line,
    sign_card,
)
from inbox.crypto.identity import as_fingerprint, fingerprint
from inbox.support import records
from inbox.support.records import MAX_COUNT, MAX_INTEGER, InvalidData
from node.support.errors import InputError
from tests.inbox.mail_harness import Someone, some_inboxes

ANA = Someone("Ana")
SIGNED = ANA.signed_card(inboxes=some_inboxes(3))
LINE = card_line(SIGNED)
ALPHABET = "ABCDEFGHIJKLMNOPQRSTUVWXYZ234567"
WEAK_KEY = bytes(32)


@pytest.mark.parametrize("name", ["Ana", "Zoë O'Neil", "محمد", "李小龙", "क्षत्रिय", "👩‍👩‍👧"])
@pytest.mark.parametrize("inboxes", [0, 1, 3])
def test_a_card_comes_back_from_its_line(name, inboxes):
    card = ANA.card(name=name, inboxes=some_inboxes(inboxes))
    line = card_line(sign_card(card, ANA.identity))
    assert re.fullmatch("[0-9A-Z:]+", line), "what a QR code holds most densely"
    assert open_card(read_card_line(line)) == card


@pytest.mark.parametrize(
    "pasted",
    [LINE.lower(), f' "{LINE}"\r\n', f"\ufeff<{LINE}>", textwrap.fill(LINE, 40)],
    ids=["lower case", "quoted", "bracketed", "wrapped"],
)
def test_pasting_does_a_card_no_harm(pasted):
    assert read_card_line(pasted) == SIGNED


def test_damage_to_any_one_character_is_refused_with_a_remedy():
    for at, char in enumerate(LINE):
        near = ALPHABET.find(char)
        others = [ALPHABET[near ^ 1], ALPHABET[near ^ 16], "", char * 2, "0", "=", "é", "\x1b"]
        others += ALPHABET if at >= len(LINE) - 2 else ""
        for damaged in {LINE[:at] + other + LINE[at + 1 :] for other in others} - {LINE}:
            with pytest.raises(InputError, match=r"^[ -~]*(ask for it again|starts with CITYMESH)"):
                read_card_line(damaged)


def test_a_card_cut_short_anywhere_is_refused():
    for size in range(len(LINE)):
        with pytest.raises(InputError):
            read_card_line(LINE[:size])


def test_a_card_of_a_newer_format_asks_for_an_upgrade():
    newer = base64.b32encode(bytes([CARD_FORMAT + 1]) + SIGNED[1:]).decode()
    with pytest.raises(InputError, match="upgrade"):
        read_card_line(f"CITYMESH:{newer}")


def test_a_later_version_may_add_a_field():
    body = bytes([CARD_FORMAT]) + records.pack((*ANA.card(), b"more"))
    assert open_card(body + ANA.identity.sign("card", body)) == ANA.card()


def test_the_largest_card_is_within_its_bound():
    largest = ANA.signed_card(
        serial=MAX_COUNT,
        city=MAX_INTEGER,
        name="x" * 64,
        receiving_number=MAX_COUNT,
        inboxes=some_inboxes(3, MAX_INTEGER),
    )
    assert len(largest) <= MAX_CARD_BYTES
    assert read_card_line(card_line(largest)) == largest


@pytest.mark.parametrize(
    "change",
    [
        {"key": Someone("Ben").key},
        {"name": ""},
        {"name": "x" * 65},
        {"name": "Ana\x1b[2J"},
        {"name": "Ana\nFrom Ben"},
        {"name": "\u202eanA"},
        {"name": "\u3164"},
        {"serial": MAX_COUNT + 1},
        {"serial": -1},
        {"receiving_key": WEAK_KEY},
        {"receiving_key": b"short"},
        {"inboxes": some_inboxes(4)},
        {"inboxes": some_inboxes(1) * 2},
        {"inboxes": (InboxAddress(1, WEAK_KEY),)},
    ],
    ids=lambda change: next(iter(change)),
)
def test_a_card_that_is_signed_but_unfit_is_refused(change):
    with pytest.raises(InvalidData):
        open_card(ANA.signed_card(**change))


def test_a_signature_made_for_another_purpose_does_not_make_a_card():
    body = SIGNED[:-64]
    with pytest.raises(InvalidData, match="forged"):
        open_card(body + ANA.identity.sign("letter", body))


def test_a_fingerprint_is_read_in_any_spacing_but_never_in_part():
    whole = fingerprint(ANA.key)
    assert as_fingerprint(whole.upper().replace("-", " ")) == whole
    assert as_fingerprint(whole[:-1]) is None


def test_only_an_owner_and_their_contact_share_a_pass_and_only_for_one_inbox():
    ben, eve = Someone("Ben"), Someone("Eve")
    one, other = (inbox.key for inbox in some_inboxes(2))
    agreed = ANA.identity.pass_for(ben.key, ANA.key, one)
    assert agreed == ben.identity.pass_for(ANA.key, ANA.key, one)
    assert agreed != ben.identity.pass_for(ANA.key, ANA.key, other)
    assert agreed != ben.identity.pass_for(ANA.key, ben.key, one)
    assert agreed != eve.identity.pass_for(ANA.key, ANA.key, one)

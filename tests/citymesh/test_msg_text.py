"""How `msg` reads standard input, and draws a card."""

import io
import sys

import numpy as np
import pytest
from matplotlib.image import imread

from citymesh.commands.shared.qr import TERMINAL_BORDER, draw_qr, save_qr
from citymesh.commands.shared.terminal import read_input
from inbox.crypto.card import MAX_INBOXES, Card, InboxAddress, card_line, sign_card
from inbox.crypto.identity import Identity
from inbox.support.text import MAX_NAME_BYTES
from node.support.errors import InputError


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_text_reads_the_same_however_it_was_saved(monkeypatch, encoding, line_end):
    saved = f"Olá{line_end}水 💧{line_end}".encode(encoding)
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(saved)))
    assert read_input(100) == "Olá\n水 💧"


@pytest.fixture
def longest_card():
    identity = Identity(bytes(32))
    inboxes = (InboxAddress(1 << 63, identity.key),) * MAX_INBOXES
    card = Card(identity.key, 999, 1 << 63, "N" * MAX_NAME_BYTES, 999, identity.key, inboxes)
    return card_line(sign_card(card, identity))


def test_a_terminal_gets_the_same_code_as_a_picture_within_80_columns(longest_card, tmp_path):
    draw_qr(longest_card, out := io.StringIO(), must=True)
    lines = out.getvalue().splitlines()
    drawn = np.array([[cell in dark for cell in line] for line in lines for dark in ("▀█", "▄█")])
    save_qr(longest_card, tmp_path / "card.png")
    margin = 4 - TERMINAL_BORDER
    pictured = imread(tmp_path / "card.png")[::8, ::8][margin:-margin, margin:-margin] == 0
    assert np.array_equal(drawn[: len(pictured)], pictured)
    assert len(lines[0]) <= 80


def test_a_terminal_without_blocks_is_an_error_only_if_a_code_was_asked_for(longest_card):
    out = io.TextIOWrapper(io.BytesIO(), encoding="ascii")
    draw_qr(longest_card, out, must=False)
    with pytest.raises(InputError, match="--picture"):
        draw_qr(longest_card, out, must=True)


def test_a_picture_of_an_unknown_kind_is_not_written(longest_card, tmp_path):
    with pytest.raises(InputError, match=r"\.png"):
        save_qr(longest_card, tmp_path / "card.jpg")
    assert not list(tmp_path.iterdir())

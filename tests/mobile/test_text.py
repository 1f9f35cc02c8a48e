import textwrap

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from inbox.crypto.card import card_line
from mobile.core.pasted_card import DamagedCard, card_in
from mobile.text.fonts import CJK, DEFAULT, EMOJI, face_for, has
from mobile.text.line_breaks import wrapped
from mobile.text.text_runs import runs_of
from tests.inbox.mail_harness import Someone, some_inboxes

CARD = Someone().signed_card(inboxes=some_inboxes(3))
LINE = card_line(CARD)


def seen(line, is_rtl=False):
    return [run.text.strip() for run in runs_of(line, is_rtl) if run.text.strip()]


def test_runs_are_in_the_order_in_which_they_are_seen():
    assert seen("go مرحبا 12 بخير now") == ["go", "بخير", "12", "مرحبا", "now"]
    assert seen("نحن في High School الآن", True) == ["الآن", "High School", "نحن في"]


def test_an_override_does_not_turn_a_line_round():
    assert "".join(run.text for run in runs_of("a\u202ebc 1 d")) == "a\u202ebc 1 d"
    assert not any(run.is_rtl for run in runs_of("\u202eabc مرحبا") if "abc" in run.text)


@pytest.mark.parametrize(
    "whole",
    ["👨\u200d👩\u200d👧", "👍🏽", "1\ufe0f\u20e3", "🇵🇹", "می\u200cخواهم", "مَرْحَبًا", "か\u3099"],
)
def test_what_is_shaped_together_stays_in_one_run(whole):
    assert whole in seen(f"я {whole} я")


def test_each_promised_script_has_a_font():
    assert all(has(face_for(char), char) for char in "ñЖώ们働あアمی٣۴😀✓")
    assert [run.face for run in runs_of("a们😀")] == [DEFAULT, CJK, EMOJI]


@settings(max_examples=150)
@given(st.text(st.characters() | st.sampled_from("م1 (\u200d\u0301\u2067٣。「あ\n")), st.booleans())
def test_no_text_loses_a_character_to_runs_or_wrapping(text, is_rtl):
    assert sorted("".join(run.text for run in runs_of(text, is_rtl))) == sorted(text)
    assert "".join(wrapped(text, 3, len).split()) == "".join(text.split())


def test_japanese_fills_its_lines_and_none_starts_with_a_closing_mark():
    assert wrapped("訓練です。避難「学校」へ", 4, len) == "訓練で\nす。避難\n「学校」\nへ"
    assert wrapped("SOS: 返信あり\nleft to Kivy", 7, len) == "SOS: 返信\nあり\nleft to Kivy"


@pytest.mark.parametrize(
    "pasted",
    [
        LINE,
        f"\ufeff“{LINE.lower()}”\r\n",
        f"[12:03] Ana: here is my card {LINE}. See you at 4",
        f"我的卡片：{LINE}。",
        "Ana wrote:\n" + textwrap.indent(textwrap.fill(LINE, 70), "> ") + "\n\nSent from my phone",
    ],
    ids=["bare", "quoted", "in a chat", "in Chinese", "in a reply"],
)
def test_a_card_is_found_in_whatever_was_pasted_with_it(pasted):
    assert card_in(pasted) == CARD


def test_a_card_that_is_cut_or_changed_is_told_from_no_card():
    for damaged in (LINE[:-9], LINE[:60] + "AB"[LINE[60] == "A"] + LINE[61:]):
        with pytest.raises(DamagedCard):
            card_in(damaged)
    assert card_in("Hello") is None

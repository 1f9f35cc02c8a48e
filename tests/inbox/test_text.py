import unicodedata

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from inbox.support.text import MAX_TEXT_BYTES, checked_name, encode_text, is_name, name_key
from node.support.errors import InputError
from node.support.harmless import harmless_lines

CONTROLS = "".join(map(chr, (*range(0x20), *range(0x7F, 0xA0))))
REORDERING = ("LRE", "RLE", "LRO", "RLO", "PDF", "LRI", "RLI", "FSI", "PDI")


@given(st.text(st.characters()))
@example(CONTROLS)
@example("\x1b]52;c;aGk=\x07 \x9b2J over\rwritten \u2028 \u2029 \ud800")
@example("".join(map(chr, range(0x2000, 0x2070))))
def test_no_line_of_a_message_can_act_on_a_terminal(text):
    for line in harmless_lines(text):
        assert not set(line) & set(CONTROLS)
        assert len(line.encode().decode().splitlines()) <= 1
        assert not any(unicodedata.bidirectional(char) in REORDERING for char in line)


@pytest.mark.parametrize("text", ["می\u200cخواهم", "שלום\u200f!", "👩\u200d🚒 ❤\ufe0f", "क्\u200dष"])
def test_the_marks_and_joiners_of_real_scripts_are_kept(text):
    assert harmless_lines(f"{text}\r\n{text}") == [text, text]


def test_the_limit_counts_bytes_and_the_error_names_both_sizes():
    assert len(encode_text("é" * (MAX_TEXT_BYTES // 2))) == 16_384
    with pytest.raises(InputError, match=r"16,385 bytes.*16,384"):
        encode_text("é" * (MAX_TEXT_BYTES // 2) + "x")


@pytest.mark.parametrize(("text", "why"), [("", "empty"), (" \n", "empty"), ("\udcff", "UTF-8")])
def test_a_message_that_is_no_text_is_refused(text, why):
    with pytest.raises(InputError, match=why):
        encode_text(text)


@pytest.mark.parametrize("name", ["", "\u200b", "\u2800", "a\tb", "é" * 33, "\udcff", "a\u2066b"])
def test_a_name_must_be_one_short_visible_line(name):
    with pytest.raises(InputError, match="choose another"):
        checked_name(name)


def test_a_name_in_characters_too_new_for_this_python_is_a_name():
    assert is_name("\U0003ff00")


@pytest.mark.parametrize(
    "twin",
    ["JOSÉ", "Ｊｏｓé", "J o s é", "Jos\u200bé", "Jose\u200d\u0301", "José\u3164", "José\ufe0f"],
)
def test_names_that_a_reader_cannot_tell_apart_look_the_same(twin):
    assert name_key(twin) == name_key("José") != name_key("Jose")

import re

import polib
import pytest

from mobile.core import setting_names
from mobile.text.catalogues import template
from mobile.text.fonts import face_for, has
from mobile.text.translation import LANGUAGES, LOCALE
from mobile.ui.theme import THEMES
from testbed.phone.screens import walk


@pytest.mark.slow
def test_no_screen_clips_or_has_a_small_target_at_the_largest_text(tmp_path):
    """In Spanish, whose words are the longest."""
    faults, screens = [], []

    def look(name, phone):
        screens.append(name)
        faults.extend(f"{name}: {it}" for it in phone.do("faults"))
        if name == "alerts":
            phone.do("run", "app.screen.ids.cards.children[0].children[0].size_hint_x = 2")
            assert any("sticks out" in it for it in phone.do("faults"))

    walk(
        tmp_path,
        {setting_names.THEME: "dark", setting_names.LANGUAGE: "es", setting_names.TEXT_SIZE: "1.5"},
        look,
    )
    assert faults == []
    assert screens[-1] == "alerts"


def contrast(one, other):
    def luminance(colour):
        linear = [it / 12.92 if it <= 0.04045 else ((it + 0.055) / 1.055) ** 2.4 for it in colour]
        return 0.2126 * linear[0] + 0.7152 * linear[1] + 0.0722 * linear[2] + 0.05

    return max(luminance(one), luminance(other)) / min(luminance(one), luminance(other))


@pytest.mark.parametrize("theme", THEMES.values(), ids=THEMES)
def test_every_pair_of_colours_has_strong_contrast(theme):
    for ground in (theme.page, theme.panel):
        assert min(contrast(it, ground) for it in (theme.text, theme.faint)) >= 7
        assert min(contrast(it, ground) for it in (theme.accent, theme.good)) >= 6
        assert contrast(theme.line, ground) >= 3
    for fill in ("accent", "danger", "good", "caution"):
        assert contrast(getattr(theme, fill), getattr(theme, f"on_{fill}")) >= 5.5


@pytest.mark.parametrize("code", sorted(LANGUAGES.keys() - {"en"}))
def test_a_translation_is_whole_keeps_its_blanks_and_has_its_glyphs(code):
    catalogue = polib.pofile(str(LOCALE / f"{code}.po"))
    assert {it.msgid for it in catalogue.translated_entries()} == {it.msgid for it in template()}
    for entry in catalogue:
        for text in entry.msgstr_plural.values() or [entry.msgstr]:
            assert sorted(re.findall("{.*?}", text)) == sorted(re.findall("{.*?}", entry.msgid))
            assert all(has(face_for(char), char) for char in text)

"""The interface's language, by gettext. The catalogues are `locale/*.po`."""

import gettext
import io
from collections.abc import Sequence
from pathlib import Path

import polib

LANGUAGES = {"en": "English", "es": "Español", "ja": "日本語"}
LOCALE = Path(__file__).with_name("locale")

_catalogue = gettext.NullTranslations()


def set_language(wanted: Sequence[str]) -> str:
    """Use the first of these languages that the app has, or else English. Returns its code."""
    global _catalogue
    codes = (it.replace("-", "_").split("_")[0].lower() for it in wanted)
    code = next((it for it in codes if it in LANGUAGES), "en")
    _catalogue = gettext.NullTranslations()
    if (file := LOCALE / f"{code}.po").exists():
        _catalogue = gettext.GNUTranslations(io.BytesIO(polib.pofile(str(file)).to_binary()))
    return code


def _(message: str) -> str:
    return _catalogue.gettext(message)


def ngettext(singular: str, plural: str, count: int) -> str:
    """The translation for this count, with `{count}` filled in."""
    return _catalogue.ngettext(singular, plural, count).replace("{count}", f"{count:,}")

"""Brings the translations up to date with the code.

Run `python -m mobile.text.catalogues [NEW_CODE]`, where a code starts a new language.
"""

import argparse
import ast
import re
from pathlib import Path

import polib

from mobile.text.translation import LOCALE

_MOBILE = Path(__file__).parents[1]
_STRING = r'"(?:[^"\\\n]|\\.)*"|' + r"'(?:[^'\\\n]|\\.)*'"
_CALL = re.compile(rf"(?<!\w)(?:_\(\s*({_STRING})|ngettext\(\s*({_STRING}),\s*({_STRING}))")


def template() -> polib.POFile:
    """Every message in the app. They are found here because xgettext cannot read `.kv` files."""
    messages: dict[str, str] = {}
    for file in sorted([*_MOBILE.rglob("*.py"), *_MOBILE.rglob("*.kv")]):
        for plain, singular, plural in _CALL.findall(file.read_text(encoding="utf-8")):
            messages[ast.literal_eval(plain or singular)] = plural and ast.literal_eval(plural)
    entries = polib.POFile()
    entries.extend(polib.POEntry(msgid=it, msgid_plural=plural) for it, plural in messages.items())
    return entries


def update(path: Path) -> polib.POFile:
    catalogue = polib.pofile(str(path)) if path.exists() else polib.POFile()
    catalogue.metadata.setdefault("Content-Type", "text/plain; charset=UTF-8")
    catalogue.metadata.setdefault("Plural-Forms", "nplurals=2; plural=(n != 1);")
    catalogue.merge(template())
    for entry in catalogue.obsolete_entries():
        catalogue.remove(entry)
    for entry in catalogue:
        if entry.msgid_plural and not entry.msgstr_plural:
            entry.msgstr_plural = {0: "", 1: ""}
    catalogue.save(str(path))
    return catalogue


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("new", nargs="*", metavar="NEW_CODE")
    new = [LOCALE / f"{it}.po" for it in parser.parse_args().new]
    for path in sorted({*LOCALE.glob("*.po"), *new}):
        print(f"{path.name}: {len(update(path).untranslated_entries())} left to translate")

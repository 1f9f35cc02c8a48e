"""Settings that people write in TOML, with errors that name the line and the nearest valid key."""

import codecs
import difflib
import re
import tomllib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NoReturn

from node.support.errors import InputError
from node.support.versions import refuse_newer

MAX_FILE_BYTES = 4 << 20

Rule = tuple[type, Any, Any]
"""A value's type, with its least and greatest if it is a number or a pair (`tuple`)."""
TEXT: Rule = (str, None, None)
PLACE: Rule = (tuple, (-90, -180), (90, 180))


def read_toml(path: Path, what: str, version: int) -> "Table":
    """`what` is such as "scenario". `version` is the newest `format` that can be read."""
    with path.open("rb") as file:
        data = file.read(MAX_FILE_BYTES + 1)
    if len(data) > MAX_FILE_BYTES:
        raise InputError(f"{path} is too large to be a {what}; give a TOML file")
    try:
        is_wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        text = re.sub(r"\r+\n?", "\n", data.decode("utf-16" if is_wide else "utf-8-sig"))
        stored = tomllib.loads(text)
    except UnicodeDecodeError as error:
        line = error.object.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path} is not text in UTF-8 at line {line}; save it as that") from None
    except (ValueError, RecursionError) as error:
        remedy = "correct that"
        if re.search("[\u00a0\u3000“”]", text):
            remedy += ", and look for no-break spaces and curly quotes"
        raise InputError(f"{path} is not valid TOML: {error}; {remedy}") from None
    refuse_newer(path, stored.get("format"), version)
    top = Table(path, text, stored)
    if "format" in stored:
        top.checked("format", stored["format"], (int, 1, version))
        del stored["format"]
    return top


class Table:
    """One table of a TOML file, which checks its values and knows their lines.

    It is the file's top level, or the table under the heading `name`. `number` counts the tables of
    a list from 1.
    """

    def __init__(
        self, path: Path, text: str, stored: dict[str, Any], name: str = "", number: int = 0
    ) -> None:
        self._path = path
        self._text = text
        self._stored = stored
        self._name = name
        self._number = number
        self._taken: list[str] = []

    def tables(self, name: str) -> list["Table"]:
        """Each `[[name]]`. They are then no longer among this table's values."""
        tables = self._stored.get(name, [])
        if not (isinstance(tables, list) and all(isinstance(it, dict) for it in tables)):
            self.refuse(name, f"{name} is not a list of tables; start each with [[{name}]]")
        self._taken.append(name)
        return [Table(self._path, self._text, it, name, at) for at, it in enumerate(tables, 1)]

    def table(self, name: str) -> "Table | None":
        """The one `[name]`, likewise."""
        if not isinstance(stored := self._stored.get(name), dict | None):
            self.refuse(name, f"{name} is not a table; start it with [{name}]")
        self._taken.append(name)
        return None if stored is None else Table(self._path, self._text, stored, name)

    def values(
        self, rules: Mapping[str, Rule], required: Iterable[str] = (), above: Iterable[str] = ()
    ) -> dict[str, Any]:
        """`above` are the top level's keys, which are easily put too far down."""
        given = {key: it for key, it in self._stored.items() if key not in self._taken}
        for key in given:
            if key not in rules:
                valid = [*rules, *self._taken, *["format"] * (not self._name)]
                remedy = suggestion(key, valid)
                if key in (*above, "format"):
                    remedy = f"move it above the first {self._name.removesuffix('s')}"
                self.refuse(key, f"there is no key {key!r} here; {remedy}")
        for key in required:
            if key not in given:
                self.refuse(None, f"{key} is missing; add it")
        return {key: self.checked(key, value, rules[key]) for key, value in given.items()}

    def refuse(self, key: str | None, why: str) -> NoReturn:
        place = [str(self._path)]
        if (line := self._line_of(key)) is not None:
            place.append(f"line {line}")
        if self._number:
            place.append(f"{self._name.removesuffix('s')} {self._number}")
        raise InputError(f"{', '.join(place)}: {why}")

    def checked(self, key: str, value: Any, rule: Rule) -> Any:
        kind, low, high = rule
        if kind is tuple:
            if type(value) is list and len(value) == 2 and all(map(_is_within, value, low, high)):
                return float(value[0]), float(value[1])
            wanted = f"two numbers, from {list(low)} to {list(high)}"
        elif low is not None:
            if type(value) in (int, kind) and _is_within(value, low, high):
                return kind(value)
            wanted = f"a {'whole ' * (kind is int)}number from {low:,.10g} to {high:,.10g}"
        elif type(value) is kind:
            return value
        else:
            wanted = {bool: "true or false", list: "a list in brackets"}.get(kind, "text in quotes")
        return self.refuse(key, f"{key} is {repr(value)[:60]}; give {wanted}")

    def _line_of(self, key: str | None) -> int | None:
        """tomllib keeps no places, so this looks in the text. It may miss an inline table."""
        at = 0
        if self._name:
            headings = re.finditer(rf"(?m)^[ \t]*\[\[?\s*{re.escape(self._name)}\b", self._text)
            starts = [it.start() for it in headings][max(self._number - 1, 0) :]
            if not starts:
                return None
            at = starts[0]
        if key is not None:
            found = re.compile(rf"(?m)^[ \t\[\"']*{re.escape(key)}\b").search(self._text, at)
            if found is None:
                return None
            at = found.start()
        return self._text.count("\n", 0, at) + 1


def suggestion(word: str, choices: Iterable[str]) -> str:
    [nearest] = difflib.get_close_matches(word.lower(), list(choices), n=1, cutoff=0)
    return f"did you mean {nearest!r}?"


def _is_within(value: Any, low: float, high: float) -> bool:
    return type(value) in (int, float) and bool(low <= value <= high)

"""Makes other people's text safe to show in a terminal or a spreadsheet."""

import unicodedata

_FORMULA_STARTS = ("=", "+", "-", "@")
_REORDERING = frozenset("\u202a\u202b\u202c\u202d\u202e\u2066\u2067\u2068\u2069")
"""They can turn the rest of a line round. The marks and joiners that scripts need are let be."""


def harmless_lines(text: str) -> list[str]:
    """With a visible stand-in for each character that a terminal would obey."""
    lines = text.replace("\r\n", "\n").replace("\t", "    ").split("\n")
    return ["".join("\ufffd" if is_control(char) else char for char in line) for line in lines]


def inert(text: str) -> str:
    """One line, which a spreadsheet shows as it is.

    One that splits at semicolons does not see the quotes, so what follows each is guarded too.
    """

    def guarded(piece: str) -> str:
        start = "".join(
            it
            for it in unicodedata.normalize("NFKC", piece)
            if it.isprintable() and not it.isspace() and it != '"'
        )
        return f"'{piece}" if start.startswith(_FORMULA_STARTS) else piece

    return ";".join(map(guarded, " ".join(harmless_lines(text)).split(";")))


def is_control(char: str) -> bool:
    return char in _REORDERING or unicodedata.category(char) in ("Cc", "Cs", "Zl", "Zp")

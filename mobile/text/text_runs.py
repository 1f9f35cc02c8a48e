"""Cuts a line into runs of one font and one direction, in the order that they are seen."""

import unicodedata
from functools import lru_cache
from itertools import groupby
from typing import NamedTuple

from bidi import algorithm

from mobile.text.fonts import AS_EMOJI, DEFAULT, EMOJI, Face, face_for, has, joins_previous

_RIGHT_TO_LEFT = ("R", "AL")
_PLAIN = {"L", *_RIGHT_TO_LEFT, "EN", "ES", "ET", "AN", "CS", "NSM", "WS", "ON"}
"""Bidirectional classes. The others embed or override, and are not obeyed."""


class Run(NamedTuple):
    """A stretch of text with one font and one direction."""

    text: str
    face: Face
    is_rtl: bool


def starts_right_to_left(text: str) -> bool:
    classes = map(unicodedata.bidirectional, text)
    return next((it for it in classes if it in ("L", *_RIGHT_TO_LEFT)), "L") != "L"


@lru_cache(maxsize=1024)
def runs_of(line: str, is_rtl: bool = False) -> tuple[Run, ...]:
    """A line's runs, from left to right. `is_rtl` is the paragraph's direction."""
    if line.isascii() and not is_rtl:
        return (Run(line, DEFAULT, False),)
    marked = zip(_levels(line, is_rtl), _faces(line), line, strict=True)
    runs = [
        (level, Run("".join(it[2] for it in chars), face, bool(level % 2)))
        for (level, face), chars in groupby(marked, key=lambda it: it[:2])
    ]
    for level in range(max((level for level, _ in runs), default=0), 0, -1):  # UAX 9, rule L2.
        stretches = groupby(runs, key=lambda it: it[0] >= level)
        runs = [it for turns, some in stretches for it in list(some)[:: -1 if turns else 1]]
    return tuple(run for _, run in runs)


def _faces(line: str) -> list[Face]:
    faces: list[Face] = []
    for char, following in zip(line, f"{line[1:]} ", strict=False):
        is_spacing = char == " " and faces and faces[-1] is not EMOJI and has(faces[-1], char)
        if faces and (joins_previous(char) or is_spacing):
            faces.append(faces[-1])
        else:
            faces.append(EMOJI if following == AS_EMOJI and has(EMOJI, char) else face_for(char))
    return faces


def _levels(line: str, is_rtl: bool) -> list[int]:
    classes = list(map(unicodedata.bidirectional, line))
    if not is_rtl and not {*_RIGHT_TO_LEFT, "AN"}.intersection(classes):
        return [0] * len(line)
    # A mark takes the direction of what it follows, which is what a joiner needs too.
    plain = "".join(
        char if kind in _PLAIN else "\u0300" if kind == "BN" else "*"
        for char, kind in zip(line, classes, strict=True)
    )
    storage = algorithm.get_empty_storage()
    storage["base_level"], storage["base_dir"] = int(is_rtl), "R" if is_rtl else "L"
    algorithm.get_embedding_levels(plain, storage)
    algorithm.explicit_embed_and_overrides(storage)
    algorithm.resolve_weak_types(storage)
    algorithm.resolve_neutral_types(storage, False)
    algorithm.resolve_implicit_levels(storage, False)
    return [char["level"] for char in storage["chars"]]

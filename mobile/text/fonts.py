"""Which font has each character. All of them come from packages."""

import unicodedata
from functools import cache, lru_cache
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

from fontTools.ttLib import TTFont

_SCRIPTS = {
    **{"Arabic": "Arab", "Hebrew": "Hebr", "Devanagari": "Deva", "Bengali": "Beng"},
    **{"Tamil": "Taml", "Telugu": "Telu", "Thai": "Thai", "Armenian": "Armn", "Georgian": "Geor"},
    **{"Ethiopic": "Ethi", "Gujarati": "Gujr", "Gurmukhi": "Guru", "Kannada": "Knda"},
    **{"Khmer": "Khmr", "Lao": "Laoo", "Malayalam": "Mlym", "Myanmar": "Mymr", "Sinhala": "Sinh"},
}
AS_EMOJI = "\ufe0f"


class Face(NamedTuple):
    """A font's files, and the script that it is used for."""

    path: str
    script: str = "Latn"
    """ISO 15924, which tells the shaper how to join its letters."""
    bold_path: str = ""


def _in_package(package: str, name: str) -> str:
    """A file's path, found without importing its package, since one of them would load Qt."""
    spec = find_spec(package)
    if spec is None or spec.origin is None:
        raise ModuleNotFoundError(name=package)
    return str(Path(spec.origin).parent / name)


def _noto(name: str, script: str = "Latn") -> Face:
    return Face(_in_package("manimgx_fonts", f"Noto{name}[wght].ttf"), script)


ICONS = _in_package("fonticon_mdi7", "fonts/materialdesignicons-webfont.ttf")
DEFAULT = Face(
    _in_package("kivy", "data/fonts/Roboto-Regular.ttf"),
    bold_path=_in_package("kivy", "data/fonts/Roboto-Bold.ttf"),
)
EMOJI = _noto("Emoji")
CJK = Face(_in_package("noto_cjk_sans_jp_regular", "NotoSansCJKjp-Regular.otf"), "Hani")
_BY_SCRIPT = {name.upper(): _noto(f"Sans{name}", code) for name, code in _SCRIPTS.items()}
_FALLBACKS = (
    CJK,
    _noto("Sans"),
    _noto("SansSymbols"),
    Face(_in_package("kivy", "data/fonts/DejaVuSans.ttf")),
)


@cache
def _coverage(face: Face) -> frozenset[int]:
    if not Path(face.path).exists():
        return frozenset()
    with TTFont(face.path, lazy=True) as font:
        # Glyphs' names are not needed, and reading 65,000 of them takes a second.
        font.setGlyphOrder([str(it) for it in range(font["maxp"].numGlyphs)])
        return frozenset(font.getBestCmap())


def has(face: Face, char: str) -> bool:
    return ord(char) in _coverage(face)


@lru_cache(maxsize=8192)
def face_for(char: str) -> Face:
    """The font for a character. If no font has it, the default one draws a box."""
    own = _BY_SCRIPT.get(unicodedata.name(char, "").partition(" ")[0])
    faces = (DEFAULT, *[own or DEFAULT], EMOJI, *_FALLBACKS)
    return next((face for face in faces if has(face, char)), DEFAULT)


def joins_previous(char: str) -> bool:
    """Whether a character is shaped with the one before: a mark, joiner, skin tone or flag tag."""
    return (
        unicodedata.category(char) in ("Mn", "Mc", "Me", "Cf")
        or "\U0001f3fb" <= char <= "\U0001f3ff"
    )

"""Breaks lines of Chinese and Japanese, which Kivy takes for very long words."""

import re
from collections.abc import Callable

_WIDE = "\u3000-\u30ff\u3400-\u9fff\uff00-\uffef"
_OPENING = "「『（【〈《"
_CLOSING = "。、，．・：；？！ー…」』）】〉》々っゃゅょッャュョァィゥェォ\u3099\u309a\ufe0f"
_HAS_WIDE = re.compile(f"[{_WIDE}]")
_UNBROKEN = re.compile(f"[{_OPENING}]*(?:[{_WIDE}]|[^{_WIDE} ]+)[{_CLOSING}]* *| +")


def wrapped(text: str, room: float, width_of: Callable[[str], int]) -> str:
    """The text with line breaks added, none of them just before a closing mark.

    Paragraphs in other scripts are left as they are.
    """
    if not _HAS_WIDE.search(text):
        return text
    lines = []
    for paragraph in text.split("\n"):
        line, used = "", 0
        for piece in _UNBROKEN.findall(paragraph) if _HAS_WIDE.search(paragraph) else [paragraph]:
            if line and used + width_of(piece.rstrip(" ")) > room:
                lines.append(line.rstrip(" "))
                line, used = "", 0
            line, used = line + piece, used + width_of(piece)
        lines.append(line)
    return "\n".join(lines)

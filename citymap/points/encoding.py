"""Bytes to text: by the file's own marks, or else by a guess that the user is told of."""

import codecs
import re
from contextlib import suppress

from charset_normalizer import from_bytes

from citymap.points.headers import kind_of
from citymap.points.sheet import SheetError

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_CODE_PAGES = {
    "cp1252": "Windows-1252",
    "cp932": "Shift JIS",
    "cp1251": "Windows-1251",
    "cp1250": "Windows-1250",
    "gb18030": "GB 18030",
    "cp949": "Windows-949",
    "cp950": "Big5",
    "euc_jp": "EUC-JP",
    **{f"cp{it}": f"Windows-{it}" for it in (1253, 1254, 1255, 1256, 1257, 1258, 874)},
}
_SAMPLE_BYTES = 1 << 16
_REMEDY = "save it as UTF-8"


def decode(data: bytes) -> tuple[str, list[str]]:
    """The text, with plain line ends, and a note if its encoding is a guess."""
    notes = []
    marked = _marked(data)
    try:
        text = data.decode(marked or "utf-8")
    except LookupError:
        raise SheetError(f"declares the unknown encoding {marked!r}; {_REMEDY}") from None
    except UnicodeError:
        if marked:
            raise SheetError(f"is marked as {marked}, but is not valid in it; {_REMEDY}") from None
        _refuse_damaged_utf8(data)
        page = _guess(data)
        text = data.decode(page)
        notes.append(
            f"its encoding was guessed as {_CODE_PAGES[page]}; if names look wrong, {_REMEDY}"
        )
    text = text.replace("\ufeff", "").rstrip("\0\x1a")
    if binary := re.search(r"[\0-\x08]", text):
        line = text.count("\n", 0, binary.start()) + 1
        raise SheetError(f"has binary data in line {line}; give CSV, Excel, GeoJSON, JSON or KML")
    return re.sub(r"\r+\n?", "\n", text), notes


def _marked(data: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    even, odd = (data[start:4096:2].count(0) for start in (0, 1))
    if max(even, odd) > 4 * min(even, odd) + min(len(data), 4096) // 16:
        return "utf-16-be" if even > odd else "utf-16-le"
    declared = re.match(rb"\s*<\?xml[^>]{0,80}encoding=[\"']([\w-]+)", data)
    if declared and not (name := declared[1].decode().lower()).startswith("utf"):
        return "cp932" if name == "shift_jis" else name
    return None


def _refuse_damaged_utf8(data: bytes) -> None:
    """A code page would accept it too, and garble every accent."""
    text = data.decode(errors="replace")
    wide = len(text) - len(text.encode("ascii", "ignore"))
    if wide > 3 * text.count("\ufffd"):
        line = text.count("\n", 0, text.index("\ufffd")) + 1
        raise SheetError(f"is UTF-8 but for a character in line {line}; retype that")


def _guess(data: bytes) -> str:
    """Known headers settle it if they can: statistics are poor on a few names."""
    known = {}
    for page in _CODE_PAGES:
        with suppress(UnicodeError):
            cells = re.split(r'[,;|\t\r\n"]', data.decode(page)[:4096])
            known[page] = len({kind_of(it) for it in cells} - {None})
    pages = [page for page, count in known.items() if count == max(known.values())]
    if not pages:
        raise SheetError(f"is not text in a known encoding; {_REMEDY}")
    lines = b"\n".join(it for it in data.splitlines() if not it.isascii())
    sample = lines[: max(lines.find(b"\n", _SAMPLE_BYTES), 0) or None]
    # Western text has its accents one or two at a time; other scripts fill whole words.
    if "cp1252" in pages and not re.search(rb"[\x80-\xff]{3}|(?:[\x81-\x9f].){2}", sample):
        western = not re.search(r"[a-z][³¹¿¥£œŸ¾ìøùýþð]", sample.decode("cp1252"))
        if western:
            return "cp1252"
    best = from_bytes(sample, cp_isolation=pages, threshold=1).best()
    return best.encoding if best and best.encoding in pages else pages[0]

"""An XML file from outside as a tree: in the encoding it was saved in, bounded, and with no DTD."""

import codecs
import re
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, ParseError, TreeBuilder

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import DefusedXMLParser

from node.support.errors import InputError

MAX_FILE_BYTES = 8 << 20
"""Room for the sound and pictures that some publishers embed."""
MAX_DEPTH = 32
"""A signed alert in an envelope is about half as deep."""
MAX_ELEMENTS = 100_000
_MARKS = (
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (b"<\0", "utf-16-le"),
    (b"\0<", "utf-16-be"),
)
"""UTF-32 comes before UTF-16, whose mark begins its own."""
_LABELS = {"windows-31j": "cp932", "windows-874": "cp874"}
"""Registered names that Python lacks."""
_SUPERSETS = {"iso8859-1": "cp1252", "shift_jis": "cp932", "gb2312": "gb18030", "euc_kr": "cp949"}
"""What Windows writes under each name."""
_NOT_CHARSETS = ("idna", "punycode", "raw-unicode-escape", "undefined", "unicode-escape", "utf-7")
_DECLARED = re.compile(rb"""\s*<\?xml\s[^>]*?encoding\s*=\s*["']([\w.:-]{1,40})["']""")
_DECLARATION = re.compile(r"\A(\s*)<\?xml\s[^>]*\?>")


class _BoundedBuilder(TreeBuilder):
    """A tree builder that refuses a document that is too deep or too large."""

    depth = elements = 0

    def start(self, tag: Any, attrs: dict[Any, Any], /) -> Element:
        self.depth += 1
        self.elements += 1
        if self.depth > MAX_DEPTH or self.elements > MAX_ELEMENTS:
            raise InputError(
                f"it has over {MAX_ELEMENTS:,} elements or {MAX_DEPTH} levels of them; "
                "give a file with one alert and nothing else"
            )
        return super().start(tag, attrs)

    def end(self, tag: str, /) -> Element:
        self.depth -= 1
        return super().end(tag)


def read_xml(path: Path) -> Element:
    """Its errors leave it to the caller to name the file."""
    try:
        with path.open("rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read it: {error.strerror}; check the path") from error
    if len(data) > MAX_FILE_BYTES:
        raise InputError(f"it is over {MAX_FILE_BYTES >> 20} MiB; remove what is embedded in it")
    parser = DefusedXMLParser(target=_BoundedBuilder(), forbid_dtd=True)
    try:
        # The declaration has done its work, and a blank line before it would be an error.
        parser.feed(_DECLARATION.sub(r"\1", _decoded(data)))
        root: Element = parser.close()
    except DefusedXmlException:
        raise InputError(
            "it has a <!DOCTYPE>, which is never read; give the alert's own XML, without one"
        ) from None
    except ParseError as error:
        raise InputError(f"it is not XML ({error}); mend it there, or fetch it again") from None
    return root


def _decoded(data: bytes) -> str:
    """Expat cannot do this: it knows no multi-byte encoding but Unicode's."""
    codec = next((name for mark, name in _MARKS if data.startswith(mark)), "") or _declared(data)
    try:
        return data.decode(codec)
    except UnicodeDecodeError as error:
        line = data[: error.start].decode(codec, "replace").count("\n") + 1
        raise InputError(
            f"line {line} is not {codec} text; "
            "name the file's encoding in <?xml ...?>, or save it as UTF-8"
        ) from None


def _declared(data: bytes) -> str:
    label = found[1].decode() if (found := _DECLARED.match(data)) else "utf-8"
    try:
        codec = codecs.lookup(_LABELS.get(label.lower(), label)).name
        if codec in _NOT_CHARSETS:
            raise LookupError(codec)
        "".encode(codec)  # Fails for a codec such as base64.
    except LookupError:
        raise InputError(f"its encoding, {label}, is unknown; save it as UTF-8") from None
    if codec.startswith("utf-"):
        return "utf-8"  # Were it UTF-16, as it may claim, the claim would not read as ASCII.
    if not data.isascii() and data.decode(errors="ignore").encode() == data:
        raise InputError(f'it declares {label} but is saved as UTF-8; write encoding="UTF-8"')
    return _SUPERSETS.get(codec, codec)

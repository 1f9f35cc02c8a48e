"""Colours, text sizes and icons. Each colour that is written on has an `on_` colour."""

from typing import NamedTuple

Colour = tuple[float, float, float, float]

TEXT_SCALES = (1.0, 1.25, 1.5)


class Theme(NamedTuple):
    """A set of named colours."""

    page: Colour
    panel: Colour
    text: Colour
    faint: Colour
    """Like `text`, it is for words on the `page` and `panel` backgrounds."""
    line: Colour
    accent: Colour
    on_accent: Colour
    danger: Colour
    on_danger: Colour
    good: Colour
    on_good: Colour
    caution: Colour
    on_caution: Colour
    building: Colour


def _theme(codes: str) -> Theme:
    channels = (bytes.fromhex(code) for code in codes.split())
    return Theme._make((red / 255, green / 255, blue / 255, 1.0) for red, green, blue in channels)


THEMES = {
    "light": _theme(
        "ffffff eceff4 12161c 454e5b 78828f 0a4db8 ffffff a61b14 ffffff 0f5f28 ffffff"
        " ffe49a 332400 c3cad4"
    ),
    "dark": _theme(
        "0f1216 222830 f1f4f8 b9c2ce 76808d a8c7fa 061c40 c5221f ffffff 8fdc9f 04270e"
        " 4d3b00 fff0c2 3c4552"
    ),
}

# Code points in Material Design Icons 7.
ICON_CODES = {
    "back": 0xF004D,
    "chats": 0xF0369,
    "contacts": 0xF000E,
    "map": 0xF034D,
    "settings": 0xF0493,
    "send": 0xF048A,
    "add": 0xF0415,
    "person": 0xF0004,
    "group": 0xF0849,
    "stranger": 0xF0B59,
    "qr": 0xF0432,
    "camera": 0xF0100,
    "picture": 0xF02E9,
    "paste": 0xF0192,
    "copy": 0xF018F,
    "connected": 0xF05A9,
    "searching": 0xF16C7,
    "offline": 0xF05AA,
    "alert": 0xF0026,
    "sos": 0xF087E,
    "safe": 0xF02D1,
    "queued": 0xF0150,
    "stored": 0xF012C,
    "delivered": 0xF012D,
    "expired": 0xF05D6,
    "on": 0xF0132,
    "off": 0xF0131,
    "chosen": 0xF043E,
    "unchosen": 0xF043D,
    "more": 0xF0142,
    "info": 0xF02FD,
    "block": 0xF073A,
    "erase": 0xF09E7,
    "verified": 0xF0565,
    "inbox": 0xF0687,
    "here": 0xF01A4,
    "minus": 0xF0374,
    "walk": 0xF0583,
    "north": 0xF0390,
    "folder": 0xF024B,
    "file": 0xF0224,
    "backup": 0xF0306,
    "language": 0xF05CA,
    "text": 0xF027F,
    "theme": 0xF050E,
    "relay": 0xF0003,
    "up": 0xF005D,
    "place": 0xF034E,
    "good": 0xF05E0,
}

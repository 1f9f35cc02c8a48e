"""A card as a QR code. A router's install has no segno, and does without."""

from pathlib import Path
from typing import TYPE_CHECKING, TextIO

from node.support.errors import InputError
from node.support.files import replacing

if TYPE_CHECKING:
    import segno

PICTURE_KINDS = (".png", ".svg", ".pdf")
TERMINAL_BORDER = 2
"""Half the standard's, so that a card with three inboxes fits in 80 columns."""


def save_qr(line: str, path: Path) -> None:
    if path.suffix.lower() not in PICTURE_KINDS:
        raise InputError(f"--picture is {path}; end its name in {', '.join(PICTURE_KINDS)}")
    code = _code(line)
    with replacing(path) as draft:
        code.save(str(draft), scale=8)


def draw_qr(line: str, out: TextIO, must: bool) -> None:
    try:
        rows = [list(row) for row in _code(line).matrix_iter(border=TERMINAL_BORDER)]
        rows.append([0] * len(rows))
        # Black on white whatever the terminal's theme, since some cameras cannot read the reverse.
        start, end = ("\x1b[30;107m", "\x1b[0m") if out.isatty() else ("", "")
        for upper, lower in zip(rows[::2], rows[1::2], strict=True):
            cells = (" ▄▀█"[2 * above + below] for above, below in zip(upper, lower, strict=True))
            print(start + "".join(cells) + end, file=out)
    except UnicodeEncodeError:
        if must:
            raise InputError("this terminal cannot draw a QR code; use --picture") from None
    except InputError:
        if must:
            raise


def _code(line: str) -> "segno.QRCode":
    try:
        import segno
    except ModuleNotFoundError:
        raise InputError("a QR code needs segno; install it with `pip install segno`") from None
    return segno.make_qr(line, error="L")

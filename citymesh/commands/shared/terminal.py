"""Standard input, results on standard output, and complaints on standard error."""

import codecs
import json
import logging
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from inbox.support.text import date_of
from node.support.errors import InputError, one_line
from node.support.harmless import harmless_lines

UNFINISHED = 1
"""The exit status when the input was right, but the work is not all done."""
PREVIEW_CHARS = 48

View = tuple[dict[str, object], str]
"""Something to print: its JSON fields, and its text."""


def show(fields: Mapping[str, object], text: str, as_json: bool) -> None:
    say(json.dumps(fields) if as_json else text)


def say(text: str) -> None:
    """Prints a result. What the terminal cannot encode, such as a foreign file name, is a `?`."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    print(text.encode(encoding, "replace").decode(encoding), flush=True)


def has_terminal() -> bool:
    return all(it is not None and it.isatty() for it in (sys.stdin, sys.stdout))


def preview(text: str) -> str:
    start = " ".join(harmless_lines(text))
    return start if len(start) <= PREVIEW_CHARS else start[: PREVIEW_CHARS - 1] + "…"


def barred(text: str) -> list[str]:
    """Someone else's words. Each line is set behind a bar, so that none can pass for a heading."""
    return [f"  | {line}" for line in harmless_lines(text)] if text else []


def local_date(unix_s: int, always: bool = False) -> str | None:
    return f"{date.astimezone():%Y-%m-%d %H:%M %Z}" if (date := date_of(unix_s, always)) else None


def complain(message: str) -> None:
    """Prints a message on standard error, as one line whatever the file names in it hold."""
    if sys.stderr is not None:  # If it is closed, `print` would put this among the results.
        print(f"citymesh: {one_line(message)}", file=sys.stderr)


@contextmanager
def if_interrupted(message: str) -> Iterator[None]:
    """Prints the message on Ctrl-C, for work that the interrupt does not undo."""
    try:
        yield
    except KeyboardInterrupt:
        complain(message)
        raise


def log_to_stderr(level: int) -> None:
    """Logs with no dates: a router's are wrong, and its supervisor adds its own."""
    logging.basicConfig(level=level, format="%(levelname)s %(message)s")


def text_or_input(text: str, limit_bytes: int) -> str:
    return read_input(limit_bytes) if text == "-" else text


def read_input(limit_bytes: int) -> str:
    """Standard input as UTF-8, or UTF-16 if it is marked so, less the line break at its end."""
    if sys.stdin is None:
        raise InputError("standard input is closed; give the text in place of the -")
    most = 2 * limit_bytes + 8
    data = sys.stdin.buffer.read(most + 1)
    if len(data) > most:
        raise InputError(f"the input is over the limit of {limit_bytes:,} bytes; give less of it")
    is_wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = data.decode("utf-16" if is_wide else "utf-8-sig")
    except UnicodeDecodeError as error:
        raise InputError(
            f"byte {error.start:,} of the input is not UTF-8; save it as that"
        ) from None
    if "\0" in text:
        raise InputError("the input is not text in UTF-8; save it as that")
    return text.replace("\r\n", "\n").replace("\r", "\n").removesuffix("\n")

"""The shape that commands' reports share."""

from collections.abc import Mapping, Sequence


def lines(heading: str, rows: Mapping[str, object], notes: Sequence[str] = ()) -> str:
    """A report: its heading, then named rows and notes. A row with nothing to say is left out."""
    named = [*rows.items(), *(("Note", it) for it in notes)]
    return "\n".join([heading, *(f"  {name:<12}{text}" for name, text in named if text)])


def counted(count: int, noun: str, plural: str = "") -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"

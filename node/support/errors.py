"""The error that a user can put right."""


class InputError(ValueError):
    """A file, flag or argument is wrong. The message is one line: the cause, then the remedy."""


class NotThere(InputError):
    """The other end of a link is missing, which may be a typing slip or an outage."""


def one_line(text: str) -> str:
    """A message may quote a file or its name, which may hold line breaks or escape codes."""
    return "".join(char if char.isprintable() else " " for char in text)


def require_range(name: str, value: float, low: float, high: float) -> None:
    """Refuse a setting outside `low` to `high`, or one that is not a number."""
    if not low <= value <= high:
        raise InputError(f"{name} is {value}; give a value from {low:,} to {high:,}")

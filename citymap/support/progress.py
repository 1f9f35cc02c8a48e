"""How long work tells its caller where it is."""

from collections.abc import Callable

Progress = Callable[[str, int, int], None]
"""Takes the stage's name, how much is done, and how much there is."""


def quietly(stage: str, done: int, total: int) -> None:
    """Show no progress."""

"""What a call for help may say, which both a caller and a desk go by."""

from enum import IntEnum

MAX_NOTE_BYTES = 600
MAX_ANSWER_BYTES = 800
"""Each is what fits one frame, so that a call never waits for a missing fragment."""
MAX_PEOPLE = 9999


class Need(IntEnum):
    """The kind of help that a caller asks for."""

    HELP = 0
    MEDICAL = 1
    TRAPPED = 2
    FIRE = 3
    FLOOD = 4
    SUPPLIES = 5
    EVACUATION = 6


def need_word(need: int) -> str:
    """One that a later version has added is still a call for help."""
    return Need(need if need <= max(Need) else Need.HELP).name.lower()

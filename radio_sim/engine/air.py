"""What one frame does to the devices around it, as compiled kernels.

Each device has one row of `state`. It is one array of floats, since numba's calls are quickest so:

- `BUSY_UNTIL`: when the last frame that it can sense ends, its own included.
- `SENT_UNTIL`: when its own last frame ends.
- `RECEIVING`: the one sender that it has heard alone so far, or -1.
- `COUNTDOWN_FROM`, `SLOTS`: its back-off, which has that many idle slots left from that time.
"""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from citymap.support.kernels import Bools, Floats, Ints, kernel
from node.wire.frames import MAX_FRAME_BYTES

# 802.11g broadcast at 6 Mb/s.
SLOT_S = 20e-6
DIFS_S = 50e-6
CW_MIN = 15
SENSING_S = 15e-6
"""How long a new frame takes to notice. A device whose turn comes sooner sends over it."""
LOWER_LAYER_BYTES = 64
"""The 802.11 header and checksum (28), LLC (8), IPv4 (20) and UDP (8)."""

COLUMNS = BUSY_UNTIL, SENT_UNTIL, COUNTDOWN_FROM, SLOTS, RECEIVING = range(5)


@lru_cache(MAX_FRAME_BYTES)
def airtime_s(frame_bytes: int) -> float:
    return (26 + 4 * math.ceil((22 + 8 * (frame_bytes + LOWER_LAYER_BYTES)) / 24)) * 1e-6


@kernel
def begin_frame(
    state: Floats,
    starts: Ints,
    targets: NDArray[np.int32],
    sender: int,
    now: float,
    end: float,
) -> None:
    """Spoil what the neighbours were receiving, and pause their back-offs."""
    for link in range(starts[sender], starts[sender + 1]):
        device = state[targets[link]]
        device[RECEIVING] = -1 if device[BUSY_UNTIL] >= now else sender
        device[BUSY_UNTIL] = max(device[BUSY_UNTIL], end)
        if device[COUNTDOWN_FROM] + device[SLOTS] * SLOT_S >= now + SENSING_S:
            # The small addend keeps a whole number of slots from rounding down.
            device[SLOTS] -= int(max((now - device[COUNTDOWN_FROM]) / SLOT_S + 1e-6, 0.0))
            device[COUNTDOWN_FROM] = device[BUSY_UNTIL] + DIFS_S
    own = state[sender]
    own[RECEIVING], own[SENT_UNTIL] = -1, end
    own[BUSY_UNTIL] = max(own[BUSY_UNTIL], end)


@kernel
def end_frame(
    state: Floats,
    starts: Ints,
    targets: NDArray[np.int32],
    delivery: NDArray[np.float32],
    alive: Bools,
    sender: int,
    start: float,
    kept_share: float,
    collisions: bool,
    draws: Floats,
    heard: NDArray[np.int32],
) -> tuple[int, int]:
    """Put the devices that got the frame in `heard`. Count them, and those where it collided.

    `draws` holds a uniform number for each of the sender's links.
    """
    count = collided = 0
    for link in range(starts[sender], starts[sender + 1]):
        target = targets[link]
        if not alive[target] or draws[link - starts[sender]] >= delivery[link] * kept_share:
            continue
        if state[target][SENT_UNTIL] > start:
            continue
        if collisions and state[target][RECEIVING] != sender:
            collided += 1
        else:
            heard[count] = target
            count += 1
    return count, collided

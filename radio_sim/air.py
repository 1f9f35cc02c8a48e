"""What one frame does to the devices around it, as compiled kernels.

Each device has one row of `STATE`:

- `busy_until`: when the last frame that it can sense ends, its own included.
- `sent_until`: when its own last frame ends.
- `receiving`: the one sender that it has heard alone so far, or -1.
- `countdown_from`, `slots`: its back-off, which has that many idle slots left from that time.
"""

import math

import numpy as np
from numpy.typing import NDArray

from citymap.kernels import Bools, Floats, Ints, kernel

# 802.11g broadcast at 6 Mb/s.
SLOT_S = 20e-6
DIFS_S = 50e-6
CW_MIN = 15
SENSING_S = 15e-6
"""How long a new frame takes to notice. A device whose turn comes sooner sends over it."""
LOWER_LAYER_BYTES = 64
"""The 802.11 header and checksum (28), LLC (8), IPv4 (20) and UDP (8)."""

STATE = np.dtype(
    [
        ("busy_until", "f8"),
        ("sent_until", "f8"),
        ("countdown_from", "f8"),
        ("slots", "i4"),
        ("receiving", "i4"),
    ]
)


def airtime_s(frame_bytes: int) -> float:
    return (26 + 4 * math.ceil((22 + 8 * (frame_bytes + LOWER_LAYER_BYTES)) / 24)) * 1e-6


@kernel
def begin_frame(
    state: NDArray[np.void],
    starts: Ints,
    targets: NDArray[np.int32],
    sender: int,
    now: float,
    end: float,
) -> None:
    """Spoil what the neighbours were receiving, and pause their back-offs."""
    for link in range(starts[sender], starts[sender + 1]):
        device = state[targets[link]]
        device["receiving"] = -1 if device["busy_until"] >= now else sender
        device["busy_until"] = max(device["busy_until"], end)
        if device["countdown_from"] + device["slots"] * SLOT_S >= now + SENSING_S:
            # The small addend keeps a whole number of slots from rounding down.
            device["slots"] -= int(max((now - device["countdown_from"]) / SLOT_S + 1e-6, 0.0))
            device["countdown_from"] = device["busy_until"] + DIFS_S
    own = state[sender]
    own["receiving"], own["sent_until"] = -1, end
    own["busy_until"] = max(own["busy_until"], end)


@kernel
def end_frame(
    state: NDArray[np.void],
    starts: Ints,
    targets: NDArray[np.int32],
    reach: NDArray[np.float32],
    alive: Bools,
    sender: int,
    start: float,
    kept_share: float,
    collisions: bool,
    draws: Floats,
    heard: NDArray[np.int32],
) -> tuple[int, int]:
    """Put the devices that got the frame in `heard`; count them, and those a collision robbed.

    `draws` holds a uniform number for each of the sender's links.
    """
    count = collided = 0
    for link in range(starts[sender], starts[sender + 1]):
        target = targets[link]
        if not alive[target] or draws[link - starts[sender]] >= reach[link] * kept_share:
            continue
        if state[target]["sent_until"] > start:
            continue
        if collisions and state[target]["receiving"] != sender:
            collided += 1
        else:
            heard[count] = target
            count += 1
    return count, collided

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

from citymap.kernels import Bools, Ints, kernel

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


def begin_frame(state, starts, targets, sender, now, end):
    near = targets[starts[sender] : starts[sender + 1]]
    rows = state[near]
    rows["receiving"] = np.where(rows["busy_until"] >= now, -1, sender)
    rows["busy_until"] = np.maximum(rows["busy_until"], end)
    waiting = rows["countdown_from"] + rows["slots"] * SLOT_S >= now + SENSING_S
    idle = np.maximum((now - rows["countdown_from"]) / SLOT_S + 1e-6, 0).astype(int)
    rows["slots"] -= np.where(waiting, idle, 0)
    rows["countdown_from"] = np.where(waiting, rows["busy_until"] + DIFS_S, rows["countdown_from"])
    state[near] = rows
    own = state[sender]
    own["receiving"], own["sent_until"] = -1, end
    own["busy_until"] = max(own["busy_until"], end)


def end_frame(state, starts, targets, reach, alive, sender, start, kept, collisions, draws, heard):
    links = slice(starts[sender], starts[sender + 1])
    near = targets[links]
    rows = state[near]
    able = alive[near] & (draws[: len(near)] < reach[links] * kept) & (rows["sent_until"] <= start)
    got = near[able & (rows["receiving"] == sender)] if collisions else near[able]
    heard[: len(got)] = got
    return len(got), int(able.sum()) - len(got)

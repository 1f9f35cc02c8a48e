"""What became of each frame at each device near it, worked out from a trace alone.

The simulators' own counts of collisions mean different things, so neither is used.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from benchmarks.ns3.floods import Frames
from citymap.support.kernels import Bools, Floats
from radio_sim.engine.air import SLOT_S

NEAR_M = 100.0
"""Well past the range of either simulator."""


@dataclass(frozen=True, eq=False)
class Receptions:
    """A table with a row for each frame and each device within `NEAR_M` of its sender."""

    link_m: Floats
    rival_m: Floats
    """From the device to the nearest sender of an overlapping frame: 0 if that is itself."""
    heard: Bools

    @classmethod
    def of(cls, xy: Floats, frames: Frames) -> "Receptions":
        tree, parts = KDTree(xy), []
        for row, sender in enumerate(frames.senders):
            around = np.array(tree.query_ball_point(xy[sender], NEAR_M), np.int64)
            devices = around[around != sender]
            rivals = xy[frames.senders[_overlapping(frames, row)]]
            parts.append(
                cls(
                    np.hypot(*(xy[devices] - xy[sender]).T),
                    cdist(xy[devices], rivals).min(axis=1, initial=np.inf),
                    np.isin(devices, frames.heard_by[row]),
                )
            )
        return cls.joined(parts)

    @classmethod
    def joined(cls, parts: Sequence["Receptions"]) -> "Receptions":
        return cls(
            np.concatenate([part.link_m for part in parts]),
            np.concatenate([part.rival_m for part in parts]),
            np.concatenate([part.heard for part in parts]),
        )


def unsensed_m(xy: Floats, frames: Frames) -> Floats:
    """How far apart the senders were, each time that a frame began over a slot into another."""
    apart_m = []
    for row, sender in enumerate(frames.senders):
        earlier = _overlapping(frames, row) & (frames.starts_s < frames.starts_s[row] - SLOT_S)
        apart_m.append(np.hypot(*(xy[frames.senders[earlier]] - xy[sender]).T))
    return np.concatenate(apart_m)


def _overlapping(frames: Frames, row: int) -> Bools:
    overlaps: Bools = (frames.starts_s < frames.ends_s[row]) & (
        frames.ends_s > frames.starts_s[row]
    )
    overlaps[row] = False
    return overlaps

"""One simulator's floods on one kind of layout, gathered over the seeds."""

from dataclasses import dataclass, field

import numpy as np

from benchmarks.ns3.floods import Frames
from benchmarks.ns3.receptions import Receptions, unsensed_m
from citymap.support.kernels import Floats
from node.radio_range import SURE_RANGE_M


@dataclass
class Outcome:
    """The measurements of one simulator's floods. Each list has an entry for each flood."""

    reach: list[float] = field(default_factory=list)
    """The share of the devices that had the packet in the end."""
    lost: list[float] = field(default_factory=list)
    """The share of the receptions on links of at most 70 m that failed."""
    durations_s: list[float] = field(default_factory=list)
    airtimes_s: list[Floats] = field(default_factory=list)
    unsensed_m: list[Floats] = field(default_factory=list)
    _receptions: list[Receptions] = field(default_factory=list)

    def add(self, xy: Floats, frames: Frames) -> None:
        receptions = Receptions.of(xy, frames)
        self.reach.append(len({frames.senders[0]}.union(*frames.heard_by)) / len(xy))
        self.lost.append(float(np.mean(~receptions.heard[receptions.link_m <= SURE_RANGE_M])))
        self.durations_s.append(frames.ends_s.max() - frames.starts_s[0])
        self.airtimes_s.append(frames.ends_s - frames.starts_s)
        self.unsensed_m.append(unsensed_m(xy, frames))
        self._receptions.append(receptions)

    @property
    def frames(self) -> int:
        return sum(map(len, self.airtimes_s))

    @property
    def receptions(self) -> Receptions:
        return Receptions.joined(self._receptions)

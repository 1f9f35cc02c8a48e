"""The connectivity graph of §II-A, and what is asked of it."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from citymap.support.kernels import Bools, Ints
from planner.cover.signal import Links, Signals

BACKHAUL_WEIGHT = 2.0
"""Table I. An access link weighs 1, and every tree has as many of those."""
EPSILON = 1e-4
"""What a confirmed link weighs less (§III-D): too little to pay for a node on any path."""
WIRE_WEIGHT = 1e-9
"""The paper's zero between gateways, which scipy would take for no link."""


class Lists(NamedTuple):
    """A list of lists, flat for kernels: list `row` is `items[starts[row] : starts[row + 1]]`."""

    starts: Ints
    items: Ints

    @classmethod
    def of(cls, matrix: csr_array) -> "Lists":
        return cls(matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64))


@dataclass(frozen=True, eq=False)
class Problem:
    """The cover task as a graph of sites and targets. A solution is a mask of sites, the nodes."""

    sites: int
    targets: int
    access: Links
    backhaul: Links
    needed: int
    """How many targets must be served."""
    max_load: int
    gateways: Ints
    required: Ints
    """The sites that every plan must have, gateways included."""
    readings: Signals = field(default_factory=dict)
    """Measured signals of backhaul links. `backhaul` has those that passed, and lacks the
    failed."""

    @cached_property
    def covers(self) -> csr_array:
        """1 where a site covers a target."""
        site, target = self.access.ends.T
        return csr_array((np.ones(len(site)), (site, target)), (self.sites, self.targets))

    @cached_property
    def reach(self) -> Lists:
        return Lists.of(self.covers)

    @property
    def usable(self) -> Bools:
        """The sites that have a link of any kind, or are required."""
        links = np.diff(self.reach.starts) + np.diff(self.graph.indptr)
        return (links > 0) | self.mask(self.required)

    @cached_property
    def is_confirmed(self) -> Bools:
        return self.backhaul.is_among(self.readings)

    @cached_property
    def graph(self) -> csr_array:
        """Weights between sites, both ways. With wires, a connected plan reaches a gateway."""
        by_radio = ~np.isin(self.backhaul.ends, self.gateways).all(axis=1)
        weights = BACKHAUL_WEIGHT - EPSILON * self.is_confirmed[by_radio]
        one, other = np.vstack([self.backhaul.ends[by_radio], self.wires]).T
        weights = np.append(weights, np.full(len(self.wires), WIRE_WEIGHT))
        graph = csr_array((weights, (one, other)), (self.sites, self.sites))
        return csr_array(graph + graph.T)

    @property
    def wires(self) -> Ints:
        """The wired links, from the first gateway to each other one."""
        others = self.gateways[1:]
        return np.column_stack([np.repeat(self.gateways[:1], len(others)), others])

    @property
    def is_load_limited(self) -> bool:
        return bool(np.diff(self.reach.starts).max() > self.max_load)

    def mask(self, rows: Ints) -> Bools:
        return np.isin(np.arange(self.sites), rows)


def targets_needed(coverage: float, targets: int) -> int:
    """The fewest whose share is not below `coverage`, whichever way the product rounds."""
    count = math.floor(coverage * targets)
    return count if count / targets >= coverage else count + 1

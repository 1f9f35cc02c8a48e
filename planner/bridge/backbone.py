"""The links that a set of relays makes, and the tree of them that a plan counts on."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from citymap.support.kernels import Bools, Floats, Ints
from planner.coordinates import ROUNDING_M
from planner.islands import Islands, by_length, first_of_each, forest, parts

SLACK_M = ROUNDING_M / 10
"""So that a relay placed at the very end of its reach is found to be within it."""


@dataclass(frozen=True, eq=False)
class Backbone:
    """A set of relays, with the links that they make among a city's islands.

    *Points* are the devices and then the relays. *Nodes* are the islands and then the relays.
    """

    islands: Islands
    relays: Floats

    @cached_property
    def xy(self) -> Floats:
        return np.concatenate([self.islands.xy, self.relays])

    @cached_property
    def nodes(self) -> Ints:
        """The node of each point."""
        return np.append(self.islands.labels, len(self.islands) + np.arange(len(self.relays)))

    @cached_property
    def devices(self) -> Ints:
        """How many each node holds: none for a relay."""
        return np.append(self.islands.sizes, np.zeros(len(self.relays), np.int64))

    @cached_property
    def links(self) -> Ints:
        """The shortest link between each two nodes in reach, as points with a relay first.

        They are sorted by length.
        """
        reach_m = self.islands.range_m - ROUNDING_M + SLACK_M
        near = KDTree(self.relays).sparse_distance_matrix(
            KDTree(self.xy), reach_m, output_type="ndarray"
        )
        pairs = np.column_stack([near["i"] + len(self.islands.xy), near["j"]]).astype(np.int64)
        pairs = by_length(self.xy, pairs)[0]
        return pairs[first_of_each(self.nodes[pairs])]

    @cached_property
    def tree(self) -> Ints:
        """The shortest `links` that join as much as all of them do."""
        return self.links[forest(len(self.devices), self.nodes[self.links])]

    @cached_property
    def groups(self) -> Ints:
        """A label for each node, shared by all that it has a path to."""
        return parts(len(self.devices), self.nodes[self.links])

    @cached_property
    def sizes(self) -> Ints:
        """How many devices each group has."""
        return np.bincount(self.groups, self.devices).astype(np.int64)

    def only(self, relays: Ints | Bools) -> "Backbone":
        return replace(self, relays=self.relays[relays])

    def pruned(self) -> "Backbone":
        """Without the relays on branches that lead to no island."""
        pairs, first = self.nodes[self.tree], len(self.islands)
        while True:
            is_idle = np.bincount(pairs.ravel(), minlength=len(self.devices)) < 2
            is_idle[:first] = False
            if not (loose := is_idle[pairs].any(axis=1)).any():
                return self.only(~is_idle[first:])
            pairs = pairs[~loose]

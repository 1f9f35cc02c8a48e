"""The task as a graph, with no geography left in it.

A plan holds every gateway and every required site. Each of its other nodes has `need` paths to
gateways, which share no link and no site but a gateway. They may not all end at one gateway,
unless that is `trusted`. The paper trusts them all.
"""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from scipy.sparse import csr_array

from citymap.support.kernels import Bools, Floats, Ints

Matrix: TypeAlias = "csr_array[np.bool_, tuple[int, int]]"
PATHS = 2
"""What a site needs unless it asks for more."""


@dataclass(frozen=True, eq=False)
class Problem:
    """The sites, the links between them, and the users whom each would serve."""

    links: Matrix
    """Sites by sites: symmetric, with an empty diagonal."""
    gateway: Bools
    trusted: Bools
    required: Bools
    """Never a gateway."""
    need: Ints
    """0 for a gateway."""
    serves: Matrix
    """Sites by crowds. A crowd is the users whom the same sites serve."""
    crowds: Floats
    """How many users each has."""

    def __len__(self) -> int:
        return len(self.gateway)

    @property
    def fixed(self) -> Bools:
        """The sites that every plan holds."""
        return self.gateway | self.required

    def neighbours(self, site: int) -> Ints:
        return np.asarray(self.links.indices[self.links.indptr[site] : self.links.indptr[site + 1]])

    def users(self, chosen: Bools) -> float:
        return float(self.crowds[self.serves.T @ chosen].sum())

    def gains(self, chosen: Bools) -> Floats:
        """The users that each site would add."""
        unserved = np.where(self.serves.T @ chosen, 0.0, self.crowds)
        return np.asarray(self.serves @ unserved)

    def only(self, kept: Bools) -> "Problem":
        rows = np.flatnonzero(kept)
        served = np.flatnonzero(self.serves.T @ kept)
        return Problem(
            self.links[rows][:, rows],
            self.gateway[rows],
            self.trusted[rows],
            self.required[rows],
            self.need[rows],
            self.serves[rows][:, served],
            self.crowds[served],
        )


def matrix(rows: Ints, columns: Ints, shape: tuple[int, int]) -> Matrix:
    return csr_array((np.ones(len(rows), bool), (rows, columns)), shape=shape)


def linked(pairs: Ints, count: int) -> Matrix:
    """Each of the `pairs` of sites, in both directions."""
    one, other = pairs.T
    return matrix(np.append(one, other), np.append(other, one), (count, count))


def own_crowds(count: int) -> Matrix:
    """For sites that share no users."""
    return matrix(np.arange(count), np.arange(count), (count, count))

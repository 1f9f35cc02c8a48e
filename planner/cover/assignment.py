"""Which node serves which target, so that the most are served within the load limit.

It is a maximum matching. The search changes one node at a time, many thousands of times, so the
matching is mended in place; scipy's maximum flow, which the tests compare it with, starts afresh.
"""

import numpy as np

from citymap.support.kernels import Bools, Ints, kernel
from planner.cover.problem import Lists, Problem

NOBODY = -1


class Assignment:
    """An assignment of targets to nodes that serves the most, kept so as nodes come and go."""

    def __init__(self, problem: Problem, nodes: Bools) -> None:
        self._problem = problem
        self.nodes = nodes.copy()
        self.owner = np.full(problem.targets, NOBODY, np.int64)
        """Each target's node."""
        self.served = 0
        self._mend()

    @property
    def is_enough(self) -> bool:
        return self.served >= self._problem.needed

    @property
    def loads(self) -> Ints:
        return np.bincount(self.owner[self.owner != NOBODY], minlength=len(self.nodes))

    def add(self, sites: int | list[int]) -> None:
        self.nodes[sites] = True
        self._mend()

    def remove(self, node: int) -> None:
        self.nodes[node] = False
        self._mend()

    def prefer_strongest(self) -> None:
        """Reassigns each target to its strongest node where loads allow. As many are served."""
        access = self._problem.access
        access = access.take(self.nodes[access.ends[:, 0]])
        room = [self._problem.max_load] * len(self.nodes)
        self.owner[:] = NOBODY
        for node, target in access.ends[np.argsort(-access.snr_db, kind="stable")].tolist():
            if room[node] and self.owner[target] == NOBODY:
                self.owner[target] = node
                room[node] -= 1
        self._mend()

    def _mend(self) -> None:
        self.served = mend(self._problem.reach, self._problem.max_load, self.nodes, self.owner)[0]


@kernel
def mend(reach: Lists, max_load: int, nodes: Bools, owner: Ints) -> tuple[int, int]:
    """Makes `owner` a maximum matching to `nodes`. Returns its size, and the links looked at."""
    room = np.zeros(len(nodes), np.int64)
    for site in range(len(nodes)):
        room[site] = max_load if nodes[site] else 0
    served = 0
    for target in range(len(owner)):
        if owner[target] != NOBODY and nodes[owner[target]]:
            room[owner[target]] -= 1
            served += 1
        else:
            owner[target] = NOBODY
    work = len(owner) + len(nodes)
    taker, queue = np.empty(len(nodes), np.int64), np.empty(len(nodes), np.int64)
    while True:
        # Breadth first from the nodes with room, to those whose targets they could take over.
        before, size, head = served, 0, 0
        for site in range(len(nodes)):
            taker[site] = site if room[site] else NOBODY
            if room[site]:
                queue[size] = site
                size += 1
        while head < size:
            node, unserved = queue[head], 0
            head += 1
            for at in range(reach.starts[node], reach.starts[node + 1]):
                other = owner[reach.items[at]]
                if other == NOBODY:
                    unserved += 1
                elif taker[other] == NOBODY:
                    taker[other], queue[size] = node, other
                    size += 1
            work += reach.starts[node + 1] - reach.starts[node]
            if unserved:
                served += _pass_along(reach, owner, room, taker, node, unserved)
        if served == before:
            return served, work


@kernel
def _pass_along(reach: Lists, owner: Ints, room: Ints, taker: Ints, last: int, most: int) -> int:
    """`last` takes on up to `most` unserved targets. Each node hands as many to its `taker`."""
    node = last
    while taker[node] != node:
        node = taker[node]
    first, most, node = node, min(most, room[node]), last
    while most and node != first:
        shared = 0
        for at in range(reach.starts[taker[node]], reach.starts[taker[node] + 1]):
            shared += owner[reach.items[at]] == node
        most, node = min(most, shared), taker[node]
    room[first] -= most
    giver, node = NOBODY, last
    while most and giver != first:
        left = most
        for at in range(reach.starts[node], reach.starts[node + 1]):
            if left and owner[reach.items[at]] == giver:
                owner[reach.items[at]] = node
                left -= 1
        giver, node = node, taker[node]
    return most

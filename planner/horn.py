"""Horn's rule: the order of a tree's jobs that minimises the weighted wait for their gains."""

import heapq
import math
from collections.abc import Sequence

_END = -1


def best_first(parents: Sequence[int], gains: Sequence[float], costs: Sequence[int]) -> list[int]:
    """Every node of a forest, each after its parent. A root's parent is negative.

    The run of nodes that gains most for its cost goes straight after the run of its parent.
    Branches that gain nothing come last.
    """
    start = len(parents)  # The run that all others end up in.
    gained, spent = [*gains, 0.0], [*costs, 0]
    run_of, last, following = [*range(start + 1)], [*range(start + 1)], [_END] * (start + 1)

    def entry(run: int) -> tuple[float, int]:
        if not gained[run]:
            return 0.0, run
        return -gained[run] / spent[run] if spent[run] else -math.inf, run

    waiting = sorted(map(entry, range(start)))
    while waiting:
        run = (popped := heapq.heappop(waiting))[1]
        if run_of[run] != run or popped != entry(run):
            continue
        into = parents[run] if parents[run] >= 0 else start
        while run_of[into] != into:
            run_of[into] = run_of[run_of[into]]
            into = run_of[into]
        run_of[run], following[last[into]], last[into] = into, run, last[run]
        gained[into] += gained[run]
        spent[into] += spent[run]
        if into != start:
            heapq.heappush(waiting, entry(into))
    order, node = [], start
    while (node := following[node]) != _END:
        order.append(node)
    return order

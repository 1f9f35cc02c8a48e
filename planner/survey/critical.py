"""How many devices the loss of each building would cut off."""

import numpy as np
from scipy.spatial import KDTree

from citymap.support.kernels import Ints, kernel
from citymap.support.memory import require_memory
from citymap.support.progress import Progress
from planner.islands import Islands, graph, grouped, parts

_BYTES_A_LINK = 100


def cut_off(islands: Islands, homes: Ints, progress: Progress) -> Ints:
    """For each building, the other devices that would not be in their island's largest part.

    A building's devices that reach each other make one *piece*. One search finds what the loss of
    each piece does. A building with two pieces on one island is tried by itself.
    """
    pairs = _in_range(islands) if islands.links is None else islands.links
    pieces = parts(len(homes), pairs[homes[pairs[:, 0]] == homes[pairs[:, 1]]])
    sizes, firsts = np.bincount(pieces), np.unique(pieces, return_index=True)[1]
    links = graph(len(sizes), pieces[pairs])
    links = (links + links.T).tocsr()
    labels, owners = islands.labels[firsts], homes[firsts]
    starts, targets = links.indptr.astype(np.int64), links.indices.astype(np.int64)
    lost = _losses(starts, targets, sizes, islands.sizes[labels])
    shared = np.unique(owners * len(islands) + labels, return_inverse=True)[1]
    members = grouped(labels, len(islands))
    several = [rows for rows in grouped(shared, shared.max() + 1) if len(rows) > 1]
    for done, rows in enumerate(several):
        progress("Trying large buildings", done, len(several))
        rest = np.setdiff1d(members[labels[rows[0]]], rows)
        left = np.column_stack(links[rest][:, rest].nonzero()).astype(np.int64)
        lost[rows] = 0
        lost[rows[0]] = sizes[rest].sum() - np.bincount(parts(len(rest), left), sizes[rest]).max()
    progress("Trying large buildings", len(several), len(several))
    return np.bincount(owners, lost).astype(np.int64)


def _in_range(islands: Islands) -> Ints:
    index = KDTree(islands.xy)
    count = int(index.count_neighbors(index, islands.range_m)) // 2
    remedy = "lower --range, or build a smaller --area"
    require_memory(count * _BYTES_A_LINK, f"a survey of {count:,} links", remedy)
    return index.query_pairs(islands.range_m, output_type="ndarray")


@kernel
def _losses(starts: Ints, targets: Ints, sizes: Ints, island_sizes: Ints) -> Ints:
    """For each node, the size of all parts but the largest that its loss leaves of its island.

    Tarjan's search for cut vertices. `low` is the earliest node that a subtree links to.
    """
    count = len(sizes)
    seen, low, parents = np.full(count, -1), np.zeros(count, np.int64), np.full(count, -1)
    below, edges = sizes.copy(), starts[:-1].copy()
    severed, largest = np.zeros(count, np.int64), np.zeros(count, np.int64)
    clock = 0
    for root in range(count):
        node = root if seen[root] < 0 else -1
        while node >= 0:
            if seen[node] < 0:
                seen[node] = low[node] = clock
                clock += 1
            if edges[node] < starts[node + 1]:
                other = targets[edges[node]]
                edges[node] += 1
                if seen[other] < 0:
                    parents[other], node = node, other
                else:
                    low[node] = min(low[node], seen[other])
                continue
            child, node = node, parents[node]
            if node >= 0:
                below[node] += below[child]
                low[node] = min(low[node], low[child])
                if low[child] >= seen[node]:
                    severed[node] += below[child]
                    largest[node] = max(largest[node], below[child])
    others = island_sizes - sizes
    return np.asarray(others - np.maximum(largest, others - severed))

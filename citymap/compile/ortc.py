"""Condenses a routing table (paper §4.5.3).

This is ORTC, from Draves et al., "Constructing Optimal IP Routing Tables". Addresses that no
building has may match anything, so the trie needs only the nodes where real addresses part.
"""

import numpy as np

from citymap.support.kernels import Ints, kernel
from node.wire.address import ADDRESS_BITS


@kernel
def condense(addresses: Ints, values: Ints, unmatched: int) -> tuple[Ints, Ints]:
    """The fewest prefixes that give each of the ascending `addresses` its value.

    Returns their `prefix_key`s, unsorted, and values. An address that matches none
    of them has the value `unmatched`.
    """
    first, length, child = _trie(addresses, values)
    choices, begin, end = _choices(values, first, child)
    keys, kept = [0][:0], [0][:0]
    inherited = np.full(len(first), unmatched)
    for node in range(len(first)):
        value = inherited[node]
        if value not in choices[begin[node] : end[node]]:
            value = choices[begin[node]]
            keys.append((1 << ADDRESS_BITS | addresses[first[node]]) >> ADDRESS_BITS - length[node])
            kept.append(value)
        if child[node]:
            inherited[child[node]] = inherited[child[node] + 1] = value
    return np.array(keys), np.array(kept)


@kernel
def _trie(addresses: Ints, values: Ints) -> tuple[list[int], list[int], list[int]]:
    """For each node, parents first: its first address, its prefix's length, and its left child.

    The right child is the next node. A node whose addresses share one value has child 0.
    """
    runs = np.empty(len(values), np.int64)
    runs[0] = 0
    for row in range(1, len(values)):
        runs[row] = runs[row - 1] + (values[row] != values[row - 1])
    first, last, length, child = [0], [len(addresses) - 1], [0], [0]
    node = 0
    while node < len(first):
        low, high = first[node], last[node]
        if runs[low] != runs[high]:
            bit = ADDRESS_BITS - 1 - length[node]
            while addresses[low] >> bit == addresses[high] >> bit:
                bit -= 1
            middle = np.searchsorted(addresses, addresses[high] >> bit << bit)
            child[node] = len(first)
            for start, stop in ((low, int(middle) - 1), (int(middle), high)):
                first.append(start)
                last.append(stop)
                length.append(ADDRESS_BITS - bit)
                child.append(0)
        node += 1
    return first, length, child


@kernel
def _choices(values: Ints, first: list[int], child: list[int]) -> tuple[list[int], Ints, Ints]:
    """The values that serve each node best: those that its children share, or else all of theirs.

    A node's are `choices[begin[node]:end[node]]`, ascending.
    """
    choices = [0][:0]
    begin, end = np.zeros(len(first), np.int64), np.zeros(len(first), np.int64)
    for node in range(len(first) - 1, -1, -1):
        begin[node] = len(choices)
        if child[node]:
            left, right = child[node], child[node] + 1
            both = sorted(choices[begin[left] : end[left]] + choices[begin[right] : end[right]])
            shared = [both[i] for i in range(1, len(both)) if both[i] == both[i - 1]]
            choices.extend(shared if shared else both)
        else:
            choices.append(values[first[node]])
        end[node] = len(choices)
    return choices, begin, end

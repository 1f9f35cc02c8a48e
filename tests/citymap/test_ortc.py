from itertools import combinations

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from citymap.compile.ortc import condense
from node.tables.table import Table, prefix_key
from node.wire.address import ADDRESS_BITS

UNMATCHED = -1
LAST = (1 << ADDRESS_BITS) - 1

any_address = st.one_of(
    st.integers(0, LAST),
    st.integers(0, 63),
    st.integers(LAST - 15, LAST),
    st.builds(lambda cell, index: cell << 12 | index, st.integers(0, 15), st.integers(0, 7)),
)


def condensed(routes):
    addresses, values = np.array(sorted(routes.items())).T.copy()
    keys, kept = condense(addresses, values, UNMATCHED)
    order = np.argsort(keys)
    return Table(keys[order].tolist(), kept[order].tolist())


def fewest_prefixes(routes, bits):
    """Tries every set of prefixes. One works if no prefix has to give two values."""
    lengths = range(ADDRESS_BITS, ADDRESS_BITS - bits - 1, -1)
    matches = {address: [prefix_key(address, n) for n in lengths] for address in routes}
    prefixes = set().union(*matches.values())
    for size in range(len(routes) + 1):
        for chosen in combinations(prefixes, size):
            values = {None: UNMATCHED}
            if all(
                values.setdefault(next((k for k in keys if k in chosen), None), routes[address])
                == routes[address]
                for address, keys in matches.items()
            ):
                return size
    raise AssertionError("a prefix for each address always works")


@given(st.dictionaries(any_address, st.integers(UNMATCHED, 4), min_size=1, max_size=60))
def test_condensing_changes_no_look_up(routes):
    table = condensed(routes)
    assert len(set(table.keys)) == len(table) <= len(routes)
    for address, value in routes.items():
        assert (table.lookup(address) or (0, UNMATCHED))[1] == value


@given(st.dictionaries(st.integers(0, 7), st.integers(UNMATCHED, 2), min_size=3))
def test_no_table_has_fewer_entries(routes):
    assert len(condensed(routes)) == fewest_prefixes(routes, bits=3)


def test_one_value_everywhere_takes_one_default_route():
    assert condensed({0: 7, 5: 7, LAST: 7}) == Table([prefix_key(0, 0)], [7])


def test_a_table_with_no_routes_is_empty():
    assert len(condensed({3: UNMATCHED, 9: UNMATCHED})) == 0

from hypothesis import given
from hypothesis import strategies as st

from node.tables.table import Table, prefix_key
from node.wire.address import ADDRESS_BITS

# Addresses that differ from one another in few bits, so that long prefixes match too.
addresses = st.sets(st.integers(0, ADDRESS_BITS - 1), max_size=3).map(
    lambda bits: 0xA5A5A5A5A5 ^ sum(1 << bit for bit in bits)
)


@given(st.lists(st.tuples(addresses, st.integers(0, ADDRESS_BITS))), st.lists(addresses))
def test_lookup_finds_the_longest_matching_prefix(entries, wanted):
    by_key = {prefix_key(*entry): value for value, entry in enumerate(entries)}
    table = Table(sorted(by_key), [by_key[key] for key in sorted(by_key)])
    for address in [*wanted, *(address for address, _ in entries)]:
        matches = [
            (length, value)
            for value, (prefix, length) in enumerate(entries)
            if f"{prefix:040b}"[:length] == f"{address:040b}"[:length]
        ]
        assert table.lookup(address) == max(matches, default=None)

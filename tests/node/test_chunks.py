from hypothesis import given
from hypothesis import strategies as st

from node.support.chunks import Chunks, chunk_of


@given(st.binary(min_size=1, max_size=60), st.integers(1, 20), st.randoms())
def test_chunks_make_the_whole_in_any_order_and_with_repeats(data, chunk_bytes, random):
    chunks = Chunks(len(data), chunk_bytes)
    *numbers, last = random.sample(chunks.missing, chunks.count)
    for number in numbers * 2:
        assert chunks.add(number, chunk_of(data, number, chunk_bytes)) is None
    assert (chunks.missing, chunks.held) == ([last], sum(1 << it for it in numbers))
    assert chunks.add(last, chunk_of(data, last, chunk_bytes)) == data
    assert not chunks.held and chunk_of(data, chunks.count, chunk_bytes) == b""

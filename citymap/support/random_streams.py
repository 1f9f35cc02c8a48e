"""A separate stream of random numbers for each purpose.

So one seed gives the same devices, failures and pairs, however much a protocol draws.
"""

import zlib
from random import Random

import numpy as np


def stream(seed: int, purpose: str) -> np.random.Generator:
    return np.random.default_rng([zlib.crc32(purpose.encode()), seed])


def plain_stream(seed: int, purpose: str) -> Random:
    """For devices, which have no numpy."""
    return Random(int(stream(seed, purpose).integers(1 << 62)))

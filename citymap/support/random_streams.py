"""A separate stream of random numbers for each purpose.

So one seed gives the same devices, failures and pairs, however much a protocol draws.
"""

import zlib
from random import Random

import numpy as np
from scipy.special import ndtri

from citymap.support.kernels import Floats, Ints


def stream(seed: int, purpose: str) -> np.random.Generator:
    return np.random.default_rng([zlib.crc32(purpose.encode()), seed])


def plain_stream(seed: int, purpose: str) -> Random:
    """For devices, which have no numpy."""
    return Random(int(stream(seed, purpose).integers(1 << 62)))


def keyed_normal(seed: int, purpose: str, one: Ints, other: Ints) -> Floats:
    """A standard normal draw for each pair of keys, whatever other pairs are drawn with it."""
    mixed = np.full(len(one), stream(seed, purpose).integers(1 << 63), np.uint64)
    for keys in (one, other):  # Each round is SplitMix64's output function.
        mixed += keys.view(np.uint64) * np.uint64(0x9E3779B97F4A7C15)
        for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)):
            mixed = (mixed ^ mixed >> np.uint64(shift)) * np.uint64(factor)
    return np.asarray(ndtri(((mixed >> np.uint64(12)) + 0.5) / 2**52))

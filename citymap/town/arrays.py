"""Points as complex numbers, and ragged rows of them held in flat arrays."""

import numpy as np
from numpy.typing import NDArray

Points = NDArray[np.complex128]
Floats = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]
Shapes = NDArray[np.object_]


def to_xy(points: Points) -> Floats:
    return np.stack([points.real, points.imag], axis=-1)


def from_xy(xy: Floats) -> Points:
    return np.asarray(xy[..., 0] + 1j * xy[..., 1], dtype=np.complex128)


def ragged(counts: Indices) -> tuple[Indices, Indices]:
    """For rows of these lengths laid end to end: each item's row, and its index in that row."""
    row = np.repeat(np.arange(len(counts)), counts)
    return row, np.arange(len(row)) - (np.cumsum(counts) - counts)[row]

"""What the numeric code shares: array types and compiled functions."""

from array import array
from collections.abc import Callable, Sequence
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Shapes = NDArray[np.object_]

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile on first use, keep the result on disk, and let other threads run meanwhile.

    numba notices a change only in a kernel's own file. After changing a function or constant that
    a kernel takes from another, delete the `*.nbi` files in `__pycache__`.
    """
    return cast(Function, numba.njit(cache=True, nogil=True)(function))


def column(code: str, numbers: NDArray[Any]) -> Sequence[int]:
    """The numbers in an `array`, as a device holds them, without making an object of each."""
    return array(code, numbers.astype(code).tobytes())


def offsets(sorted_owners: Ints, count: int) -> Ints:
    """Where each owner's items start, and then where the last one's end."""
    return np.searchsorted(sorted_owners, np.arange(count + 1))

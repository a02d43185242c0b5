"""Names for the array types, and arrays for vector registers."""

import math

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Complexes = NDArray[np.complex128]
_CACHE_LINE = 64


def aligned(*shape: int) -> Floats:
    """Zeros that begin at a cache line, so that no vector straddles two."""
    room = np.zeros(math.prod(shape) + _CACHE_LINE // 8)
    skip = -room.ctypes.data % _CACHE_LINE // 8
    return room[skip : skip + math.prod(shape)].reshape(shape)

"""Large sums, which take memory only where events were added."""

import math
import mmap
from contextlib import suppress

import numpy as np

from hepcorr.arrays import Array

LARGE = 2**26  # bytes


def zeros(shape: tuple[int, ...], dtype: type) -> Array:
    """NumPy would ask for pages of 2 MB. One event then costs a whole one, and virtual machines give them slowly."""
    if (size := math.prod(shape) * np.dtype(dtype).itemsize) >= LARGE:
        with suppress(OSError):  # NumPy then says that memory is short
            return np.frombuffer(mmap.mmap(-1, size, access=mmap.ACCESS_COPY), dtype).reshape(shape)
    return np.zeros(shape, dtype)

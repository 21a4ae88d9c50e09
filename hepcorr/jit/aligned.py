"""Room for a kernel to work in. Lanes that straddle the cache's lines take twice as long to load and store."""

import numpy as np

from hepcorr.arrays import Floats
from hepcorr.jit.cache import kernel
from hepcorr.jit.lanes import LINE


@kernel
def empty_lines(shape: tuple[int, ...]) -> Floats:
    """An empty array that starts on a cache line."""
    size = 1
    for length in shape:
        size *= length
    memory = np.empty(size + LINE)
    first = -np.int64(memory.ctypes.data // memory.itemsize) % LINE
    return memory[first : first + size].reshape(shape)


@kernel
def zero_lines(shape: tuple[int, ...]) -> Floats:
    """The same, with zeros."""
    room = empty_lines(shape)
    room.fill(0.0)
    return room

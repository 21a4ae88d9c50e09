"""The shortened compiler leaves memory, and the functions of others, as Numba's own would."""

import gc
import tracemalloc

import awkward as ak
import numba
import numpy as np

from hepcorr.jit.aligned import zero_lines
from hepcorr.jit.cache import kernel
from hepcorr.reduce.compiled.event_kernels import scattering_stride


def test_a_users_own_function_can_call_a_kernel_and_is_compiled_as_usual():
    @numba.njit
    def strides(lengths):
        return scattering_stride(lengths[0]), scattering_stride(lengths[1])

    assert strides(ak.Array([10, 100])) == (scattering_stride(10), scattering_stride(100)) == (7, 63)
    assert type(strides.overloads[strides.signatures[0]].library).__module__.startswith("numba.")
    assert gc.isenabled()


@kernel
def padded(values):
    room = zero_lines((2, len(values) + 1))
    for k in range(len(values)):
        room[1, k] = values[k]
    return room, values[1:]


@kernel
def padded_often(values):
    for _ in range(3):
        room, values = padded(values)
    return room


def test_room_is_aligned_and_is_freed_once_nothing_refers_to_it():
    room = padded_often(np.arange(5.0))
    assert room.tolist() == [[0, 0, 0, 0], [2, 3, 4, 0]]
    assert room.ctypes.data % 64 == 0

    tracemalloc.start()
    try:
        room = padded_often(np.ones(100_000))
        held = tracemalloc.get_traced_memory()[0] / room.nbytes
    finally:
        tracemalloc.stop()
    assert 1 <= held < 1.1

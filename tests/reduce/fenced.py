"""Runs the intrinsics and kernels on arrays that touch a page which may not be read or written.

One step past an array kills the process, so `test_bounds.py` runs this as a program of its own.
"""

import ctypes
import mmap
import resource
import warnings

import numba
import numpy as np

from hepcorr.jit.lanes import BLOCK, LANES, POWERS, add_powers, dot_block, load, prefetch, prefetch_run, store
from hepcorr.reduce.compiled import event_kernels, tiles
from tests.reduce.kernels import KERNELS, MODULES, SIZES, job

PAGE = mmap.PAGESIZE
LIBC = ctypes.CDLL(None)


def fenced(array, side):
    """A copy that starts just after, or ends just before, a forbidden page."""
    size = -(-array.nbytes // PAGE) * PAGE
    memory = np.frombuffer(mmap.mmap(-1, size + 2 * PAGE), np.uint8)
    for fence in (0, PAGE + size):
        assert LIBC.mprotect(ctypes.c_void_p(memory.ctypes.data + fence), ctypes.c_size_t(PAGE), 0) == 0
    first = PAGE if side == "start" else PAGE + size - array.nbytes
    copy = memory[first : first + array.nbytes].view(array.dtype).reshape(array.shape)
    copy[...] = array
    return copy


@numba.njit
def use_all(rows, powers, a, b, weight, length, block):
    store(rows, 0, load(rows, len(rows) - 1) + load(rows, 0))
    store(rows, len(rows) - 1, load(rows, 0) * load(rows, 0))
    add_powers(powers, 0, 2.0)
    add_powers(powers, len(powers) - POWERS, 0.5)
    dot_block(a, (1, a.shape[2] // 2), b, (0, 0), weight, 0, length, block)
    prefetch(rows, rows.size)
    prefetch(rows, -1)
    prefetch_run(rows, rows.size - 1)


def check_intrinsics(side):
    rng = np.random.default_rng(0)
    for n, length in ((1, 1), (3, 2), (5, 8)):
        shapes = (n, LANES), POWERS + n - 1, (length, 2, n, LANES), (length, 1, BLOCK, LANES), (length, LANES)
        shapes += (BLOCK**2,)
        rows, powers, a, b, weight, block = (rng.integers(-9, 9, shape).astype(np.float64) for shape in shapes)
        found = [fenced(array, side) for array in (rows, powers, a, b, weight, block)]
        use_all(*found[:5], length, found[5])
        rows[0] += rows[-1]
        rows[-1] = rows[0] ** 2
        powers[:POWERS] += 2.0 ** np.arange(POWERS)
        powers[-POWERS:] += 0.5 ** np.arange(POWERS)
        # Two, one or none of the block's rows lie past the last coefficient.
        left = a[:, 1].take(n // 2 + np.arange(BLOCK), axis=1, mode="clip")
        block = np.einsum("tl,til,tjl->ij", weight, left, b[:, 0]).ravel()
        assert all(map(np.array_equal, found, (rows, powers, a, b, weight, block)))


def with_fenced_arrays(kernel, side, called):
    def call(*args, **keywords):
        copies = []

        def fence(value):
            if hasattr(value, "_fields"):
                return type(value)(*map(fence, value))
            if isinstance(value, np.ndarray):
                copies.append((value, fenced(value, side)))
                return copies[-1][1]
            return value

        called.add(kernel)
        result = kernel(*map(fence, args), **{key: fence(value) for key, value in keywords.items()})
        for original, copy in copies:
            original[...] = copy
        return result

    return call


def check_kernels():
    tiles._FEW_ROWS = 0
    jobs = [(size, weighted) for size in SIZES.values() for weighted in (False, True)]
    expected = [job(*own) for own in jobs]
    # The others are called from compiled code only.
    called, outer = set(), {name: kernel for name, kernel in KERNELS.items() if not name.startswith("_")}
    for name in ("fill_waves", "tally_run", *KERNELS.keys() & vars(event_kernels)):
        del outer[name]
    for side in ("start", "end"):
        for module in MODULES:
            for name in outer.keys() & vars(module):
                setattr(module, name, with_fenced_arrays(outer[name], side, called))
        for own, values in zip(jobs, expected, strict=True):
            np.testing.assert_array_equal(job(*own), values)
    assert called == set(outer.values())


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    check_intrinsics("start")
    check_intrinsics("end")
    check_kernels()
    print("within bounds", flush=True)
    # The fence itself must work: this reads one number too many.
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    short, a = fenced(np.zeros((1, LANES - 1)), "end"), np.zeros((1, 2, BLOCK, LANES))
    use_all(short, np.zeros(POWERS), a, a, np.ones((1, LANES)), 1, np.zeros(BLOCK**2))

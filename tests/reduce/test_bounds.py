"""The vector loads and stores of `lanes.py` check no bounds. Here they, and the kernels, are held to theirs."""

import inspect
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from hepcorr.jit.lanes import BLOCK, LANES, POWERS, SQUARE
from tests.reduce.kernels import KERNELS, MODULES, SIZES, job


@pytest.mark.skipif(sys.platform != "linux", reason="it needs mprotect")
def test_no_step_past_an_array_that_touches_a_forbidden_page():
    command = [sys.executable, "-m", "tests.reduce.fenced"]
    done = subprocess.run(command, cwd=Path(__file__).parents[2], capture_output=True, text=True)
    assert done.stdout == "within bounds\n", done.stderr
    assert done.returncode == -signal.SIGSEGV


def span(array, first, size):
    assert array.flags.c_contiguous
    assert 0 <= int(first) <= array.size - size
    return array.reshape(-1)[int(first) : int(first) + size]


def store(array, row, lanes):
    span(array, int(row) * LANES, LANES)[:] = lanes


def add_powers(array, first, x, scale):
    span(array, first, POWERS)[:] += scale * x ** np.arange(POWERS)


def dot_block(a, at_a, b, at_b, weight, first, length, out):
    assert length >= 1
    assert min(*at_a, *at_b, first) >= 0
    tiles = np.arange(first, first + length)
    left, right = (
        array[tiles, window].take(corner + np.arange(BLOCK), axis=1, mode="clip")
        for array, (window, corner) in ((a, at_a), (b, at_b))
    )
    span(out, 0, BLOCK**2)[:] = np.einsum("tl,til,tjl->ij", weight[tiles], left, right).ravel()


def turn_square(a, first_a, step_a, b, first_b, step_b):
    for k, column in enumerate(np.transpose([span(a, first_a + k * step_a, SQUARE) for k in range(SQUARE)])):
        span(b, first_b + k * step_b, SQUARE)[:] = column


CHECKED_LANES = {
    "turn_square": turn_square,
    "load": lambda array, row: span(array, int(row) * LANES, LANES).copy(),
    "store": store,
    "add_powers": add_powers,
    "dot_block": dot_block,
    "same": lambda number: np.full(LANES, number),
    "where_at_least": lambda count, least, lanes: np.where(count >= least, lanes, 0),
    "nearest_whole": np.rint,
    "largest": np.max,
    "total": np.sum,
    "larger_size": lambda sizes, lanes: np.fmax(sizes, abs(lanes)),
    "prefetch": lambda array, index: None,
    "prefetch_run": lambda array, first: None,
}


@pytest.mark.parametrize(
    ("size", "weighted"),
    [("one event", True), ("mixed", True), ("full tiles", False), ("one more", True), ("over a run", False)],
)
def test_the_kernels_as_plain_python_with_every_index_checked(size, weighted, monkeypatch):
    """This also covers the arrays that a kernel makes for itself, which no page can fence."""
    expected = job(SIZES[size], weighted, reduction="awkward")
    replacements = CHECKED_LANES | {name: kernel.py_func for name, kernel in KERNELS.items()}
    for module in MODULES:
        for name in replacements.keys() & vars(module):
            monkeypatch.setattr(module, name, replacements[name])
    assert np.isfinite(expected).sum() > 8
    np.testing.assert_allclose(job(SIZES[size], weighted), expected, rtol=1e-7, atol=1e-9)


@pytest.mark.parametrize("kernel", KERNELS.values(), ids=KERNELS)
def test_a_kernel_is_described_and_has_ten_parameters_at_most(kernel):
    assert kernel.py_func.__doc__
    assert len(inspect.signature(kernel.py_func).parameters) <= 10

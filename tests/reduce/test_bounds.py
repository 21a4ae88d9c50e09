"""The vector loads and stores of `lanes.py` check no bounds. Here they, and the kernels, are held to theirs."""

import inspect
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from tests.reduce.checked_lanes import CHECKED_LANES
from tests.reduce.kernels import KERNELS, MODULES, SIZES, job


@pytest.mark.skipif(sys.platform != "linux", reason="it needs mprotect")
def test_no_step_past_an_array_that_touches_a_forbidden_page():
    command = [sys.executable, "-m", "tests.reduce.fenced"]
    done = subprocess.run(command, cwd=Path(__file__).parents[2], capture_output=True, text=True)
    assert done.stdout == "within bounds\n", done.stderr
    assert done.returncode == -signal.SIGSEGV


@pytest.mark.parametrize(
    ("size", "weighted"),
    [("one event", True), ("mixed", True), ("full tiles", False), ("one more", True), ("over a run", False)],
)
def test_the_kernels_as_plain_python_with_every_index_checked(size, weighted, monkeypatch):
    """This also covers the arrays that a kernel makes for itself, which no page can fence."""
    expected = job(SIZES[size], weighted, reduction="awkward")
    monkeypatch.setattr("hepcorr.reduce.compiled.tiles._FEW_ROWS", 0)
    replacements = CHECKED_LANES | {name: kernel.py_func for name, kernel in KERNELS.items()}
    for module in MODULES:
        for name in replacements.keys() & vars(module):
            monkeypatch.setattr(module, name, replacements[name])
    monkeypatch.setattr("hepcorr.reduce.compiled.cell_sums._PILED", 0)  # so that the last event takes several rounds
    assert np.isfinite(expected).sum() > 8
    np.testing.assert_allclose(job(SIZES[size], weighted), expected, rtol=1e-7, atol=1e-9)


@pytest.mark.parametrize("kernel", KERNELS.values(), ids=KERNELS)
def test_a_kernel_is_described_and_has_ten_parameters_at_most(kernel):
    assert kernel.py_func.__doc__
    assert len(inspect.signature(kernel.py_func).parameters) <= 10

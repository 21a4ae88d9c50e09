"""Scans of many positions, whose windows are not added up cell by cell."""

import numpy as np
import pytest

import hepcorr
from hepcorr.jit.lanes import LANES
from hepcorr.legs.scan import Scan
from hepcorr.reduce.compiled import counted, series_kernels, sweep
from tests.benchmarks import jobs

STEPS = np.linspace(0.01, 2.8, 40).round(6).tolist()
SCANS = [
    {"gaps": STEPS, "width": 0.8, "mirror": True},
    {"gaps": STEPS, "edge": 2.2},
    {"widths": STEPS},
    {"gaps": [0, 0.33], "width": 0.8, "slide": {"within": [-2, 2], "step": 0.09}},
]


@pytest.mark.parametrize("scan", SCANS)
def test_a_huge_cell_takes_no_digits_from_the_windows_beside_it(scan):
    windows = Scan(**scan).windows
    cells = np.random.default_rng(0).uniform(1, 2, (2, len(windows.edges), 1, LANES))
    cells[0, 3], cells[1, -3] = 1e30, 1e30
    expected = np.stack([cells[:, low + 1 : high + 1].sum(axis=1) for low, high in windows.cells], axis=1)
    found = np.empty((2, 1 + len(windows.cells), 1, LANES))
    series_kernels.whole_windows(cells, windows.cells, np.array([0]), np.empty_like(cells[0]), found)
    np.testing.assert_allclose(found[:, 1:], expected, rtol=1e-13)


@pytest.mark.parametrize("scan", SCANS)
def test_the_two_reductions_agree(scan, monkeypatch):
    monkeypatch.setattr(counted, "_KEYS", 1000)  # so that the placements take several sweeps
    monkeypatch.setattr(sweep, "_FEW_CELLS", 0)
    tracks = jobs.draw(300, 80, np.random.default_rng(1))[0]
    observables = {name: {"kind": name, "orders": [2], "scan": scan} for name in ("balance", "correlator")}
    legs = [{"harmonic": n} | ({"window": "a"} if "gaps" in scan else {}) for n in (2, -2)]
    observables["shared"] = {"kind": "correlator", "legs": legs, "scan": scan}
    fused, plain = (
        hepcorr.Analysis(jobs.config(observables, **own)).fill(particles=tracks).result()
        for own in ({}, {"reduction": "awkward"})
    )
    for name in observables:
        np.testing.assert_allclose(fused.values(name), plain.values(name), rtol=1e-8, atol=1e-12)

import awkward as ak
import numpy as np
import pytest

import hepcorr

RNG = np.random.default_rng(1)
PHI = RNG.uniform(0, 2 * np.pi, (200, 20))
OTHERS = {"pt": RNG.exponential(0.5, PHI.shape), "eta": RNG.uniform(-1, 1, PHI.shape)}
OBSERVABLES = {
    "c": {"kind": "flow", "harmonic": 2},
    "dpx": {"kind": "correlator", "variable": "px", "orders": [2]},
    "dpt": {"kind": "correlator", "variable": "pt", "orders": [2]},
}


def result(phi, **more):
    particles = {name: ak.from_regular(values) for name, values in (OTHERS | {"phi": phi}).items()}
    return hepcorr.Analysis({"version": 1, "observables": OBSERVABLES, **more}).fill(particles=particles).result()


def touched(found):
    return {name for own in found.diagnostics if own.code == "phi_in_degrees" for name in own.results}


@pytest.mark.parametrize("shift", [0, -180])
def test_only_what_uses_phi_is_withheld(shift):
    found = result(np.degrees(PHI) + shift)
    assert touched(found) == {"c", "c_c", "dpx"}
    assert np.isnan([found.values("c_c"), found.values("dpx")]).all()
    assert found.values("dpt") == pytest.approx(result(PHI).values("dpt"))
    assert np.isfinite(found.sums.result(accept=["phi_in_degrees"]).values("dpx"))


def test_a_cut_on_phi_touches_everything_and_hides_nothing():
    assert "dpt" in touched(result(np.degrees(PHI), select={"particles": "phi < 2 * pi"}))


@pytest.mark.parametrize("phi", [PHI - 2 * np.pi, PHI + 2 * np.pi, np.where(PHI > 2, -999, PHI)])
def test_radians_of_another_turn_and_markers_are_sound(phi):
    assert not touched(result(phi, select={"particles": "phi > -900"}))

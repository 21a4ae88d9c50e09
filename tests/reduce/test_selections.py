"""Windows and species on plain jagged arrays."""

import math

import awkward as ak
import numpy as np
import pytest
import vector

from hepcorr import ConfigError, DataError, in_window, pdg_property

ETA = ak.Array([[-0.5, 0.3, 0.7], [], [np.nan, 0.69]])


def test_a_window_is_half_open_and_compared_in_float64():
    assert in_window(ETA, 0.1 + 0.2, 0.7).tolist() == [[False, True, False], [], [False, True]]
    # In float32, 0.7 is a little less than 0.7.
    assert in_window(ak.values_astype(ETA, np.float32), 0.3, 0.7)[0].tolist() == [False, True, True]
    assert in_window(ak.zip({"eta": ETA, "y": -ETA}), 0, math.inf)[0].tolist() == [False, True, True]
    assert in_window(ak.zip({"eta": ETA, "y": -ETA}), 0, math.inf, along="y")[0].tolist() == [True, False, False]


@pytest.mark.parametrize("along", ["eta", "y", "rapidity", "pt"])
def test_momenta_in_any_coordinates(along):
    px, py, pz = np.random.default_rng(0).normal(0, 1, (3, 200)).astype(np.float32)
    momenta = vector.zip(
        {name: ak.unflatten(p, 20) for name, p in {"px": px, "py": py, "pz": pz, "mass": 0 * px + 1}.items()}
    )
    pt, pz = np.hypot(px, py, dtype=np.float64), pz.astype(np.float64)
    x = {"pt": pt, "eta": np.arcsinh(pz / pt)}.get(along, np.arcsinh(pz / np.hypot(pt, 1)))
    # Edges so close to a particle that float32 could not tell on which side it is.
    for low in np.sort(x)[50:56] + [-1e-10, 1e-10] * 3:
        assert ak.flatten(in_window(momenta, low, 1.5, along=along)).tolist() == ((low <= x) & (x < 1.5)).tolist()


def test_y_of_a_polar_momentum_is_not_py():
    momenta = vector.zip({"pt": [[1.0]], "phi": [[1.0]], "eta": [[-1.0]], "mass": [[0.1]], "charge": [[1]]})
    assert in_window(momenta, -1, -0.9, along="y").tolist() == [[True]]
    assert in_window(momenta, 1, 2, along="charge").tolist() == [[True]]


def test_species():
    pdg = ak.Array([[211, -2212, 99], [], [3334, 1000010020]])
    known = pdg[pdg != 99]
    assert pdg_property(known, "charge").tolist() == [[1, -1], [], [-1, 1]]
    assert pdg_property(known, "strangeness").tolist() == [[0, 0], [], [-3, 0]]
    assert pdg_property(pdg[1:], "baryon").tolist() == [[], [1, 2]]
    assert pdg_property(pdg, "mass", unknown=0)[0].tolist() == pytest.approx([0.13957, 0.93827, 0], abs=1e-5)
    assert pdg_property(np.array([[211, -211]]), "charge").tolist() == [[1, -1]]
    assert pdg_property(ak.Array([[], []]), "charge").tolist() == [[], []]


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda: in_window(ETA, 1, 0), ConfigError, "rising order"),
        (lambda: in_window(ETA, None, 0), ConfigError, "two numbers"),
        (lambda: in_window(ETA, math.nan, 0), ConfigError, "two numbers"),
        (lambda: in_window(ETA, 0, 1, along="y"), ConfigError, "plain numbers"),
        (lambda: in_window(None, 0, 1), DataError, "must be an array"),
        (lambda: in_window(ak.Array([[0.5, None]]), 0, 1), DataError, "has None"),
        (lambda: in_window(ETA * 1j, 0, 1), DataError, "must be real"),
        (lambda: in_window(ak.zip({"Eta": ETA}), 0, 1), DataError, "Did you mean 'Eta'"),
        (lambda: in_window(vector.zip({"x": ETA, "y": ETA, "z": ETA}), 0, 1, along="y"), DataError, "have no 'y'"),
        (lambda: in_window(ak.zip({"x": ETA, "y": ETA, "z": ETA}), 0, 1, along="y"), DataError, "y may be py"),
        (lambda: pdg_property(ak.Array([[211]]), "baryons"), ConfigError, "Did you mean 'baryon'"),
        (lambda: pdg_property(ak.Array([[211, 99]]), "charge"), DataError, "charge of PDG code 99 is unknown"),
    ],
)
def test_bad_input_is_named(call, error, words):
    with pytest.raises(error, match=words):
        call()

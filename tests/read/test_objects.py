"""Layouts that only ROOT can write. data/objects.C made the file."""

from pathlib import Path

import awkward as ak
import pytest

from hepcorr.errors import InputError
from tests.read.samples import chunks, lists

FILE = Path(__file__).parent / "data" / "objects.root"
TRUTH = {
    "pt": [[0.25 + (i + 3 * j) / 32 for j in range(i % 5)] for i in range(20)],
    "eta": [[((7 * i + 5 * j) % 16 - 7.5) / 8 for j in range(i % 5)] for i in range(20)],
    "charge": [[1 if (i + j) % 2 else -1 for j in range(i % 5)] for i in range(20)],
}


@pytest.mark.parametrize(
    ("tree", "pt", "eta", "charge"),
    [
        ("lorentz", "hypot(p4.fP.fX, p4.fP.fY)", "asinh(p4.fP.fZ / hypot(p4.fP.fX, p4.fP.fY))", "charge"),
        ("genvector", "momenta.fCoordinates.fPt", "momenta.fCoordinates.fEta", "charge"),
        ("clones", "tracks.fP[0]", "`tracks/tracks.fP[3]`[1]", "tracks.fCharge"),
        ("arrays", "pt", "eta", "charge"),
    ],
)
def test_objects(tree, pt, eta, charge):
    pieces = chunks({"tree": tree, "particles": {"pt": pt, "eta": eta, "charge": charge}}, FILE)
    for name, truth in TRUTH.items():
        assert ak.almost_equal(lists(pieces, name), truth, rtol=1e-12, dtype_exact=False)


def test_fixed_arrays_and_leaf_lists():
    pieces = chunks({"tree": "arrays", "particles": {"pt": "pt"}, "events": {"a": "vertex[2]", "b": "header.vz"}}, FILE)
    assert lists(pieces, "a") == lists(pieces, "b") == list(range(-10, 10))


@pytest.mark.parametrize(
    ("tree", "pt", "message"),
    [
        ("lorentz", "p4", "holds objects.*p4.fP"),
        ("lorentz", "p4.fP.fx", "Did you mean 'p4.fP.fX'"),
        ("clones", "tracks.fP", r"several numbers.*tracks.fP\[0\]"),
        ("clones", "tracks.fP[3]", "past its end"),
        ("arrays", "pt[0][0]", "Remove an index"),
    ],
)
def test_objects_that_are_not_numbers(tree, pt, message):
    with pytest.raises(InputError, match=message):
        chunks({"tree": tree, "particles": {"pt": pt}}, FILE)

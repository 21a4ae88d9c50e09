"""The check for non-finite values is spared only where the cut leaves none."""

import awkward as ak
import numpy as np
import pytest

import hepcorr
from hepcorr.expression import parse
from hepcorr.expression.bounds import bounded_by

BOUNDING = ["0.2 < pt <= 2", "pt >= -1 and 2 > pt and eta < 1", "abs(pt) < 2"]
OPEN = ["pt > 0.2", "pt < 2", "pt > 0.2 or pt < 2", "not (2 < pt < 3)", "abs(pt) > 0.2", "0.2 < pt and eta < 2"]
OPEN += ["0.2 < pt <= 2 * pt", "0.2 < pt < 2 or eta < 1"]


def mean_pt(cut, dtype):
    pt = ak.values_astype([[1, np.inf, -np.inf], [0.5, np.nan]], dtype)
    config = {"version": 1, "select": {"particles": cut}}
    config["observables"] = {"x": {"kind": "correlator", "orders": [1], "deviates": "raw"}}
    return hepcorr.Analysis(config).fill(particles={"pt": pt, "eta": ak.zeros_like(pt)}).result().values("x").item()


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("cut", BOUNDING)
def test_a_cut_on_both_sides_leaves_only_numbers(cut, dtype):
    assert parse("pt") in bounded_by(parse(cut))
    assert mean_pt(cut, dtype) == pytest.approx(0.75)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("cut", OPEN)
def test_any_other_cut_is_still_checked(cut, dtype):
    with pytest.raises(hepcorr.DataError, match="non-finite pt"):
        mean_pt(cut, dtype)

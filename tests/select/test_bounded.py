"""A pass over the tracks is spared only where the text of a cut already gives its answer."""

import itertools

import awkward as ak
import numpy as np
import pytest

import hepcorr
from hepcorr.expression import evaluate, parse
from hepcorr.expression.bounds import bounded_by, exclude_each_other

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


def test_no_particle_passes_two_cuts_that_exclude_each_other():
    simple = [f"{a} {op} {b}" for a, b in ("x1", "1x", "xy") for op in ("<", "<=", ">", ">=", "==")]
    cuts = [parse(text) for text in [*simple, "0 < x <= 1", "x >= 1 and x > 1", "x < 1 or y < 1", "not x < 1"]]
    columns = dict(zip("xy", np.array(list(itertools.product([0, 0.5, 1, 2, np.nan], repeat=2))).T, strict=True))
    passing = {cut: evaluate(cut, lambda node: columns[node.value]) for cut in cuts}
    found = [both for both in itertools.product(cuts, repeat=2) if exclude_each_other(*both)]
    assert not any((passing[a] & passing[b]).any() for a, b in found)
    for a, b in ("x > 1", "x < 1"), ("x < 1", "1 <= x"), ("0 < x <= 1", "x >= 1 and x > 1"):
        assert (parse(a), parse(b)) in found


def test_a_particle_that_passes_both_cuts_through_rounding_is_not_paired_with_itself():
    legs = [{"particles": f"id < {2**53 + 4}"}, {"particles": f"id >= {2**53 + 4}.0"}]
    config = {"version": 1, "observables": {"F": {"kind": "factorial", "form": "moment", "legs": legs}}}
    assert hepcorr.Analysis(config).fill(particles={"id": ak.Array(4 * [[2**53 + 3]])}).result().values("F") == 0

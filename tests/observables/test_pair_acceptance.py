"""`acceptance: flat` divides by the acceptance that the particles really have."""

import tracemalloc
from pathlib import Path

import awkward as ak
import numpy as np
import pytest

import hepcorr
from hepcorr.legs.pairs import Grid
from tests.samples import fill

FLAT = {"kind": "pair", "function": "B2", "acceptance": "flat", "bins": {"eta": [20, -1, 1]}}


@pytest.fixture(scope="module")
def pairs():
    """Neutral pairs, flat in η and under 0.4 apart: B2 integrates to 1 once the acceptance is divided out."""
    rng = np.random.default_rng(1)
    counts = rng.poisson(3, 150_000)
    trigger = rng.uniform(-1.5, 1.5, counts.sum())
    eta = np.column_stack([trigger, trigger + rng.uniform(-0.4, 0.4, len(trigger))]).ravel()
    columns = {
        "eta": eta,
        "phi": 0 * eta,
        "charge": np.tile([-1, 1], len(trigger)),
        "kind": np.arange(len(eta)) // 2 % 2,
    }
    return ak.unflatten(ak.zip(columns), 2 * counts)


def about_cells(result):
    return [text for text in result.warnings if "flat" in text or "area" in text]


@pytest.mark.parametrize(
    ("cuts", "select"),
    [
        ({}, None),
        ({}, "abs(eta) < 0.5"),
        ({"a": "abs(eta) < 0.5"}, None),
        ({"b": "abs(eta) < 0.5"}, None),
        ({"a": "-0.33 < eta < 0.86", "b": "abs(eta) < 0.57", "signs": "mean"}, None),
        ({"particles": "0.2 < abs(eta)"}, None),
        ({"a": "charge > 0"}, "(charge > 0 and abs(eta) < 0.4) or (charge < 0 and abs(eta) < 0.8)"),
    ],
)
def test_the_integral_is_one_whatever_the_cuts(pairs, cuts, select):
    sums = sum(fill(pairs[k::2], None, {"B2": FLAT | cuts}, select={"particles": select}) for k in (0, 1))
    result = sums.result()
    integral = hepcorr.derive(lambda r: 0.1 * r.values("B2_deta")[14:25].sum(), result)  # |Δη| ≤ 0.5
    assert abs(integral.values - 1) < 4 * integral.errors < 0.04
    assert not about_cells(result)


def test_cuts_on_cell_edges_give_what_narrower_bins_give(pairs):
    narrow = FLAT | {"bins": {"eta": [10, -0.5, 0.5]}}
    result = fill(pairs[:20_000], None, {"cut": FLAT | {"particles": "abs(eta) < 0.5"}, "narrow": narrow}).result()
    np.testing.assert_allclose(result.values("cut")[10:29], result.values("narrow"), rtol=1e-9)
    assert np.isnan(result.values("cut")[:10]).all()
    np.testing.assert_allclose(result.values("cut_dphi"), result.values("narrow_dphi"), rtol=1e-9)


def test_a_mixture_of_ranges_is_noted_and_a_diluted_c2_withheld(pairs):
    mixed = FLAT | {"a": "kind == 0 or abs(eta) < 0.5"}
    by_charge = FLAT | {"a": "charge < 0 or abs(eta) < 0.5"}
    c2 = {"kind": "pair", "function": "C2", "bins": FLAT["bins"]}
    observables = {"mixed": mixed, "by_charge": by_charge, "whole": c2, "cut": c2 | {"b": "eta > 0"}}
    result = fill(pairs[:20_000], None, observables).result()
    found = {own.outcome: own for own in result.diagnostics if own.code == "uneven_cells"}
    assert [name for name in found["noted"].results if name in observables] == ["mixed", "by_charge"]
    assert found["withheld"].results == ("cut", "cut_deta", "cut_dphi")
    assert "cut: its particles fill only part" in found["withheld"].message
    tails = ak.zip({"eta": ak.from_regular(np.random.default_rng(0).normal(0, 0.2, (2000, 5))), "phi": 0.0})
    assert np.isfinite(fill(tails, None, {"C2": c2}).result().values("C2")).all()


def test_stored_sums_without_the_ranges_say_so():
    result = hepcorr.load(Path(__file__).parents[1] / "released/sums/1_every_kind/sums.npz")
    assert [text.partition(":")[0] for text in about_cells(result)] == ["B2"]


def test_the_product_of_singles_is_exactly_zero_where_no_cells_meet():
    grid, rng = Grid(None, (0, 1, 2, 3), 7), np.random.default_rng(0)
    a, b = rng.uniform(1, 2, (2, 4, 21)) * (rng.random((2, 4, 21)) < 0.2)
    direct = grid.fold(a[:, :, None] * b[:, None, :])
    assert 0 < np.count_nonzero(direct) < direct.size
    np.testing.assert_allclose(grid.fold_product(a, b), direct, rtol=1e-12, atol=0)


def test_a_fine_grid_needs_little_more_memory_than_its_sums(pairs):
    fine = {"kind": "pair", "function": "R2", "bins": {"eta": [200, -1, 1], "phi": 360}}
    sums = fill(pairs[:50], None, {"R2": fine}, errors={"subsamples": 4})
    assert sums.counts["events_kept"] == 50  # which fills them
    tracemalloc.start()
    sums.result()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 15 * 4 * (200 + 399) * 360 * 8


def test_a_dominant_subsample_does_not_take_the_others_digits(pairs):
    """The replica without the heavy event's subsample is that of the light events alone."""
    number = np.arange(2000)
    r2 = {"R2": {"kind": "pair", "function": "R2", "bins": {"eta": [2, -1, 1]}}}

    def replicas(heavy):
        events = ak.Array({"number": number, "W": np.where(number == 5, heavy, 1.0)})
        result = fill(pairs[:2000], events, r2, weights={"event": "W"}).result()
        return hepcorr.derive(lambda r: r.values("R2"), result).replicas

    assert np.isclose(replicas(1e18), replicas(1), rtol=1e-10, atol=0).all(axis=(1, 2)).sum() == 1


def test_each_class_has_its_own_range(pairs):
    events = ak.Array({"number": np.arange(40_000), "vz": np.arange(40_000) % 10})
    select = {"particles": "eta < where(vz > 8, 0.6, 1)"}
    both = fill(pairs[:40_000], events, {"B2": FLAT}, select=select, classes={"by": "vz", "edges": [0, 9, 10]}).result()
    for k, cut in enumerate(["vz < 9", "vz == 9"]):
        alone = fill(pairs[:40_000], events, {"B2": FLAT}, select=select | {"events": cut}).result()
        np.testing.assert_allclose(both.values("B2")[k], alone.values("B2"), rtol=1e-9, atol=1e-12)
    assert np.isnan(both.values("B2")).sum(axis=(1, 2)).tolist() == [0, 8]
    assert not about_cells(both)

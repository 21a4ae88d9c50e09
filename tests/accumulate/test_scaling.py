"""Scaled sums, against a fill with the scaled weights."""

import inspect
from pathlib import Path

import awkward as ak
import numpy as np
import pytest

import hepcorr
from hepcorr.accumulate.sums import totals_of
from hepcorr.checks.protocol import Check
from tests import samples
from tests.samples import EVERY_KIND, SCAN, assert_same, codes, fill

SOFT, HARD = samples.events(300, 15, seed=1), samples.events(200, 30, seed=2)  # both number their events from 0
RELEASED = Path(__file__).parents[1] / "released"
COUNT = {"N": {"kind": "factorial", "orders": [1, 2]}}


def flat(value):
    return {"hist": {"edges": [[0, 100]], "values": [value]}, "axes": ["pt"]}


OBSERVABLES = EVERY_KIND | {
    "v2": {"kind": "flow", "harmonic": 2, "orders": [2], "versus": {"by": "pt", "edges": [0, 0.5, 9]}},
    "v0": {"kind": "radial_flow", "scan": SCAN, "versus": {"by": "pt", "edges": [0, 0.5, 9]}},
    "centrality": {"kind": "event_value", "variable": "cent"},
    "fixed": {"kind": "net_charge", "orders": [2], "volume": ["count(eta > 1)", "count(eta < -1)"]},
    "C2": {"kind": "pair", "function": "C2", "bins": {"eta": [2, -1, 1], "phi": 2}},
    "B2_map": {"kind": "pair", "function": "B2", "acceptance": "flat", "bins": {"eta": [2, -1, 1], "phi": 2}},
}
SECTIONS = {
    "select": {"events": "cent < 90"},
    "classes": {"by": "cent", "edges": [0, 40, 100], "step": 5},
    "errors": {"subsamples": 10},
    "histograms": {"spectrum": {"by": "pt", "edges": [0, 1, 2]}},
}
CORRECTED = {
    "efficiency": [flat(0.8) | {"particles": "charge > 0", "purity": flat(0.9)}, flat(0.7)],
    "acceptance": {"phi": 4},
}


@pytest.fixture(scope="module", params=["plain", "corrected"])
def analysis(request, tmp_path_factory):
    if request.param == "plain":
        variations = {"cut": {"tight": {"select.particles": "pt > 0.3"}}}
        some = {name: OBSERVABLES[name] for name in ("B", "v2", "R2")}
        return hepcorr.Analysis(samples.config(some, **SECTIONS, variations=variations))
    samples.write(path := tmp_path_factory.mktemp("scaling") / "soft.root", *SOFT)
    config = samples.config(OBSERVABLES, **SECTIONS, input=samples.INPUT, weights=CORRECTED)
    return hepcorr.Analysis(hepcorr.calibrate(config, path))


def filled(analysis, dataset, weight=None):
    particles, columns = dataset
    events = {"cent": columns.cent} | ({} if weight is None else {"weight": weight + np.zeros(len(columns))})
    sums = analysis.fill(particles=particles, events=events, event_id=columns.number)
    return hepcorr.Sums(totals_of(sums))  # filled by itself, since what the checks keep depends on the chunks


def assert_same_arrays(sums, expected):
    ours, theirs = totals_of(sums).arrays(), totals_of(expected).arrays()
    assert ours.keys() == theirs.keys()
    for name, array in theirs.items():
        size = np.abs(array[np.isfinite(array)]).max(initial=0) if array.dtype.kind in "fc" else 0
        np.testing.assert_allclose(ours[name], array, rtol=1e-9, atol=1e-11 * size, err_msg=name)


def test_every_array_and_result_is_that_of_a_weighted_fill(analysis):
    """A power of two is exact, so that even what is left of rounding must agree."""
    weights = HARD[1].W.to_numpy() - 0.6  # some are negative
    total = 2**-7 * filled(analysis, SOFT) + filled(analysis, HARD, weights) / 2**5
    expected = filled(analysis, SOFT, 2**-7) + filled(analysis, HARD, weights / 2**5)
    assert_same_arrays(total, expected)

    result, wanted = total.result(), expected.result()
    assert result.warnings == wanted.warnings
    assert "repeated_events" not in codes(result)
    for name in wanted:
        for what in "values", "errors", "reliable":
            np.testing.assert_allclose(getattr(result, what)(name), getattr(wanted, what)(name), rtol=1e-8)


@pytest.mark.parametrize("analysis", ["corrected"], indirect=True)
def test_that_comparison_leaves_no_check_out(analysis):
    """A new check that keeps arrays needs the config above to fill them."""
    for name, check in totals_of(filled(analysis, SOFT)).checks.by_name.items():
        assert check.arrays or "self.arrays" not in inspect.getsource(type(check)), name
        floats = [array for array in check.arrays.values() if array.dtype.kind == "f"]
        assert not floats or any(array.any() for array in floats), name


def test_an_array_of_floats_must_state_its_power_of_the_weight():
    check = Check(totals_of(fill(*SOFT, COUNT)).config)
    check.arrays = {"new": np.ones(3)}
    with pytest.raises(TypeError, match=r"Check\.powers .* 'new'"):
        check.scale(2)


def test_datasets_combine_by_cross_section(tmp_path):
    analysis = hepcorr.Analysis(samples.config(COUNT, select={"events": "cent < 50"}))
    weights = HARD[1].W.to_numpy()
    soft, hard = filled(analysis, SOFT), filled(analysis, HARD, weights)
    assert (soft.sum_of_weights, hard.sum_of_weights) == pytest.approx((300, weights.sum()))
    total = np.float32(50) * soft / soft.sum_of_weights + hard * np.int64(3) / hard.sum_of_weights
    assert total.sum_of_weights == pytest.approx(53)
    assert soft.sum_of_weights == 300

    both = np.concatenate([np.full(300, 50 / 300), 3 * weights / weights.sum()])
    particles, columns = (ak.concatenate(own) for own in zip(SOFT, HARD, strict=True))
    mean = np.average(ak.num(particles).to_numpy(), weights=both * (columns.cent < 50).to_numpy())
    result = total.result()
    assert result.values("N", order=1) == pytest.approx(mean)
    assert_same(result, filled(analysis, (particles, columns), both).result())

    (soft / 6).save(tmp_path / "soft.npz")
    (2 * hard * 0.25).save(tmp_path / "hard.npz")
    assert "the weights of 300 events by 0.1667, 200 events by 0.5" in str(hepcorr.merge(tmp_path / "*.npz"))


def test_sums_that_are_not_scaled_count_as_one():
    analysis = hepcorr.Analysis(samples.config(COUNT))
    expected = filled(analysis, SOFT, 1) + filled(analysis, HARD, 0.5)
    soft, hard = filled(analysis, SOFT), 0.5 * filled(analysis, HARD)
    for total in soft + hard, hard + soft:
        assert_same(total.result(), expected.result())
        np.testing.assert_equal(totals_of(total).weights.arrays, totals_of(expected).weights.arrays)
    weighted = filled(analysis, HARD, HARD[1].W)
    expected = filled(analysis, SOFT, 1) + filled(analysis, HARD, 0.3 * HARD[1].W)
    assert_same((0.3 * weighted + soft).result(), expected.result())
    assert "mixed_weights" in codes((2 * (soft + weighted)).result())


def test_the_sum_of_weights_has_chunks_that_were_cut_away():
    analysis = hepcorr.Analysis(samples.config(COUNT, select={"events": "cent < 0"}))
    assert filled(analysis, SOFT, np.where(np.arange(300), 2, np.nan)).sum_of_weights == 598


@pytest.mark.parametrize("folder", sorted((RELEASED / "sums").iterdir()), ids=lambda folder: folder.name)
def test_stored_sums_scale(folder):
    stored = hepcorr.load(folder / "sums.npz")
    assert_same((stored.sums / 8).result(), stored)


def test_stored_sums_give_their_sum_of_weights_where_it_follows_from_the_counts():
    def stored(**sections):
        totals = totals_of(fill(*SOFT, COUNT, **sections))
        header = totals.header()
        header["check_arrays"].remove("weights/read")
        return hepcorr.Sums(totals.restored(header, totals.arrays()))

    cut, weighted = {"select": {"events": "cent < 50"}}, {"weights": {"event": "W"}}
    assert (2 * stored(**cut)).sum_of_weights == 600
    assert stored(**weighted).sum_of_weights == pytest.approx(ak.sum(SOFT[1].W))
    with pytest.raises(hepcorr.NotFoundError, match="Run those again"):
        _ = (stored(**cut, **weighted) + 2 * fill(*HARD, COUNT, **cut, **weighted)).sum_of_weights


@pytest.mark.parametrize("factor", [0, -1, np.nan, np.inf])
def test_a_factor_is_positive_and_finite(factor):
    sums = fill(*SOFT, COUNT)
    for scale in sums.__mul__, sums.__truediv__:
        with pytest.raises(hepcorr.DataError, match="positive, finite"):
            scale(factor)
    for other in np.ones(2), "2", sums:
        with pytest.raises(TypeError):
            other * sums

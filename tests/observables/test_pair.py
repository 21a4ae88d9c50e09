"""`pair` against a plain loop over pairs."""

import tracemalloc

import awkward as ak
import numpy as np
import pytest

import hepcorr
from hepcorr.accumulate.sums import totals_of
from hepcorr.observables.pair import Bins
from hepcorr.reduce.spectra import from_spectra, spectra_of
from tests.benchmarks import jobs
from tests.loops import analyse, random_events
from tests.observables.pair_loops import AREA, BINS, CUTS, N_ETA, N_PHI, TURN, by_difference, looped, rho1, rho2, sample


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("reduce", ["sum", "average"])
@pytest.mark.parametrize("function", ["R2", "P2", "G2", "C2"])
def test_each_function_and_charge_combination(function, reduce, weighted):
    events = sample(weighted)
    exact = {s: looped(events, function, CUTS[s[0]], CUTS[s[1]], reduce) for s in ("+-", "-+", "++", "--", "**")}
    unlike, like = (exact["+-"] + exact["-+"]) / 2, (exact["++"] + exact["--"]) / 2
    exact |= {"all": exact.pop("**"), "CI": (unlike + like) / 2, "CD": (unlike - like) / 2}
    options = {"kind": "pair", "function": function, "bins": BINS, "reduce": reduce}
    result = analyse(events, {f"x{k}": {**options, "charges": charges} for k, charges in enumerate(exact)})
    for k, values in enumerate(exact.values()):
        np.testing.assert_allclose(result.values(f"x{k}"), values, rtol=1e-9, atol=1e-11)
        np.testing.assert_allclose(result.values(f"x{k}_deta"), np.nanmean(values, axis=1), rtol=1e-9, atol=1e-11)
        np.testing.assert_allclose(result.values(f"x{k}_dphi"), np.nanmean(values, axis=0), rtol=1e-9, atol=1e-11)


@pytest.mark.parametrize("reduce", ["sum", "average"])
def test_a_bin_without_pairs_is_nan_in_large_events_too(reduce):
    events = random_events(3, 4, 400, weighted=True)
    result = analyse(
        events,
        {"P2": {"kind": "pair", "function": "P2", "bins": BINS, "reduce": reduce, "a": "eta > 0", "b": "phi > 2"}},
    )
    exact = looped(events, "P2", lambda p: p.eta > 0, lambda p: p.phi > 2, reduce)
    assert 0 < np.isnan(exact).sum() < exact.size
    np.testing.assert_allclose(result.values("P2"), exact, rtol=1e-9, atol=1e-11)


@pytest.mark.parametrize(("n_eta", "n_phi"), [(1, 1), (1, 2), (2, 1), (3, 5), (4, 6), (16, 36), (2, 151), (160, 2)])
def test_a_product_of_spectra_is_the_sum_over_equal_differences(n_eta, n_phi):
    grid = Bins(eta=(n_eta, -1, 1), phi=n_phi).grid
    a, b = np.random.default_rng(0).normal(size=(2, 3, grid.n_cells))
    found = from_spectra(grid, spectra_of(grid, a) * spectra_of(grid, b).conj())
    np.testing.assert_allclose(found, grid.fold(a[:, :, None] * b[:, None, :]), atol=1e-12)


@pytest.mark.parametrize("reduction", ["numba", "awkward"])
def test_functions_that_are_filled_together_have_the_sums_that_each_has_alone(reduction, monkeypatch):
    monkeypatch.setattr("hepcorr.reduce.pairs._BATCH_BYTES", 2**14)  # a few subsamples at a time
    monkeypatch.setattr("hepcorr.reduce.pairs._JOINED", 4)
    rng = np.random.default_rng(0)
    tracks = ak.concatenate([jobs.draw(30, 10, rng)[0], jobs.draw(10, 600, rng)[0]])
    events = {"cent": rng.choice([0, 2], 40), "W": rng.uniform(-0.2, 2, 40)}
    sections = {"classes": {"by": "cent", "edges": [0, 1, 2, 3]}, "weights": {"event": "W", "particle": "w"}}
    sections |= {"version": 1, "reduction": reduction, "errors": {"subsamples": 8}}
    versus = [{"by": "pt", "edges": [0, 0.5, 9], "of": of, "name": f"pt_{of}"} for of in "ab"]
    options = {
        "B": {"function": "B2", "signs": "mean", "acceptance": "flat", "versus": versus},
        "P": {"function": "P2", "a": "eta > 0", "b": "phi > 2"},
        "C": {"function": "C2", "charges": "CD"},
        "average": {"function": "R2", "reduce": "average"},
        "coarse": {"function": "G2", "bins": BINS | {"phi": 2}},
    }

    def arrays(*names):
        observables = {name: {"kind": "pair", "bins": BINS} | options[name] for name in names}
        analysis = hepcorr.Analysis(sections | {"observables": observables})
        found = totals_of(analysis.fill(particles=tracks, events=events, event_id=np.arange(40))).arrays()
        return {key: array for key, array in found.items() if key.startswith("observables")}

    together = arrays(*options)
    for name in options:
        for key, alone in arrays(name).items():
            np.testing.assert_allclose(together[key], alone, rtol=1e-9, atol=1e-8, err_msg=key)
    without_pairs = arrays("P")["observables/P/0/pairs"] == 0
    assert 0 < without_pairs[0].mean() < 1
    assert not together["observables/P/0/pairs"][without_pairs].any()


@pytest.mark.parametrize("function", ["R2", "P2"])
def test_an_average_taken_in_blocks_of_cells(function, monkeypatch):
    events, options = sample(True), {"kind": "pair", "function": function, "bins": BINS, "reduce": "average"}
    observables = {"x": options | {"charges": "CD"}}
    whole = analyse(events, observables, errors={"subsamples": 3})
    monkeypatch.setattr("hepcorr.legs.pairs._BLOCK", 4 * 3 * N_ETA * N_PHI)  # four cells, which is no whole row
    in_blocks = analyse(events, observables, errors={"subsamples": 3})
    assert np.isfinite(whole.errors("x")[1:-1]).any()
    np.testing.assert_allclose(in_blocks.values("x"), whole.values("x"), rtol=1e-10)
    np.testing.assert_allclose(in_blocks.errors("x"), whole.errors("x"), rtol=1e-10)


def test_the_results_of_an_average_need_less_memory_than_its_sums():
    pair = {"kind": "pair", "function": "R2", "bins": {"eta": [10, -1, 1], "phi": 24}, "reduce": "average"}
    tracks = jobs.draw(300, 30, np.random.default_rng(0))[0]
    sums = hepcorr.Analysis({"version": 1, "observables": {"R2": pair}}).fill(particles=tracks)
    assert sums.counts["events_kept"] == 300  # which fills them
    tracemalloc.start()
    try:
        sums.result()
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < totals_of(sums).parts["R2"][0].arrays["pairs"].nbytes


def test_a_result_and_the_sums_that_it_was_made_from_are_added_to_apart():
    analysis = hepcorr.Analysis({"version": 1, "observables": {"R2": {"kind": "pair", "function": "R2", "bins": BINS}}})
    sums, more = (analysis.fill(particles=jobs.draw(n, 30, np.random.default_rng(n))[0]) for n in (100, 50))
    first, second = sums.result(), sums.result()
    sums += more
    second.sums += more
    second.sums += more
    assert [own.counts["events_kept"] for own in (first.sums, sums, second.sums)] == [100, 150, 200]
    np.testing.assert_array_equal(first.sums.result().values("R2"), first.values("R2"))


@pytest.mark.parametrize("weighted", [False, True])
def test_b2(weighted):
    events = sample(weighted, charges=(-1, 1))
    plus, minus = CUTS["+"], CUTS["-"]
    c2 = [rho2(events, a, minus) - np.outer(rho1(events, a), rho1(events, minus)) for a in (plus, minus)]
    exact = by_difference(c2[0] - c2[1]) / (rho1(events, minus).sum() * AREA)
    b2 = {"kind": "pair", "function": "B2", "bins": BINS}
    result = analyse(events, {"B2": b2, "flat": {**b2, "acceptance": "flat"}})
    np.testing.assert_allclose(result.values("B2"), exact, atol=1e-11)
    np.testing.assert_allclose(result.values("flat"), exact * np.array([[3], [1.5], [1], [1.5], [3]]), atol=1e-11)
    np.testing.assert_allclose(result["B2"].axes["dphi"].centers, (np.arange(N_PHI) - 1) * TURN, atol=1e-12)
    np.testing.assert_allclose(result["B2"].axes["deta"].centers, [-1, -0.5, 0, 0.5, 1], atol=1e-12)


@pytest.mark.parametrize("signs", ["+-", "-+", "mean"])
def test_b2_and_its_projections_integrate_to_the_balance_function_with_its_error(signs):
    observables = {
        "B2": {"kind": "pair", "function": "B2", "bins": BINS, "signs": signs},
        "B": {"kind": "balance", "orders": [2], "scan": {"widths": [1.5]}, "signs": signs},
    }
    result = analyse(sample(True, charges=(-2, -1, 0, 1)), observables)
    for name, size in (("B2", AREA), ("B2_deta", 0.5), ("B2_dphi", TURN)):
        integral = hepcorr.derive(lambda r, name=name, size=size: r.values(name).sum() * size, result)
        np.testing.assert_allclose(
            [integral.values, integral.errors], [result.values("B").item(), result.errors("B").item()]
        )


def test_p2_of_pythia_agrees_with_alice(real_data):
    """ALICE's PYTHIA 8 Monash values: arXiv:2411.07059, HEPData ins2847021."""
    config = {
        "version": 1,
        "input": {"tree": "events", "particles": {name: f"trk_{name}" for name in ("pt", "eta", "phi", "charge")}},
        "select": {"particles": "0.2 < pt < 2"},
        "observables": {
            "P2": {"kind": "pair", "function": "P2", "charges": "CI", "bins": {"eta": [16, -0.8, 0.8], "phi": 36}}
        },
    }
    result = hepcorr.run(config, real_data / "pythia_pp13tev.root")
    for deta, published in ((0, 0.017785), (0.8, 0.010778), (1.5, 0.00912)):
        assert abs(result.values("P2_deta", deta=deta) - published) < 3 * result.errors("P2_deta", deta=deta)

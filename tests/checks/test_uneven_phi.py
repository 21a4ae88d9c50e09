"""An uneven φ is corrected, or withholds the harmonics that it touches, also where the whole sample is flat."""

import awkward as ak
import numpy as np
import pytest

import hepcorr
from hepcorr.toy import Detector, Toy
from tests import samples

V2 = {"v2": {"kind": "flow", "harmonic": 2}}


def run_of(number, dead_at=None, n_events=1500):
    """Flowing events, with 60° missing from `dead_at` on."""
    rng = np.random.default_rng(number)
    even = rng.uniform(0, 2 * np.pi, (n_events, 60))
    phi = (even - 0.15 * np.sin(2 * even) + rng.uniform(0, 2 * np.pi, (n_events, 1))) % (2 * np.pi)
    phi = ak.from_regular(phi)
    if dead_at is not None:
        phi = phi[(phi - dead_at) % (2 * np.pi) > np.pi / 3]
    return {"particles": {"phi": phi, "w": 1 + 0 * phi}, "events": {"run": np.full(n_events, number)}}


def warning(runs, observables=V2, **sections):
    analysis = hepcorr.Analysis(samples.config(observables, **sections))
    found = [text for text in sum(analysis.fill(**run) for run in runs).result().warnings if "isotropic" in text]
    assert len(found) <= 1
    return found[0] if found else ""


@pytest.mark.parametrize("weights", [{}, {"particle": "w"}], ids=["plain", "weighted"])
def test_dead_sectors_that_cancel_between_runs(weights):
    runs = [run_of(1, dead_at=0), run_of(2, dead_at=np.pi / 2), run_of(3)]
    assert "stretches of the input have |⟨exp(2iφ)⟩| = 0.13" in warning(runs, weights=weights)
    by_run = {"split_by": {"by": "run", "values": [2, 1]}}
    assert "|⟨exp(2iφ)⟩| = 0.1" in (text := warning(runs, weights=weights, classes=by_run))
    assert " in run " in text


def test_one_dead_run_among_many():
    assert "stretches of the input" in warning([run_of(k, 0 if k == 7 else None, 500) for k in range(60)])


def test_a_leg_whose_own_cut_is_uneven():
    text = warning([run_of(1)], {"v2": V2["v2"] | {"particles": "phi > 1"}})
    assert "its particles with phi > 1 have" in text
    assert "isotropic: false" in text
    plain = {"kind": "correlator", "legs": [{"harmonic": 1}, {"harmonic": -1}], "particles": "phi > 1"}
    assert "add weights.acceptance. For a model" in warning([run_of(1)], {"delta": plain})


def test_the_toys_detector_with_each_kind_of_input():
    toy = Toy(clusters={2: 150}, centers=(-1, 1), harmonics={2: 0.06})
    events, truth = toy.events(3000, seed=1, detector=Detector()), toy.flow(2, harmonic=2, a=(-1, 1), b=(-1, 1))
    plain = {"kind": "correlator", "legs": [{"harmonic": 2}, {"harmonic": -2}]}
    observables = V2 | {"told": V2["v2"] | {"isotropic": True}, "plain": plain, "N": {"kind": "factorial", "orders": 1}}

    def sums(**sections):
        analysis = hepcorr.Analysis(samples.config(observables, **sections))
        return analysis.fill(particles={"phi": events.trk_phi})

    def withheld(result):
        return [name for name in observables if np.isnan(result.values(name))]

    unknown, detector, generator = sums(), sums(input="pfnano"), sums(input="hepmc")
    assert withheld(unknown.result()) == ["v2", "plain"]
    assert withheld(detector.result()) == ["plain"]
    assert withheld(generator.result()) == withheld(unknown.result(accept=["uneven_phi"])) == []
    assert generator.result().values("v2") == unknown.result().values("told") > 1.5 * truth
    result = detector.result()
    assert abs(result.values("v2") - truth) < 3 * result.errors("v2")
    stored = result.config
    assert [stored["observables"][name]["isotropic"] for name in ("v2", "told", "plain")] == [False, True, None]
    assert hepcorr.Analysis(stored).fill(particles={"phi": events.trk_phi}).result().values("v2") == result.values("v2")


def test_sums_add_if_they_were_filled_alike():
    def sums(isotropic):
        return hepcorr.Analysis(samples.config({"v2": V2["v2"] | {"isotropic": isotropic}})).fill(**run_of(1, None, 9))

    assert (sums(True) + sums(None)).counts["events_kept"] == 18
    with pytest.raises(hepcorr.MergeError, match="isotropic"):
        sums(None) + sums(False)


def test_only_the_run_and_the_bin_with_the_dead_sector_are_withheld():
    runs = [run_of(1, dead_at=0), run_of(2), run_of(3)]
    analysis = hepcorr.Analysis(samples.config(V2, classes={"split_by": {"by": "run", "values": [1, 2, 3]}}))
    result = sum(analysis.fill(**run) for run in runs).result()
    assert np.isnan(result.values("v2_c", order=2)).tolist() == [True, False, False]
    cases = {"name": "kind", "cases": {"all": "w > 0", "some": "phi > 1"}}
    result = hepcorr.Analysis(samples.config({"v2": V2["v2"] | {"versus": cases}})).fill(**runs[1]).result()
    assert np.isnan(result.values("v2", order=2)).tolist() == [False, True]


def test_a_detectors_default_cannot_correct_a_sector_that_moves():
    runs = [run_of(1, dead_at=0), run_of(2, dead_at=np.pi / 2), run_of(3)]

    def result(**sections):
        analysis = hepcorr.Analysis(samples.config(V2, input="pfnano", **sections))
        return sum(analysis.fill(**run) for run in runs).result()

    assert samples.diagnostic(result(), "uneven_phi").outcome == "withheld"
    by_run = result(classes={"average_over": {"by": "run", "values": [1, 2, 3]}})
    assert abs(by_run.values("v2") - 0.149) < 3 * by_run.errors("v2")


def test_jets_and_sparse_bins_are_not_taken_for_an_uneven_acceptance():
    rng = np.random.default_rng(0)
    phi = ak.from_regular(rng.uniform(0, 2 * np.pi, (20_000, 1)) + rng.normal(0, 0.2, (20_000, 8)))
    jets = [{"particles": {"phi": phi[k::40]}} for k in range(40)]
    assert not warning(jets)
    sparse = {"particles": {"phi": phi[:, :1]}, "events": {"run": np.arange(20_000) // 5}}
    assert not warning([sparse], classes={"split_by": {"by": "run", "bins": [4000, 0, 4000]}}, errors={"subsamples": 5})


@pytest.mark.parametrize("n_events", [3, 40, 1000])
def test_flow_alone_draws_none(n_events):
    runs = [run_of(k, n_events=n_events) for k in range(30)]
    assert not warning(runs)
    assert not warning(runs, classes={"split_by": {"by": "run", "values": list(range(30))}})

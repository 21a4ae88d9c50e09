"""Windows past the acceptance are left out of a slide, and withheld elsewhere. Natural tails are sound."""

import awkward as ak
import numpy as np
import pytest

import hepcorr
from hepcorr.accumulate.sums import totals_of
from hepcorr.cli import main
from hepcorr.toy import Toy
from tests import samples

CODE = "windows_past_acceptance"
TOY = Toy(clusters={2: 6}, centers=(-4, 4))
B = {"kind": "balance", "orders": [2], "signs": "mean"}
N = {"kind": "factorial", "orders": [1]}
INPUT = {"tree": "events", "particles": {"eta": "trk_eta", "charge": "trk_charge"}}


def tracks_of(toy, n):
    events = toy.events(n, seed=1)
    return ak.zip({name: events[f"trk_{name}"] for name in ("pt", "eta", "charge", "pdg")})


@pytest.fixture(scope="module")
def tracks():
    return tracks_of(TOY, 30_000)


def measured(particles, observables, select=None, **sections):
    return samples.fill(particles, None, observables, select={"particles": select}, **sections).result()


def outcomes(result):
    return sorted(own.outcome for own in result.diagnostics if own.code == CODE)


def cut_at_one(tracks, where):
    """The same particles, with the cut in each of the places that it can be in."""
    cut = "abs(eta) < 1"
    return {
        "select": (tracks, {}, cut),
        "particles": (tracks, {"particles": cut}, None),
        "data": (tracks[abs(tracks.eta) < 1], {}, None),
    }[where]


@pytest.mark.parametrize("where", ["select", "particles", "data"])
def test_a_slide_leaves_out_what_reaches_past(tracks, where):
    def slide(reach, **keys):
        return {"gaps": [0, 0.5, 2], "width": 0.5, "slide": {"within": [-reach, reach], "step": 0.25, **keys}}

    particles, keys, select = cut_at_one(tracks, where)
    inside = B | keys | {"scan": slide(1) | {"gaps": [0, 0.5]}}
    observables = {"B": B | keys | {"scan": slide(2)}, "kept": B | keys | {"scan": slide(2, trim=False)}}
    result = measured(particles, observables | {"inside": inside}, select)
    truth = TOY.balance(2, a=(-0.5, 0), b=(0, 0.5))
    assert abs(result.values("B", gap=0, order=2) - truth) < 3 * result.errors("B", gap=0, order=2)
    assert result.values("kept", gap=0, order=2) < 0.9 * truth
    for read in result.values, result.errors, result.reliable:
        np.testing.assert_allclose(read("B")[:, :2] * 1.0, read("inside") * 1.0, rtol=1e-7)
    assert np.isnan(result.values("B", gap=2))
    assert outcomes(result) == ["mended", "noted", "withheld"]


@pytest.mark.parametrize("where", ["select", "particles", "data"])
def test_only_the_points_past_a_tenth_are_withheld(tracks, where):
    particles, keys, select = cut_at_one(tracks, where)
    legs = [{"particles": "charge > 0", "window": "a"}, {"particles": "charge < 0", "window": "b"}]
    gaps = {"gaps": [0, 0.2, 0.3, 0.5], "width": 0.9}
    observables = {
        "widths": B | keys | {"scan": {"widths": [1, 2, 2.1, 2.4]}},
        "gaps": B | keys | {"scan": gaps},
        "legs": {"kind": "factorial", "legs": legs, "scan": gaps} | keys,
        "other": B | keys | {"scan": {"widths": [0.5, 1, 1.05, 1.2], "center": 3, "along": "3 + eta / 2"}},
    }
    sums = samples.fill(particles, None, observables, select={"particles": select})
    result = sums.result()
    for name in observables:
        assert np.isnan(result.values(name)).tolist() == [[False, False, False, True]]
        assert np.isfinite(sums.result(accept=[CODE]).values(name)).all()
    noted, withheld = sorted((own for own in result.diagnostics if own.code == CODE), key=lambda own: own.outcome)
    assert all(points.tolist() == [[False, False, True, False]] for points in noted.points.values())
    assert "widths: at the width 2.4" in withheld.message
    truth = TOY.balance(2, a=(-1, 1), b=(-1, 1))
    assert abs(result.values("widths", width=2) - truth) < 3 * result.errors("widths", width=2)


def test_cuts_that_make_subevents_are_no_acceptance(tracks):
    halves = [{"particles": cut, "window": "a"} for cut in ("eta < -0.5", "eta >= -0.5")]
    F = {"kind": "factorial", "orders": [2], "scan": {"widths": [1, 2, 3]}}
    observables = {
        "halves": F | {"a": "eta < 0", "b": "eta >= 0"},
        "apart": F | {"a": "-1 <= eta < -0.25", "b": "0.25 <= eta < 1"},
        "three": {"kind": "factorial", "legs": [*halves, {"window": "b"}], "scan": {"gaps": [0], "width": 1}},
        "gap": F | {"scan": {"gaps": [0, 0.5], "edge": 1}},
    }
    result = measured(tracks, observables)
    np.testing.assert_allclose([result.values(name, width=2) for name in ("halves", "apart")], result.values("gap").T)
    assert np.isnan(result.values("apart")).tolist() == [[False, False, True]]
    assert samples.diagnostic(result, CODE).results == ("apart",)


def test_narrow_windows_may_end_at_a_cut_on_another_variable(tracks):
    scan = {"gaps": [0.9], "width": 0.05, "along": "eta - 0.5", "center": -0.5}
    assert not outcomes(measured(tracks[:100], {"B": B | {"scan": scan}}, "abs(eta) < 0.5"))


def test_a_hole_a_smeared_edge_and_a_species_of_its_own(tracks):
    scan = {"widths": [1, 3]}
    smeared = tracks[abs(tracks.eta + np.random.default_rng(0).normal(0, 0.05, len(tracks))) < 1]
    assert np.isnan(measured(smeared, {"N": N | {"scan": scan}}).values("N")).tolist() == [[False, True]]
    holed = tracks[(tracks.eta < 0.6) | (tracks.eta > 1.2)]
    assert np.isnan(measured(holed, {"N": N | {"scan": scan}}).values("N")).tolist() == [[False, True]]
    identified = tracks[(abs(tracks.pdg) != 321) | (abs(tracks.eta) < 1)]
    species = {"name": "species", "cases": {"pi": "abs(pdg) == 211", "K": "abs(pdg) == 321"}}
    result = measured(identified, {"N": N | {"scan": scan, "versus": species}})
    assert np.isnan(result.values("N")).tolist() == [[[False, False], [False, True]]]


@pytest.mark.parametrize("in_data", [False, True])
def test_a_window_in_y_is_bounded_by_what_eta_allows_at_every_pt(tracks, in_data):
    """Below 0.6 GeV, |η| < 1 lets protons reach |y| = 0.6, and pions 0.98."""
    particles, select = (tracks[abs(tracks.eta) < 1], None) if in_data else (tracks, "abs(eta) < 1")
    in_y = N | {"scan": {"widths": [1.2, 2, 2.4], "along": "y"}}
    observables = {
        "protons": in_y | {"particles": "abs(pdg) == 2212"},
        "soft_protons": in_y | {"particles": "abs(pdg) == 2212 and pt < 0.6"},
        "soft_pions": in_y | {"particles": "abs(pdg) == 211 and pt < 0.6"},
    }
    result = measured(particles, observables, select)
    assert [np.isnan(result.values(name)).sum() for name in observables] == [1, 2, 1]


def test_a_window_in_eta_is_bounded_by_a_cut_in_y(tracks):
    scan = {"widths": [1, 2]}
    observables = {"hard": N | {"scan": scan, "particles": "pt > 1.5"}, "all": N | {"scan": scan}}
    result = measured(tracks[:2000], observables, "abs(y) < 0.5")
    assert np.isnan(result.values("hard")).tolist() == [[False, True]]
    assert np.isfinite(result.values("all", width=1))


@pytest.mark.parametrize("n_events", [30, 1000, 30_000])
def test_natural_tails_and_bins_of_versus_are_sound(n_events):
    widths = {"widths": [1, 4, 24]}
    observables = {
        "eta": B | {"scan": widths},
        "y": B | {"scan": widths | {"along": "y"}},
        "slide": B | {"scan": {"gaps": [0], "width": 1, "slide": {"within": [-6, 6], "step": 1}}},
        "binned": N | {"scan": widths, "versus": {"by": "eta", "edges": [-1, 0, 1]}},
    }
    assert not outcomes(measured(tracks_of(Toy(spread=0.3), n_events), observables, "0.2 < pt < 2"))


def test_the_limit_that_the_beam_sets_is_no_edge():
    """Leading protons have nearly the beam's 100 GeV, so a cut on pT ends them sharply in η."""
    rng = np.random.default_rng(1)
    pt = rng.gamma(2, 0.2, (20_000, 12))
    eta = rng.normal(0, 2, pt.shape)
    eta[:, :2] = np.arcsinh(100 * rng.uniform(0.98, 1, (len(pt), 2)) / pt[:, :2]) * [1, -1]
    particles = ak.from_regular(ak.zip({"pt": ak.Array(pt), "eta": ak.Array(eta)}))
    count = {"n": {"kind": "factorial", "orders": [1], "scan": {"widths": [30]}}}
    result = samples.fill(particles, None, count, select={"particles": "pt > 0.3"}).result()
    assert result.values("n").item() == pytest.approx((pt > 0.3).sum() / len(pt))
    assert not outcomes(result)


def test_the_shell_stops_at_once_or_withholds_and_report_gives_the_numbers(tmp_path):
    file = TOY.write(tmp_path / "toy.root", 500)
    config = samples.config({"B": B | {"scan": {"widths": [3]}}}, input=INPUT, select={"particles": "abs(eta) < 1"})
    with pytest.raises(hepcorr.DataError, match=f"33% of one.*add {CODE} to accept"):
        hepcorr.run(config, file)
    assert np.isfinite(hepcorr.run(config | {"accept": CODE}, file).values("B"))
    config["observables"]["B"]["scan"]["widths"] = [2, 3]
    hepcorr.run(config, file, output=tmp_path / "out")
    assert np.isnan(hepcorr.load(tmp_path / "out").values("B")).tolist() == [[False, True]]
    main(
        ["report", str(tmp_path / "out"), "--set", f"accept=[{CODE}]", "-o", str(tmp_path / "accepted")],
        standalone_mode=False,
    )
    assert np.ptp(hepcorr.load(tmp_path / "accepted").values("B")) < 1e-12


def test_sums_that_know_the_edges_by_their_control_histogram_are_trimmed_in_pools_too(tracks):
    """As those of 0.1.0."""
    scan = {"gaps": [0], "width": 0.5, "slide": {"within": [-2, 2], "step": 0.5}}
    events, classes = ak.Array({"number": np.arange(3000)}), {"by": "number", "edges": [0, 3000], "step": 20}
    sums = samples.fill(tracks[abs(tracks.eta) < 1][:3000], events, {"B": B | {"scan": scan}}, classes=classes)
    expected = sums.result().values("B")
    totals_of(sums).checks.by_name[CODE].arrays["B/counts"][...] = 0
    assert sums.result().values("B") == expected


def test_report_trims_a_slide_that_was_stored_whole(tracks, tmp_path):
    def sums(trim):
        scan = {"gaps": [0], "width": 0.5, "slide": {"within": [-2, 2], "step": 0.5, "trim": trim}}
        return samples.fill(tracks[:500], None, {"B": B | {"scan": scan}}, select={"particles": "abs(eta) < 1"})

    sums(trim=False).save(tmp_path / "whole")
    setting = "observables.B.scan.slide.trim=true"
    main(["report", str(tmp_path / "whole"), "--set", setting, "-o", str(tmp_path / "out")], standalone_mode=False)
    trimmed = hepcorr.load(tmp_path / "out").values("B")
    assert trimmed == sums(trim=True).result().values("B") != hepcorr.load(tmp_path / "whole").values("B")

"""`Result.reliable`: what it is made from, what it passes through, and where it shows."""

import csv
import itertools
import json
import math
from pathlib import Path

import awkward as ak
import numpy as np
import pytest
import uproot
from scipy import stats

import hepcorr
from hepcorr import plot
from hepcorr.accumulate.sums import totals_of
from hepcorr.legs.tails import CONCENTRATION, SKEWNESS
from hepcorr.measure.fine_classes import FineClasses
from hepcorr.plot.canvas import Sheet
from hepcorr.toy import Toy
from tests import samples
from tests.samples import EVERY_KIND, added_apart, fill

PARTICLES, EVENTS = samples.events(n=6000)
GAP = {"gaps": [0.5], "width": 1}
DPT = {"dpt": {"kind": "correlator", "orders": [2], "scan": {"gaps": [0, 2], "width": 1}}}
RELEASED = Path(__file__).parents[1] / "released" / "sums"


def symptoms(sums, name, suffix=""):
    with np.errstate(all="ignore"):
        found = FineClasses(totals_of(sums), name, totals_of(sums).mended(name), np.array([0])).values_and_symptoms()
        return next(own[0] for ending, _, own in found if ending == suffix)


def with_giant(eta, event=0):
    """The sample, with one event given two very hard tracks at ±η."""
    giant = ak.Array([[{"pt": 300.0, "eta": x, "phi": 0.0, "charge": 1, "w": 1.0} for x in (-eta, eta)]])
    return ak.concatenate(
        [PARTICLES[:event], ak.concatenate([PARTICLES[[event]], giant], axis=1), PARTICLES[event + 1 :]]
    )


@pytest.mark.parametrize("reduction", ["numba", "awkward"])
@pytest.mark.parametrize("scale", [1, 1e-150, 1e150])
def test_the_symptoms_are_the_skewness_and_kurtosis_of_loops_over_tuples(reduction, scale):
    particles, events = samples.events(n=300, multiplicity=12)
    observables = {"dpt": {"kind": "correlator", "orders": [3], "scan": GAP}}
    sums = fill(particles, events, observables, weights={"event": f"W * {scale}", "particle": "w"}, reduction=reduction)
    (part,) = totals_of(sums).parts["dpt"]
    q0 = dict(
        zip((term.index(1) // 2 for term in part.request.references), part.arrays["references"][0, 0], strict=True)
    )
    contributions = []
    for tracks, weight in zip(particles.tolist(), events.W, strict=True):
        a = [t["w"] * (t["pt"] - q0[0]) for t in tracks if -1.25 <= t["eta"] < -0.25]
        b = [t["w"] * (t["pt"] - q0[1]) for t in tracks if 0.25 <= t["eta"] < 1.25]
        contributions.append(weight * sum(map(math.prod, itertools.permutations(a, 2))) * sum(b))
    found = symptoms(sums, "dpt")[:, 0, 0]
    assert found[SKEWNESS] == pytest.approx(abs(stats.skew(contributions)) / math.sqrt(300), rel=1e-9)
    assert found[CONCENTRATION] == pytest.approx(stats.kurtosis(contributions, fisher=False) / 300, rel=1e-9)


def test_both_reductions_and_any_split_see_the_same_tails():
    observables = EVERY_KIND | {"x": {"kind": "event_value", "variable": "W", "orders": [1, 4]}}
    whole, plain = (fill(PARTICLES, EVENTS, observables, reduction=own) for own in ("numba", "awkward"))
    split = sum(fill(PARTICLES[k::6], EVENTS[k::6], observables) for k in range(6))
    for name in observables:
        np.testing.assert_allclose(symptoms(plain, name), symptoms(whole, name), rtol=1e-6, atol=1e-9, err_msg=name)
        # Far from a threshold, a difference cannot change a verdict.
        np.testing.assert_allclose(symptoms(split, name), symptoms(whole, name), rtol=0.15, atol=0.02, err_msg=name)


COUNTS = {
    "F": {"kind": "factorial", "orders": [2, 3]},
    "N": {"kind": "event_value", "variable": "count(pt > 0)", "orders": [2]},
}


@pytest.mark.parametrize("n_large", [3, 40])
def test_events_that_are_even_in_their_own_job_stand_out_among_the_rest(n_large):
    rng = np.random.default_rng(2)
    ordinary, large = (
        ak.unflatten(ak.zip({"pt": np.ones(counts.sum())}), counts)
        for counts in (rng.poisson(20, 5000), rng.poisson(300, n_large))
    )
    whole, first, second = (fill(own, None, COUNTS) for own in (ak.concatenate([ordinary, large]), ordinary, large))
    for name in COUNTS:
        assert symptoms(whole, name)[SKEWNESS, 0] == pytest.approx(n_large**-0.5, rel=0.1)
        for added in first + second, second + first:
            np.testing.assert_allclose(symptoms(added, name)[:2], symptoms(whole, name)[:2], rtol=0.2)


@pytest.mark.parametrize("size", [1, 3, 50])
def test_fills_of_a_few_events_see_the_tails_of_one_fill(size):
    counts = np.random.default_rng(3).negative_binomial(3, 0.1, 300)
    particles, events = ak.unflatten(ak.zip({"pt": np.ones(counts.sum())}), counts), EVENTS[:300]
    analysis = hepcorr.Analysis(samples.config(COUNTS))
    whole, split = (
        added_apart(
            analysis.fill(particles=particles[k : k + n], event_id=events.number[k : k + n]) for k in range(0, 300, n)
        )
        for n in (300, size)
    )
    for name in COUNTS:
        np.testing.assert_allclose(symptoms(split, name), symptoms(whole, name), rtol=0.3)


def test_jobs_that_are_sorted_by_volume_see_the_tail_of_the_largest_events():
    counts = np.sort(np.random.default_rng(4).negative_binomial(2, 0.1, 20_000))
    particles = ak.unflatten(ak.zip({"pt": np.ones(counts.sum())}), counts)
    observables = {"F": {"kind": "factorial", "orders": [2, 8]}}
    split = sum(fill(particles[k : k + 1000], None, observables) for k in range(0, 20_000, 1000))
    for sums in split, fill(particles, None, observables):
        assert hepcorr.Result(sums).reliable("F").tolist() == [True, False]


def test_an_ordinary_sample_passes_at_low_orders():
    result = hepcorr.Result(fill(PARTICLES, EVENTS, EVERY_KIND))
    for name in result:
        low = {"order": 2} if name in ("B", "dpt", "F") or name.startswith("kappa") else {}
        assert result.reliable(name, **low).all(), name
        assert result.reliable(name).shape == result.values(name).shape
    assert result.reliable("B", order=2, gap=0) is np.True_


def test_one_event_spoils_only_the_points_that_it_is_in():
    assert hepcorr.Result(fill(with_giant(0.5), EVENTS, DPT)).reliable("dpt", order=2).tolist() == [False, True]
    slid = {"dpt": {**DPT["dpt"], "scan": {**GAP, "slide": {"within": [-2, 2], "step": 0.5}}}}
    assert hepcorr.Result(fill(PARTICLES, EVENTS, slid)).reliable("dpt").all()
    assert not hepcorr.Result(fill(with_giant(0.3), EVENTS, slid)).reliable("dpt").any()


@pytest.mark.parametrize("step", [None, 5])
def test_it_spoils_only_its_own_class_and_what_is_derived_from_it(step):
    sections = {"classes": {"by": "cent", "edges": [0, 50, 100], "step": step}}
    sections["derived"] = {"mixed": "B(2) + 1e-12 * dpt(2)", "other": "2 * B(2)", "sign": "dpt(2) > -1"}
    observables = DPT | {"B": {"kind": "balance", "orders": [2]}}
    result = hepcorr.Result(fill(with_giant(0.5, int(ak.argmax(EVENTS.cent))), EVENTS, observables, **sections))
    assert result.reliable("dpt", order=2).tolist() == [[True, True], [False, True]]
    for name in "mixed", "sign":
        assert result.reliable(name).reshape(2, 2).tolist() == [[True, True], [False, True]]
    assert result.reliable("other").all()


def test_fine_classes_that_are_each_too_small_are_sound_together():
    fine = np.linspace(0, 100, 101).tolist()
    apart, together = (
        hepcorr.Result(fill(PARTICLES, EVENTS, DPT, classes={"by": "cent", **classes}))
        for classes in ({"edges": fine}, {"edges": [0, 100], "step": 1})
    )
    assert apart.reliable("dpt").mean() < 0.5
    assert together.reliable("dpt").all()


def test_a_ratio_over_what_is_compatible_with_zero_is_unreliable():
    result = hepcorr.Result(fill(PARTICLES, EVENTS, DPT, derived={"inverse": "1 / dpt(2)"}))
    assert result.reliable("dpt").all()
    assert not result.reliable("inverse").any()


def test_a_sample_that_lacks_the_rare_events_does_not_look_sound():
    """No event has two protons of one sign, so every power of the net number looks as even as the second."""
    kinds = [[], [1], [-1], [1, -1]] * 1000
    particles = ak.Array([[{"charge": q, "eta": q / 2} for q in event] for event in kinds])
    observables = {"kappa": {"kind": "net_charge", "orders": [2, 4]}, "F": {"kind": "factorial", "orders": [2, 3]}}
    result = hepcorr.Result(fill(particles, ak.Array({"number": np.arange(4000)}), observables))
    assert result.reliable("kappa").tolist() == result.reliable("F").tolist() == [True, False]


def test_a_sum_rule_is_reliable_at_any_order():
    events = Toy(clusters={2: 1, 8: 1}).events(3000)
    observables = {
        "B": {"kind": "balance", "orders": [2, 8], "norm": "cumulant"},
        "kappa": {"kind": "net_charge", "orders": [2, 4]},
    }
    result = hepcorr.Result(fill(ak.zip({"charge": events.trk_charge}), None, observables))
    np.testing.assert_allclose(result.values("B"), 1)
    assert result.reliable("B").all()
    assert result.reliable("kappa").all()


def test_bins_with_few_pairs_are_unreliable():
    observables = {"R2": {"kind": "pair", "function": "R2", "bins": {"eta": [40, -2, 2], "phi": 64}}}
    result = hepcorr.Result(fill(PARTICLES[:600], EVENTS[:600], observables))
    assert result.reliable("R2", deta=0.1).all()
    assert not result.reliable("R2", deta=3.9).any()
    assert result.reliable("R2_deta", deta=3.7)
    # A mean over Δη gives the nearly empty bins at its ends as much weight as the others.
    assert not result.reliable("R2_dphi").all()
    assert hepcorr.Result(fill(PARTICLES, EVENTS, observables)).reliable("R2_dphi").all()


def test_a_signal_of_the_volume_is_watched_too():
    observables = {"F": {"kind": "factorial", "orders": [1, 2], "volume": "V"}}
    volume = 1 + np.random.default_rng(1).random(len(EVENTS))
    assert hepcorr.Result(fill(PARTICLES, ak.with_field(EVENTS, volume, "V"), observables)).reliable("F").all()
    volume[0] = 100
    result = hepcorr.Result(fill(PARTICLES, ak.with_field(EVENTS, volume, "V"), observables))
    assert result.reliable("F").tolist() == [True, False]


def test_few_subsamples_and_undefined_points_are_not_reliable():
    result = hepcorr.Result(fill(PARTICLES, EVENTS, DPT, errors={"subsamples": 4}))
    assert not result.reliable("dpt").any()
    assert "errors.subsamples of 8 or more" in result.warnings[0]
    result = hepcorr.Result(fill(PARTICLES, EVENTS, DPT, select={"particles": "abs(eta) < 1"}))
    assert result.reliable("dpt", order=2).tolist() == [True, False]
    assert not any("unreliable" in text for text in result.warnings)


@pytest.fixture(scope="module")
def spoilt():
    observables = DPT | {
        "again": DPT["dpt"],
        "P2": {"kind": "pair", "function": "P2", "bins": EVERY_KIND["P2"]["bins"]},
    }
    return hepcorr.Result(fill(with_giant(0.5), EVENTS, observables))


def test_one_warning_sums_them_up(spoilt):
    (text,) = spoilt.warnings
    assert text.startswith("13 of 15 points are unreliable, in dpt, again, P2, P2_deta and 1 more: a few events")
    assert all(remedy in text for remedy in ("pT ceiling", "average: eventwise", "classes", "more events"))


def test_tables_and_files_have_the_marks(spoilt, tmp_path):
    spoilt.save(tmp_path / "out")
    lines = (tmp_path / "out/summary.txt").read_text().splitlines()
    first = lines.index("dpt") + 2
    assert [line.endswith(" ?") for line in lines[first : first + 2]] == [True, False]
    assert " ?</td>" in spoilt._repr_html_()
    rows = csv.DictReader((tmp_path / "out/results.csv").read_text().splitlines())
    assert [row["reliable"] for row in rows if row["observable"] == "dpt"] == ["0", "1"]
    stored = json.loads((tmp_path / "out/results.json").read_text())
    assert stored["dpt"]["metadata"]["metadata"]["reliable"] == [[False, True]]
    with uproot.open(tmp_path / "out/results.root") as file:
        assert file["dpt-reliable/order_2"].values().tolist() == [0, 1]
    assert hepcorr.load(tmp_path / "out").reliable("dpt").tolist() == [[False, True]]


def test_plots_have_the_marks(spoilt):
    def marked(ax):
        return [text.xy[0] for text in ax.texts if text.get_text() == "?"]

    (ax,) = spoilt.plot("dpt", ax=Sheet()).axes
    assert marked(ax) == [0]
    assert "? unreliable" in [text.get_text() for text in ax.texts]
    assert np.isfinite(spoilt.plot("P2", ax=Sheet()).axes[0].lines[-1].get_xdata()).sum() == 2 * 6

    mean = {"dpt": {**DPT["dpt"], "deviates": "raw"}}
    results = {
        name: hepcorr.Result(fill(own, EVENTS, mean)) for name, own in (("a", PARTICLES), ("b", with_giant(0.5)))
    }
    assert [marked(ax) for ax in plot.overlay(results, "dpt", ax=Sheet()).axes] == [[0], [0]]


@pytest.mark.parametrize("added", [False, True])
def test_sums_of_the_first_release_say_that_it_is_unknown(added, tmp_path):
    result = hepcorr.load(RELEASED / "1" / "sums.npz")
    if added:
        rest = hepcorr.run(result.config, RELEASED.parents[1] / "reference" / "events.root", job=(1, 2))
        assert rest.reliable(next(iter(rest))).dtype == bool
        result = (rest.sums + result.sums).result()
    result.save(tmp_path / "out")
    for name in (again := hepcorr.load(tmp_path / "out")):
        with pytest.raises(hepcorr.NotFoundError, match=r"unknown.*Run the analysis again"):
            again.reliable(name)
    assert {row["reliable"] for row in csv.DictReader((tmp_path / "out/results.csv").read_text().splitlines())} == {""}
    assert "reliable is unknown" in repr(again)
    assert " ?" not in repr(again)


def test_a_point_needs_its_lower_orders():
    """Both tracks of one event are hard, and it has no third."""
    lone = ak.Array([[{"pt": 300.0, "eta": x, "phi": 0.0, "charge": 1, "w": 1.0} for x in (-0.5, 0.5)]])
    particles = ak.concatenate([lone, ak.with_field(PARTICLES, PARTICLES.w, "pt")[1:]])
    alone, together = (
        hepcorr.Result(fill(particles, EVENTS, {"dpt": {"kind": "correlator", "orders": orders, "scan": GAP}}))
        for orders in ([3], [3, 2])
    )
    assert alone.reliable("dpt", order=3)
    assert not together.reliable("dpt").any()


def test_a_high_order_needs_most_of_its_scan():
    def verdicts(gaps):
        observables = {"dpt": {"kind": "correlator", "orders": [3], "scan": {"gaps": gaps, "width": 1}}}
        return hepcorr.Result(fill(particles, EVENTS, observables)).reliable("dpt", order=3).tolist()

    particles = with_giant(0.3)
    particles = ak.with_field(particles, ak.where(particles.pt == 300, 300, particles.w), "pt")
    assert verdicts([0, 1, 2]) == [False, True, True]
    assert verdicts([0, 0.2, 2]) == [False, False, False]


def test_few_points_that_pass_are_far_off_and_few_sound_ones_fail():
    """A short form of docs/study/verdicts.py."""
    toy, orders, scan = Toy(), [2, 4, 6, 8], {"gaps": [0, 0.4, 0.8], "width": 1.2}
    observables = {kind: {"kind": kind, "orders": orders, "scan": scan} for kind in ("balance", "correlator")}
    columns = {"particles": {name: f"trk_{name}" for name in ("pt", "eta", "charge")}}
    analysis = hepcorr.Analysis(samples.config(observables, input=columns))
    results = [hepcorr.Result(analysis.fill(toy.events(20_000, seed=5000 + k))) for k in range(200)]
    for kind in observables:
        windows = [{"a": (-gap / 2 - 1.2, -gap / 2), "b": (gap / 2, gap / 2 + 1.2)} for gap in scan["gaps"]]
        truth = [[getattr(toy, kind)(order, **pair) for pair in windows] for order in orders]
        off = np.array([abs(result.values(kind) - truth) > 3 * result.errors(kind) for result in results])
        reliable = np.array([result.reliable(kind) for result in results])
        wrong = (reliable & off).sum(axis=(0, 2))
        assert (wrong <= np.minimum(0.015 * 600, 0.1 * reliable.sum(axis=(0, 2)))).all()
        assert reliable[:, 0].mean() >= 0.9
        assert reliable[:, 1].mean() >= 0.7 if kind == "balance" else off[:, 2].mean() > 0.1

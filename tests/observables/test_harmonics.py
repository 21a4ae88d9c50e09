"""Legs with harmonics, `flow` and `radial_flow`, against nested loops."""

import math

import awkward as ak
import numpy as np
import pytest

import hepcorr
from tests import loops, samples
from tests.observables.harmonic_loops import centred, cumulant, wave

A = {2: 1, 4: -1, 6: 4}
GAP = {"gaps": [0], "width": 2}

both_reductions = pytest.mark.parametrize("reduction", ["numba", "awkward"])
with_weights = pytest.mark.parametrize("weighted", [False, True], ids=["plain", "weighted"])
both_averages = pytest.mark.parametrize("average", ["inclusive", "eventwise"])


def everything(particle):
    return True


def pt(particle):
    return particle.pt


def root(c, order):
    return (c / A[order]) ** (1 / order) if c / A[order] >= 0 else math.nan


@both_reductions
@with_weights
@both_averages
@pytest.mark.parametrize("isotropic", [True, False])
def test_flow_with_particles_of_interest_that_are_partly_reference_particles(reduction, weighted, average, isotropic):
    events = loops.random_events(5, most=7, weighted=weighted)
    keys = {"kind": "flow", "harmonic": 3, "orders": [2, 4], "average": average, "isotropic": isotropic}
    keys["particles"] = "pt < 2"
    observables = {"v": keys, "of_positive": keys | {"interest": "charge > 0"}}
    result = loops.analyse(events, observables, reduction=reduction)
    plus, minus = ((lambda p: p.pt < 2, wave(n)) for n in (3, -3))
    of_interest = (lambda p: p.charge > 0, wave(3))
    for order in 2, 4:
        k = order // 2
        c = cumulant(events, [plus] * k + [minus] * k, average, isotropic)
        d = cumulant(events, [of_interest] + [plus] * (k - 1) + [minus] * k, average, isotropic)
        found = [result.values(name, order=order) for name in ("v_c", "v", "of_positive_c", "of_positive")]
        loops.assert_equal(found, [c, root(c, order), d, root(c, order) * d / c])
        assert np.isfinite(d)


@both_reductions
@with_weights
def test_order_six_across_a_mirrored_gap(reduction, weighted):
    events = loops.random_events(2, n_events=20, most=8, weighted=weighted)
    flow = {"kind": "flow", "harmonic": 2, "orders": [6], "interest": "pt > 0.5", "scan": GAP | {"mirror": True}}
    result = loops.analyse(events, {"v": flow}, reduction=reduction)
    c, d = [], []
    for in_a in (lambda p: p.eta < 0), (lambda p: p.eta >= 0):
        plus, minus = (in_a, wave(2)), (lambda p, in_a=in_a: not in_a(p), wave(-2))
        c.append(cumulant(events, [plus] * 3 + [minus] * 3))
        d.append(cumulant(events, [(lambda p, in_a=in_a: in_a(p) and p.pt > 0.5, wave(2)), plus, plus] + [minus] * 3))
    loops.assert_equal(result.values("v_c").item(), np.mean(d))
    loops.assert_equal(result.values("v").item(), root(np.mean(c), 6) * np.mean(d) / np.mean(c))
    assert np.isfinite(np.mean(d))


@both_reductions
@with_weights
@both_averages
@pytest.mark.parametrize("deviates", ["exact", "raw"])
def test_harmonics_beside_other_legs(reduction, weighted, average, deviates):
    events = loops.random_events(7, weighted=weighted)
    legs = [
        {"harmonic": 2, "variable": "charge * pt", "particles": "eta < 1"},
        {"harmonic": -4},
        {"harmonic": 2, "particles": "charge > 0"},
        {"particles": "eta > -1"},
    ]
    picks = [
        (lambda p: p.eta < 1, wave(2, lambda p: p.charge * p.pt)),
        (everything, wave(-4)),
        (lambda p: p.charge > 0, wave(2)),
        (lambda p: p.eta > -1, pt),
    ]
    keys = {"kind": "correlator", "legs": legs, "average": average, "deviates": deviates}
    observables = {
        "plain": keys,
        "scaled": keys | {"scale": "mean"},
        "cumulant": keys | {"cumulant": True},
        "uneven": keys | {"cumulant": True, "isotropic": False},
        "turning": keys | {"legs": legs[1:]},
        "zero": keys | {"legs": legs[1:], "cumulant": True, "isotropic": True},
        "uncentred": keys | {"legs": [{"harmonic": 0, "variable": "pt"}, legs[3]]},
    }
    result = loops.analyse(events, observables, reduction=reduction)
    mean = loops.raw_correlator(events, picks[-1:], average)
    picks = centred(events, picks, average) if deviates == "exact" else picks
    plain = loops.raw_correlator(events, picks, average).real
    exact = [
        plain,
        plain / mean,
        cumulant(events, picks, average),
        cumulant(events, picks, average, isotropic=False),
        loops.raw_correlator(events, picks[1:], average).real,
        0,
        loops.raw_correlator(events, [(everything, pt), picks[-1]], average),
    ]
    loops.assert_equal([result.values(name).item() for name in observables], exact)


@both_reductions
def test_disjoint_legs_of_one_window(reduction):
    events = loops.random_events(3, n_events=30, weighted=True)
    cuts = {"eta < -0.5": lambda p: p.eta < -0.5, "abs(eta) < 0.5": lambda p: abs(p.eta) < 0.5}
    cuts |= {"eta > 0.5 and pt < 1": lambda p: p.eta > 0.5 and p.pt < 1}
    cuts |= {"eta > 0.5 and pt > 1": lambda p: p.eta > 0.5 and p.pt > 1}
    harmonics = 3, 2, -3, -2
    legs = [{"harmonic": n, "particles": cut} for n, cut in zip(harmonics, cuts, strict=True)]
    keys = {"kind": "correlator", "legs": legs, "cumulant": True, "isotropic": False}
    exact = cumulant(events, list(zip(cuts.values(), map(wave, harmonics), strict=True)), isotropic=False)
    loops.assert_equal(loops.analyse(events, {"x": keys}, reduction=reduction).values("x").item(), exact)
    assert np.isfinite(exact)


@both_reductions
@with_weights
@both_averages
def test_radial_flow_of_sets_that_overlap(reduction, weighted, average):
    events = loops.random_events(4, n_events=20, weighted=weighted)
    for k, event in enumerate(events):
        for particle in event.particles:
            particle.pt += k % 2  # so that the root exists
    keys = {"kind": "radial_flow", "a": "eta < 1", "b": "eta > -1", "average": average}
    observables = {"v0": keys, "soft": keys | {"interest": "2 * (pt < 2)", "among": "charge > 0"}}
    result = loops.analyse(events, observables, reduction=reduction)
    a, b, f = (lambda p: p.eta < 1, pt), (lambda p: p.eta > -1, pt), (lambda p: p.charge > 0, lambda p: p.pt < 2)
    c, covariance = (loops.correlator(events, [pick, b], average=average) for pick in (a, f))
    mean_a, mean_b, share = (loops.raw_correlator(events, [pick], average) for pick in (a, b, f))
    exact = math.sqrt(c / mean_a / mean_b), covariance / share / math.sqrt(c)
    loops.assert_equal([result.values(name).item() for name in observables], exact)


@both_reductions
def test_it_is_undefined_without_a_whole_tuple_although_each_leg_has_enough(reduction):
    particles = {"phi": [[0.1, 0.7, 2.0]] * 9, "w": [[1.1, 1.7, 0.3]] * 9}
    flow = {"kind": "flow", "harmonic": 2, "orders": [2, 4], "interest": "phi < 1"}
    config = samples.config({"v": flow}, weights={"particle": "w"}, reduction=reduction)
    result = hepcorr.Analysis(config).fill(particles=particles).result()
    assert np.isnan(result.values("v_c")).tolist() == [False, True]


def flowing(n_events, n_tracks, v2, seed=0):
    """φ of each track, drawn by inverting the distribution."""
    rng = np.random.default_rng(seed)
    phi = even = rng.uniform(-np.pi, np.pi, (n_events, n_tracks))
    for _ in range(20):
        phi = even - v2 * np.sin(2 * phi)
    return phi + rng.uniform(-np.pi, np.pi, (n_events, 1))


def multiplied_out(phi, w, k):
    """c₂{2k}, from the product of one factor for each track, in the longest floats."""
    correlators = []
    for q in np.exp(2j * phi.astype(np.longdouble)), np.ones(phi.shape, np.longdouble):
        product = np.zeros((k + 1, k + 1, len(phi)), q.dtype)
        product[0, 0] = 1
        for term in (w * q).T:
            before = product.copy()
            product[1:] += before[:-1] * term
            product[:, 1:] += before[:, :-1] * term.conj()
        correlators.append(np.diagonal(product.real.sum(axis=-1)))
    moments, cumulants = correlators[0] / correlators[1], [0]
    for n in range(1, k + 1):
        lower = (math.comb(n, j) * math.comb(n - 1, j - 1) * cumulants[j] * moments[n - j] for j in range(1, n))
        cumulants.append(moments[n] - sum(lower))
    return float(cumulants[k])


@with_weights
@pytest.mark.parametrize(
    ("n_events", "n_tracks", "order"), [(32, 6000, 12), (2000, 12, 12), (300, 40, 12), (300, 20, 20), (64, 300, 20)]
)
def test_rounding_is_far_below_the_error(weighted, n_events, n_tracks, order):
    phi = flowing(n_events, n_tracks, 0.03)
    w = np.random.default_rng(1).uniform(1, 3, phi.shape) if weighted else np.ones_like(phi)
    observables = {"v": {"kind": "flow", "harmonic": 2, "orders": [order]}}
    particles = ak.zip({"phi": ak.from_regular(phi), "w": ak.from_regular(w)})
    weights = {"particle": "w"} if weighted else {}
    exact = multiplied_out(phi, w, order // 2)
    for reduction in "numba", "awkward":
        result = samples.fill(particles, None, observables, weights=weights, reduction=reduction).result()
        # Under 1e-6 of the error that 10,000 times as many events would have.
        assert abs(result.values("v_c").item() - exact) < 1e-8 * result.errors("v_c").item()


def test_a_root_of_noise_is_unreliable_and_one_of_a_signal_is_not():
    def measured(v2, seed):
        observables = {"v": {"kind": "flow", "harmonic": 2, "orders": [2, 4]}}
        return samples.fill({"phi": ak.from_regular(flowing(4000, 100, v2, seed))}, None, observables).result()

    noise = [measured(0, seed) for seed in range(6)]
    assert not any(result.reliable("v").any() for result in noise)
    assert any(result.reliable("v_c").any() for result in noise)
    warnings = " ".join(text for result in noise for text in result.warnings)
    assert "root of a cumulant that is within 4σ of 0" in warnings
    assert "roots of a cumulant with the wrong sign" in warnings
    assert "isotropic" not in warnings  # although φ runs from −2π to 2π
    signal = measured(0.2, 0)
    assert signal.reliable("v").all()
    assert (abs(signal.values("v") - 0.2) < 4 * signal.errors("v")).all()


def test_a_root_in_derived_is_judged_alike():
    observables = {"v": {"kind": "flow", "harmonic": 2}}
    derived = {"root": "sqrt(abs(v_c))", "power": "abs(v_c) ** (1 / 2)", "whole": "sqrt(2) * v_c ** 1"}
    for v2, sound in (0, [False, False, True]), (0.2, [True, True, True]):
        result = samples.fill({"phi": ak.from_regular(flowing(4000, 50, v2))}, None, observables, derived=derived)
        assert [result.result().reliable(name).item() for name in derived] == sound
    assert "within 4σ of 0" not in " ".join(result.result().warnings)


def test_what_is_defined_but_hardly_meant_is_withheld():
    sides = {"kind": "flow", "harmonic": 2, "a": "eta < 0", "b": "eta > 0", "versus": {"by": "pt", "edges": [0, 1]}}
    observables = {
        "no_gap": sides,
        "gap": sides | {"interest": "charge > 0 and eta < 0"},
        "other_cut": sides | {"interest": "abs(eta) < 1"},
        "share": {"kind": "radial_flow", "a": "eta < 0", "b": "eta > 0", "interest": "pt < 1", "among": "pt > 0"},
        "signs": {"kind": "nu_dyn", "versus": sides["versus"] | {"of": "a"}},
        "species": {"kind": "nu_dyn", "versus": {"of": "a", "name": "kind", "cases": {"soft": "pt < 1"}}},
        "no_gap_meant": sides | {"a": "charge > 0", "b": "charge < 0"},
        "zero": {"kind": "correlator", "cumulant": True, "legs": [{"harmonic": 2, "order": 2}]},
    }
    result = samples.fill(*samples.events(), observables).result()
    found = {(own.code, own.outcome): own.results for own in result.diagnostics}
    assert found["lost_gap", "withheld"] == ("no_gap", "no_gap_c", "share")
    assert found["lost_gap", "noted"] == ("other_cut", "other_cut_c")
    assert found["bins_of_one_sign", "withheld"] == ("species",)
    assert found["bins_of_one_sign", "noted"] == ("signs",)
    assert found["unbalanced_harmonics", "withheld"] == ("zero",)
    assert np.isnan(result.values("zero"))
    assert result.sums.result(accept=["unbalanced_harmonics"]).values("zero") == 0


def test_a_root_that_some_replica_lacks_is_not_said_to_lack_tuples():
    # All events cancel but one, which has flow.
    phi = [[0.0, 0.0], [0.0, np.pi / 2]] * 320 + [[0.0, 0.0]]
    result = samples.fill({"phi": phi}, None, {"v": {"kind": "flow", "harmonic": 2, "isotropic": True}}).result()
    assert np.isfinite(result.values("v"))
    assert np.isnan(result.errors("v"))
    assert not any("subsamples have a tuple" in text for text in result.warnings)


def test_complex_sums_are_stored_and_added(tmp_path):
    legs = [{"harmonic": 2}, {"harmonic": -2}, {"order": 2}]
    observables = {"x": {"kind": "correlator", "legs": legs, "cumulant": True, "isotropic": False}}
    particles, columns = samples.events()
    particles["pt"] = particles.pt + columns.number / 400  # so that the halves have different references
    samples.fill(particles[:100], columns[:100], observables).save(tmp_path / "first")
    added = hepcorr.load(tmp_path / "first").sums + samples.fill(particles[100:], columns[100:], observables)
    samples.assert_same(added.result(), samples.fill(particles, columns, observables).result())


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"kind": "flow", "harmonic": 2, "orders": [3]}, "even orders only"),
        ({"kind": "flow", "harmonic": 0}, "harmonic"),
        ({"kind": "radial_flow", "a": "eta > 0"}, "a scan of gaps, or both a and b"),
        ({"kind": "radial_flow", "scan": GAP, "among": "pt < 1"}, "among belongs to interest"),
        ({"kind": "correlator", "legs": [{"harmonic": 2}], "deviates": "binomial"}, "not defined for legs with"),
        ({"kind": "correlator", "legs": [{"harmonic": 2}], "isotropic": False}, "corrects a cumulant"),
        ({"kind": "factorial", "legs": [{"harmonic": 2}]}, "take no harmonic"),
        ({"kind": "correlator", "legs": [{"harmonic": 2}], "variable": "charge"}, "Give it to the leg"),
        ({"kind": "flow", "harmonic": [2, 3]}, "another observable for each"),
    ],
)
def test_refusals(keys, message):
    with pytest.raises(hepcorr.ConfigError, match=message):
        hepcorr.Analysis(samples.config({"x": keys}))

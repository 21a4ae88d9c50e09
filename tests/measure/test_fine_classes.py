"""Pooling of sparse fine classes, and the removal of their bias."""

import awkward as ak
import numpy as np
import pytest

import hepcorr
from hepcorr.select.identity import subsamples_by
from hepcorr.toy import Toy
from tests import samples
from tests.samples import EVERY_KIND, assert_same, codes, diagnostic, fill

PARTICLES, EVENTS = samples.events(600)
KINDS = EVERY_KIND | {
    "v2": {"kind": "flow", "harmonic": 2, "orders": [2], "isotropic": True},
    "V": {"kind": "net_charge", "orders": [2], "volume": "W"},
    "C2": {"kind": "pair", "function": "C2", "bins": {"eta": [3, -3, 3], "phi": 2}},
}
WEIGHTS = {"event": "W", "particle": "w"}


def in_steps(sizes):
    return ak.with_field(EVENTS, np.repeat(np.arange(len(sizes)) + 0.5, sizes), "cent")


def test_pools_give_what_their_events_give_in_one_fine_class():
    """The first class has the pools 10 + 15 + 20 and 50 + 0 + 5, and the second 29 + 471."""
    classes = {"by": "cent", "edges": [0, 6, 8], "step": 1, "split_by": {"by": "number >= 0", "name": "all"}}
    classes["split_by"]["values"] = [0, 1]
    pooled, by_hand = (
        fill(PARTICLES, in_steps(sizes), KINDS, classes=classes, weights=WEIGHTS, accept=["uneven_cells"]).result()
        for sizes in ([10, 15, 20, 50, 0, 5, 29, 471], [45, 0, 0, 55, 0, 0, 500, 0])
    )
    assert_same(pooled, by_hand, rtol=1e-7)
    assert not pooled.left_out("B", order=2).any()
    found = diagnostic(pooled, "fine_classes_pooled")
    assert (found.outcome, found.message[:33]) == ("mended", "7 fine classes were joined into 3")
    assert "fine_classes_pooled" not in codes(by_hand)


@pytest.mark.parametrize(("lost", "is_reliable"), [(29, True), (31, False)])
def test_bins_of_average_over_are_never_joined_and_their_loss_counts(lost, is_reliable):
    classes = {"by": "cent", "edges": [0, 100], "step": 50, "min_events": 40}
    classes["average_over"] = {"by": "number", "edges": [0, lost, 600]}
    result = fill(PARTICLES, EVENTS, {"m": {"kind": "event_value", "variable": "W"}}, classes=classes).result()
    assert result.values("m").item() == pytest.approx(np.mean(EVENTS.W[lost:]))
    assert (result.left_out("m").item(), result.reliable("m").item()) == (lost / 600, is_reliable)


def test_the_bias_is_that_of_analyses_which_really_leave_events_out():
    sections = {"weights": WEIGHTS, "errors": {"subsamples": 4}}
    subsample, weight = subsamples_by([np.asarray(EVENTS.number)], 4), np.asarray(EVENTS.W)
    kinds = {name: KINDS[name] for name in ("B", "dpt", "kappa", "P2", "v2", "V")}
    result = fill(PARTICLES, EVENTS, kinds, classes={"by": "cent", "edges": [0, 100], "step": 50}, **sections).result()
    expected = dict.fromkeys(set(result) - {"v2"}, 0)
    for fine in np.asarray(EVENTS.cent < 50), np.asarray(EVENTS.cent >= 50):
        chosen = [fine, *(fine & (subsample != k) for k in range(4))]
        whole, *replicas = (fill(PARTICLES[own], EVENTS[own], kinds, **sections).result() for own in chosen)
        rest = [weight[own].sum() / weight[fine].sum() for own in chosen[1:]]
        for name in expected:
            value = whole.values(name)
            bias = sum(share * (own.values(name) - value) for share, own in zip(rest, replicas, strict=True))
            expected[name] += (value - bias) * weight[fine].sum() / weight.sum()
    for name, values in expected.items():
        np.testing.assert_allclose(result.values(name)[0], values, rtol=1e-7, atol=1e-12, err_msg=name)
    np.testing.assert_allclose(result.values("v2"), np.sqrt(result.values("v2_c")))


@pytest.fixture(scope="module")
def many_small_classes():
    """κ₂ = κ₄ = 3, since the charges are independent, in 1,000 fine classes of 60 events."""
    rng = np.random.default_rng(0)
    counts = rng.poisson(3, 60_000)
    particles = ak.unflatten(ak.zip({"charge": rng.choice([-1, 1], counts.sum())}), counts)
    events = ak.Array({"number": np.arange(60_000)})
    classes = {"by": "number % 1000", "edges": [0, 1000], "step": 1}
    kappa = {"k": {"kind": "net_charge", "orders": [2, 4]}}
    return fill(particles, events, kappa, classes=classes, derived={"r": "k(4) / k(2)", "twice": "2 * k(2)"})


def test_the_default_is_the_truth_and_is_reliable(many_small_classes):
    result = many_small_classes.result()
    for name, truth in ("k", 3), ("r", 1), ("twice", 6):
        assert (abs(result.values(name) - truth) < 3 * result.errors(name)).all()
        assert result.reliable(name).all()
    assert codes(result) == []


def test_the_plain_average_is_biased_and_says_how_to_mend_that(many_small_classes):
    plain = many_small_classes.result(classes={"unbiased": False})
    assert plain.values("k", order=2) == pytest.approx(many_small_classes.result().values("k", order=2) * 59 / 60, 1e-3)
    assert plain.values("k", order=4) < 3 - 3 * plain.errors("k", order=4)
    assert not plain.reliable("k").any()
    assert codes(plain) == ["plain_average"]


def test_a_sum_rule_stays_exact():
    events = Toy().events(2000)
    observables = {"B": {"kind": "balance", "orders": [2, 4], "norm": "cumulant"}}
    columns = ak.Array({"cent": events.cent, "number": np.arange(2000)})
    classes = {"by": "cent", "edges": [0, 100], "step": 5}
    result = fill(ak.zip({"charge": events.trk_charge}), columns, observables, classes=classes).result()
    np.testing.assert_allclose(result.values("B"), 1, rtol=1e-9)
    assert result.reliable("B").all()


def test_sums_that_differ_only_in_these_keys_add():
    classes = {"by": "cent", "edges": [0, 100], "step": 2}
    first = fill(PARTICLES[:300], EVENTS[:300], classes=classes)
    second = fill(PARTICLES[300:], EVENTS[300:], classes=classes | {"unbiased": False, "pool": False})
    assert_same(hepcorr.Result(first + second), fill(PARTICLES, EVENTS, classes=classes).result())

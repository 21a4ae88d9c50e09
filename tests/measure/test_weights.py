"""Weights that cancel, leave the range of float64, or are very uneven."""

import awkward as ak
import numpy as np
import pytest

import hepcorr
from tests import samples
from tests.samples import fill

PARTICLES, EVENTS = samples.events(600)
COUNT = {"n": {"kind": "factorial", "orders": [1, 2]}}
R2 = {"R2": {"kind": "pair", "function": "R2", "bins": {"eta": [2, -2, 2]}}}
HIGH = {"dpt": {"kind": "correlator", "orders": [2, 8, 10]}}


def with_event_weights(weights, observables=COUNT | R2, **sections):
    return fill(PARTICLES, ak.with_field(EVENTS, weights, "W"), observables, weights={"event": "W"}, **sections)


def said(result, words):
    return any(words in text for text in result.warnings)


@pytest.mark.parametrize("sections", [{}, {"errors": {"by": "number // 3"}}], ids=["between", "within"])
def test_event_weights_that_cancel_to_rounding_give_nan(sections):
    """Between the subsamples, or within each of them."""
    result = with_event_weights(np.tile([0.1, 0.2, -0.3], 200), **sections).result()
    assert all(np.isnan(result.values(name)).all() for name in result)
    assert said(result, "cancel to rounding")


def test_only_the_class_that_cancels_is_lost():
    weights = np.concatenate([np.tile([0.1, 0.2, -0.3], 100), np.ones(300)])
    result = with_event_weights(weights, classes={"by": "number", "edges": [0, 300, 600]}).result()
    np.testing.assert_allclose(result.values("n", order=1), [np.nan, ak.mean(ak.num(PARTICLES[300:]))])
    assert said(result, "cancel to rounding in class 0 to 300,")


@pytest.mark.parametrize("reduction", ["numba", "awkward"])
def test_weights_that_are_all_zero_are_named(reduction):
    result = with_event_weights(np.zeros(600), COUNT, reduction=reduction).result()
    assert result.warnings[0] == "Every event has weight 0, so the values are NaN. Check weights.event (W)."
    for weight, is_zero in ("0 * w", True), ("pt > 1", False):
        result = fill(PARTICLES, EVENTS, COUNT, weights={"particle": weight}, reduction=reduction).result()
        assert said(result, f"no tuples. Check weights.particle ({weight})") == is_zero


def test_only_the_class_whose_weights_are_all_zero_is_named():
    """The second class has some that are 0, those of the third cancel, and the last has no events."""
    weights = np.concatenate([np.zeros(300), np.ones(100), np.tile([1, -1], 100)])
    classes = {"by": "number", "edges": [0, 200, 400, 600, 800]}
    result = with_event_weights(weights, COUNT, classes=classes, errors={"by": "number // 2"}).result()
    assert said(result, "Every event has weight 0 in class 0 to 200, so")


def test_a_sum_of_weights_that_is_compatible_with_zero_is_a_warning():
    assert said(with_event_weights(np.tile(np.float32([0.1, 0.2, -0.3]), 200)).result(), "within 3σ of 0")
    assert not with_event_weights(np.tile([1.0, 1, 1, -1], 150)).result().warnings
    assert said(fill(PARTICLES, EVENTS, COUNT, weights={"particle": "charge"}).result(), "particle weights add up to")


@pytest.mark.parametrize("scale", [1e-32, 1e-40, 1e35])
def test_weights_past_the_range_of_float64_give_the_right_value_or_none(scale):
    """A correlator does not depend on the weights' scale."""
    right = fill(PARTICLES, EVENTS, HIGH, weights={"particle": "w"}).result().values("dpt")
    result = fill(PARTICLES, EVENTS, HIGH, weights={"particle": f"w * {scale}"}).result()
    defined = np.isfinite(result.values("dpt"))
    assert defined.tolist() == [True, scale != 1e-40, False]
    np.testing.assert_allclose(result.values("dpt")[defined], right[defined], rtol=1e-7)
    assert said(result, "Multiply the weights by a constant")


@pytest.mark.parametrize("scale", [1e-20, 1e-30, 1e-31, 1e-32])
def test_a_variable_that_underflows_gives_the_right_value_or_none(scale):
    scaled = {"kind": "correlator", "orders": [10], "scale": "mean"}
    result = fill(PARTICLES, EVENTS, {"right": scaled, "tiny": scaled | {"variable": f"pt * {scale}"}}).result()
    np.testing.assert_allclose(result.values("tiny"), result.values("right") if scale == 1e-20 else np.nan, rtol=1e-7)


def test_a_tiny_value_keeps_its_error():
    moment = {"f": {"kind": "factorial", "orders": [10], "form": "moment"}}
    usual, tiny = (fill(PARTICLES, EVENTS, moment, weights={"particle": w}).result() for w in ("w", "w * 1e-20"))
    np.testing.assert_allclose(tiny.errors("f"), 1e-200 * usual.errors("f"), rtol=1e-8)


@pytest.mark.parametrize("reduction", ["numba", "awkward"])
@pytest.mark.parametrize(("least", "warned"), [(0.001, True), (0.5, False)])
def test_one_bin_of_tiny_efficiency_is_reported(least, warned, reduction, tmp_path):
    efficiency = {"hist": {"edges": [[0, 2.5, 50]], "values": [0.8, least]}, "axes": "pt"}
    parts = [
        fill(PARTICLES[k::2], EVENTS[k::2], COUNT, weights={"efficiency": efficiency}, reduction=reduction)
        for k in (0, 1)
    ]
    sum(parts).save(tmp_path)
    result, weights = hepcorr.load(tmp_path), np.where(ak.flatten(PARTICLES.pt) < 2.5, 1.25, 1 / least).to_numpy()
    assert f"particle weights: the largest is {1 / least:.3g}, and the mean size {weights.mean():.3g}" in repr(result)
    share = 100 * weights.mean() ** 2 / (weights**2).mean()
    assert said(result, f"particles count as {share:.2g}% of their number") == warned


def test_a_few_large_event_weights_are_reported():
    assert said(with_event_weights(np.where(EVENTS.number == 7, 300.0, 1)).result(), "600 events count as 9.")
    assert not said(with_event_weights(EVENTS.W).result(), "weights")


@pytest.mark.parametrize("named_by", ["map", "observable"])
def test_large_weights_of_a_rare_species_are_reported(named_by):
    rare = "abs(phi) < 0.06"
    usual = {"hist": {"edges": [[0, 50]], "values": [0.8]}, "axes": "pt"}
    if named_by == "map":
        own = {"hist": {"edges": [[0, 0.05, 50]], "values": [0.04, 0.8]}, "axes": "pt", "particles": rare}
        result = fill(PARTICLES, EVENTS, COUNT, weights={"efficiency": [own, usual]}).result()
    else:
        observables = {"n": COUNT["n"] | {"particles": rare}}
        result = fill(
            PARTICLES, EVENTS, observables, weights={"particle": f"where({rare} and pt < 0.05, 20, 1)"}
        ).result()
    assert said(result, f"A few particle weights carry the result where {rare}:")

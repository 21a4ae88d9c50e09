"""The jackknife, against analyses that really leave the events out."""

import awkward as ak
import numpy as np
import pytest

import hepcorr
from hepcorr.select.identity import subsamples_by
from tests import samples
from tests.samples import EVERY_KIND, fill

PARTICLES, EVENTS = samples.events()
S = 5
SECTIONS = {
    "weights": {"event": "W", "particle": "w"},
    "classes": {"by": "cent", "edges": [0, 50, 100], "step": 25, "unbiased": False},
    "errors": {"subsamples": S},
    "derived": {"skewness": "dpt(3) * mean_pt(1) / dpt(2)**2", "twice": "2 * skewness", "both": "P2 + R2"},
}


@pytest.fixture(scope="module")
def result():
    return fill(PARTICLES, EVENTS, EVERY_KIND, **SECTIONS).result()


@pytest.fixture(scope="module")
def replicas():
    subsample = subsamples_by([np.asarray(EVENTS.number)], S)
    return [fill(PARTICLES[subsample != k], EVENTS[subsample != k], EVERY_KIND, **SECTIONS).result() for k in range(S)]


def jackknife(values):
    return np.atleast_2d(np.cov(np.reshape(values, (S, -1)).T, bias=True) * (S - 1))


def test_errors_of_everything(result, replicas):
    for name in result:
        expected = np.diag(jackknife([replica.values(name) for replica in replicas]))
        np.testing.assert_allclose(result[name].variances().ravel(), expected, rtol=1e-7, atol=1e-25, err_msg=name)


def test_covariance_between_observables(result, replicas):
    both = [np.concatenate([r.values("B", order=4).ravel(), r.values("dpt", order=2).ravel()]) for r in replicas]
    expected = jackknife(both)
    np.testing.assert_allclose(result.covariance("B", order=4), expected[:6, :6], rtol=1e-7)
    np.testing.assert_allclose(
        result.covariance("B", "dpt", order=4, other_at={"order": 2}), expected[:6, 6:], rtol=1e-7
    )


def test_derived_values(result):
    expected = result.values("dpt", order=3) * result.values("mean_pt") / result.values("dpt", order=2) ** 2
    np.testing.assert_allclose(result.values("skewness", order=3), expected)
    np.testing.assert_allclose(result.values("twice"), 2 * result.values("skewness"))
    by_hand = hepcorr.derive(lambda r: r["P2"].values() + r.values("R2"), result)
    np.testing.assert_allclose([by_hand.values, by_hand.errors], [result.values("both"), result.errors("both")])


def test_two_runs_over_the_same_events_have_correlated_errors():
    a, b = (fill(PARTICLES, EVENTS, select={"events": cut}).result() for cut in ("cent > 0", "cent > 1"))
    difference = hepcorr.derive(lambda a, b: a.values("B", order=2) - b.values("B", order=2), a, b)
    assert (difference.errors > 0).all()
    assert (difference.errors < 0.25 * a.errors("B", order=2)).all()
    np.testing.assert_allclose(np.diag(difference.covariance), difference.errors**2)
    with pytest.raises(hepcorr.MergeError, match=r"errors\.subsamples"):
        hepcorr.derive(lambda a, b: 0, a, fill(PARTICLES, EVENTS, errors={"subsamples": 4}).result())
    with pytest.warns(hepcorr.HepcorrWarning, match="by one identity"):
        hepcorr.derive(lambda a, b: 0, a, fill(PARTICLES).result())


def test_shared_events_in_other_subsamples_give_no_errors():
    """A result minus itself has an error of 0."""

    def error(a, b):
        with pytest.warns(hepcorr.HepcorrWarning, match="by one identity"):
            return hepcorr.derive(lambda a, b: a.values("B", order=2) - b.values("B", order=2), a, b).errors

    whole, unnamed = fill(PARTICLES, EVENTS).result(), fill(PARTICLES)
    assert np.isnan(error(whole, unnamed.result())).all()
    assert (error(whole, unnamed.result(accept=["unrelated_subsamples"])) > whole.errors("B", order=2) / 2).all()
    assert np.isfinite(error(*(fill(PARTICLES[k::2]).result() for k in (0, 1)))).all()


def test_related_events_stay_in_one_subsample():
    copies = np.repeat(np.arange(len(EVENTS)), 9)
    events = ak.Array({"hydro": copies.astype(np.float32), "number": np.arange(len(copies))})
    once = fill(PARTICLES, EVENTS).result()
    samples.assert_same(fill(PARTICLES[copies], events, errors={"by": "hydro"}).result(), once)
    assert (
        np.median(fill(PARTICLES[copies], events, accept="repeated_events").result().errors("B") / once.errors("B"))
        < 0.5
    )


def test_a_dominant_subsample_is_reported():
    observables = {"F": {"kind": "factorial", "orders": [2]}}
    assert not fill(PARTICLES, EVENTS, observables).result().warnings
    giant = ak.concatenate([ak.flatten(PARTICLES[:30])[None], PARTICLES[1:]])
    with pytest.warns(hepcorr.HepcorrWarning, match="unreliable, in F: a few events decide"):
        fill(giant, EVENTS, observables).result()

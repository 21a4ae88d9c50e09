"""The configs in configs/alice give the estimators of ALICE's tasks, which are written out here event by event."""

import itertools
import math
from pathlib import Path

import awkward as ak
import numpy as np
import pytest

import hepcorr
from hepcorr.config.load import load_config
from hepcorr.toy import Toy

CONFIGS = Path(__file__).parents[1] / "configs/alice"


def sample(n_events, **toy):
    """Events in which the mean pT goes with the multiplicity, since the estimators differ most there."""
    events = Toy(centers=(-1.5, 1.5), spread=0.3, temperature=0.4, **toy).events(n_events)
    events["trk_pt"] = ak.values_astype(events.trk_pt, float) * (0.5 + ak.num(events.trk_pt) / 30)
    return events


def run(name, events, *settings):
    return hepcorr.Analysis(load_config(CONFIGS / f"{name}.yaml", settings)).fill(events).result()


def tracks_of(events, highest_pt):
    """For each event, an array with the columns pT, η, φ and charge."""
    columns = (events[f"trk_{name}"].tolist() for name in ("pt", "eta", "phi", "charge"))
    tables = (np.array(event, float).T for event in zip(*columns, strict=True))
    return [own[(own[:, 0] > 0.2) & (own[:, 0] < highest_pt) & (abs(own[:, 1]) < 0.8)] for own in tables]


def test_mean_pt():
    events = sample(200, clusters={2: 6})
    spectra = [own[:, 0] for own in tracks_of(events, 3) if len(own) > 3]
    raw = [
        np.mean([np.mean([math.prod(own) for own in itertools.combinations(pt, n)]) for pt in spectra])
        for n in range(5)
    ]
    c2, c3, c4 = (sum(math.comb(n, k) * raw[k] * (-raw[1]) ** (n - k) for k in range(n + 1)) for n in (2, 3, 4))
    expected = {
        "c": [c2, c3, c4],
        "relative_fluctuation": math.sqrt(c2) / raw[1],
        "standardized_skewness": c3 / c2**1.5,
        "intensive_skewness": c3 * raw[1] / c2**2,
        "kurtosis": c4 / c2**2,
    }
    for deviates in "exact", "binomial":
        result = run("mean_pt", events, f"observables.c.deviates={deviates}")
        for name, values in expected.items():
            np.testing.assert_allclose(result.values(name).ravel(), values, rtol=1e-8, err_msg=name)


def test_radial_flow():
    events = sample(300, clusters={2: 6})
    sides = [(own[own[:, 1] < -0.2, 0], own[own[:, 1] > 0.2, 0]) for own in tracks_of(events, 10)]
    sides = [(left, right) for left, right in sides if len(left) and len(right)]
    assert len(sides) < 290
    edges = [0.2, 0.4, 0.6, 0.8, 1, 1.4, 2, 3, 5, 10]
    shares = np.array([np.histogram(left, edges)[0] / len(left) for left, _ in sides])
    left, right = np.array([[pt.mean() for pt in own] for own in sides]).T
    covariance = right @ shares / len(right) - shares.mean(axis=0) * right.mean()
    with np.errstate(invalid="ignore"):
        expected = covariance / shares.mean(axis=0) / math.sqrt(np.cov(left, right, bias=True)[0, 1])
    assert np.isfinite(expected[:6]).all()
    np.testing.assert_allclose(run("radial_flow", events).values("v0_pt").ravel(), expected, rtol=1e-8)


def test_flow_correlations():
    events = sample(60, clusters={2: 8}, harmonics={2: 0.3, 3: 0.1})
    tracks = tracks_of(events, 3)

    def within(*harmonics):
        """⟨cos Σ nφ⟩ over all tuples of all events."""
        tuples = [own for event in tracks for own in itertools.permutations(event[:, 2], len(harmonics))]
        return np.cos(np.array(tuples) @ harmonics).mean()

    def across(n):
        """For each event, cos nΔφ of the pairs across the gap."""
        return [np.cos(n * np.subtract.outer(own[own[:, 1] < -0.4, 2], own[own[:, 1] > 0.4, 2])) for own in tracks]

    def mean(values):
        return np.concatenate([np.ravel(own) for own in values]).mean()

    middle = [own[abs(own[:, 1]) < 0.4, 0] for own in tracks]
    deviates = [pt - mean(middle) for pt in middle]
    variance = mean([math.prod(pair) for pair in itertools.combinations(own, 2)] for own in deviates)
    covariance = mean(itertools.starmap(np.multiply.outer, zip(across(2), deviates, strict=True)))
    sc = within(3, 2, -3, -2) - within(3, -3) * within(2, -2)
    c4 = within(2, 2, -2, -2) - 2 * within(2, -2) ** 2
    expected = {
        "SC": sc,
        "NSC": sc / mean(across(2)) / mean(across(3)),
        "rho": covariance / math.sqrt((c4 + mean(across(2)) ** 2) * variance),
    }
    result = run("flow_correlations", events, "input.made_by=generator")
    assert {name: result.values(name).item() for name in expected} == pytest.approx(expected, rel=1e-8)


def test_g2_and_the_widths():
    events = sample(400, clusters={2: 30})
    tracks, result = tracks_of(events, 2), run("pair_functions", events)

    def by_difference(first, second, weighted, distinct=False):
        """The pairs of two sets of tracks in bins of (Δη, Δφ), by the differences of their cells."""
        eta, phi = (
            np.subtract.outer(*(np.floor(own[:, column] / step).astype(int) for own in (first, second)))
            for column, step in ((1, 0.1), (2, 2 * np.pi / 36))
        )
        weights = np.outer(first[:, 0], second[:, 0]) ** weighted * (1 - distinct * np.eye(*eta.shape))
        return np.bincount(((eta + 15) * 36 + (phi + 9) % 36).ravel(), weights.ravel(), 31 * 36).reshape(31, 36)

    def g2(*signs):
        first, second = ([own[own[:, 3] == sign] for own in tracks] for sign in signs)
        same = sum(by_difference(a, b, True, signs[0] == signs[1]) for a, b in zip(first, second, strict=True))
        first, second = np.concatenate(first), np.concatenate(second)
        excess = same * len(tracks) - by_difference(first, second, True)
        return excess / by_difference(first, second, False) / first[:, 0].mean() / second[:, 0].mean()

    unlike, like = (g2(1, -1) + g2(-1, 1)) / 2, (g2(1, 1) + g2(-1, -1)) / 2
    np.testing.assert_allclose(result.values("G2_CI"), (unlike + like) / 2, rtol=1e-7)
    np.testing.assert_allclose(result.values("G2_CD"), (unlike - like) / 2, rtol=1e-7)

    deta, in_deta = np.arange(-15, 16) / 10, result.values("B2_deta")
    dphi, in_dphi = np.arange(-9, 10) * np.pi / 18, result.values("B2_dphi")[:19] * [0.5, *[1] * 17, 0.5]
    for name, x, weights in ("sigma_deta", deta, in_deta), ("sigma_dphi", dphi, in_dphi):
        variance = np.average((x - np.average(x, weights=weights)) ** 2, weights=weights)
        assert result.values(name).item() == pytest.approx(math.sqrt(variance))
    # The halves differ only as far as the two charges differ in number.
    assert result.values("mean_deta").item() == pytest.approx(np.average(abs(deta), weights=in_deta), rel=0.01)

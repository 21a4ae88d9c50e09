"""Event-wise averages with efficiency weights, against the same events with no losses."""

import awkward as ak
import numpy as np
import pytest

import hepcorr
from tests.samples import codes, diagnostic, fill

CODE = "eventwise_weights"
V0 = {"kind": "radial_flow", "scan": {"gaps": [0], "width": 1}, "versus": {"by": "pt", "edges": [0, 0.3, 0.9, 30]}}
DPT = {"kind": "correlator", "orders": [2, 3], "average": "eventwise"}


def steep(pt):
    return 0.9 - 0.7 * np.exp(-pt / 0.5)


def true_and_seen(tracks, efficiency=steep, total=1_500_000):
    """Events whose temperature varies by 15%, with about so many true tracks in a unit of η."""
    rng = np.random.default_rng(0)
    size = np.resize(tracks, int(total / np.mean(tracks) / 2))
    counts = rng.poisson(2 * size)
    pt = rng.gamma(2, np.repeat(rng.normal(0.3, 0.045, len(size)), counts))
    columns = {"pt": pt, "eta": rng.uniform(-1, 1, len(pt)), "w": 1 / efficiency(pt)}
    true = ak.unflatten(ak.zip(columns), counts)
    seen = true[ak.unflatten(rng.random(len(pt)) < efficiency(pt), counts)]
    return true, seen, ak.Array({"size": size, "number": np.arange(len(size))})


def both(sample, observables, **sections):
    true, seen, events = sample
    corrected = fill(seen, events, observables, weights={"particle": "w"}, **sections)
    return fill(true, events, observables, **sections).result(), corrected


def pulls(found, truth, name):
    difference = hepcorr.derive(lambda a, b: a.values(name) - b.values(name), found, truth)
    return np.abs(difference.values / difference.errors)


@pytest.mark.parametrize("tracks", [3, 10])
def test_small_events_are_withheld_and_the_inclusive_average_is_right(tracks):
    observables = {"v0": V0, "dpt": DPT | {"orders": [2], "particles": "eta > 0"}}
    observables |= {f"{name}_inclusive": own | {"average": "inclusive"} for name, own in observables.items()}
    truth, sums = both(true_and_seen(tracks), observables)
    result = sums.result()
    assert set(diagnostic(result, CODE).results) == {"v0", "dpt"}
    for name in "v0", "dpt":
        assert np.isnan(result.values(name)).all()
        assert pulls(result, truth, f"{name}_inclusive").max() < 4
    assert pulls(sums.result(accept=[CODE]), truth, "dpt").max() > 4


def test_only_the_small_classes_and_windows_are_withheld():
    observables = {"v0": V0, "narrow": V0 | {"scan": {"gaps": [0, 1.9], "edge": 1}}}
    truth, sums = both(true_and_seen([5, 150]), observables, classes={"by": "size", "edges": [0, 50, 500]})
    result = sums.result()
    assert np.isnan(result.values("v0")).all(axis=(1, 2, 3)).tolist() == [True, False]
    assert np.isnan(result.values("narrow")[:, 0]).any(axis=-1).tolist() == [[True, True], [False, True]]
    assert pulls(result, truth, "v0")[1].max() < 4


def test_the_placements_that_a_slide_leaves_out_do_not_count():
    _, seen, events = true_and_seen(150, total=200_000)
    slides = {reach: {"gaps": [0], "width": 1, "slide": {"within": [-reach, reach], "step": 0.49}} for reach in (1, 2)}
    observables = {f"v0_{reach}": V0 | {"scan": scan} for reach, scan in slides.items()}
    result = fill(seen, events, observables, weights={"particle": "w"}).result()
    assert CODE not in codes(result)
    np.testing.assert_allclose(result.values("v0_2"), result.values("v0_1"))


def test_a_constant_efficiency_matters_only_where_events_drop_out():
    for tracks, is_withheld in (1.5, True), (15, False):
        _, sums = both(true_and_seen(tracks, lambda pt: 0.6 + 0 * pt, 60_000), {"v0": V0, "dpt": DPT})
        assert (CODE in codes(sums.result())) == is_withheld


def test_the_third_order_is_biased_in_large_events_too():
    truth, sums = both(true_and_seen(40), {"dpt": DPT})
    assert np.isnan(sums.result().values("dpt")).tolist() == [False, True]
    assert (pulls(sums.result(accept=[CODE]), truth, "dpt") > 4).tolist() == [False, True]

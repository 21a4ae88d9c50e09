"""Series of plain counts are worked out once for each set of counts. They must be those of the awkward reduction."""

import math

import awkward as ak
import numpy as np
import pytest

from hepcorr.reduce.compiled import counted
from hepcorr.reduce.compiled import reduction as fused
from hepcorr.reduce.kernel_inputs import COUNT_BITS
from tests import samples

SLIDING = {"gaps": [0, 0.5], "width": 1, "slide": {"within": [-2, 2], "step": 0.25}}
OBSERVABLES = {
    "B": {"kind": "balance", "orders": [2, 4, 6], "signs": "mean", "scan": SLIDING},
    "B_whole": {"kind": "balance", "orders": [2, 4]},
    "F": {"kind": "factorial", "orders": [1, 2, 5], "scan": {"widths": [1, 2]}},
    "nu": {"kind": "nu_dyn"},
}


@pytest.fixture
def calls(monkeypatch):
    made = []
    monkeypatch.setattr(fused, "add_counted", lambda *args: (made.append(args), counted.add_counted(*args)))
    return made


def stored(path, multiplicity, **sections):
    samples.fill(*samples.events(300, multiplicity), OBSERVABLES, **sections).save(path)
    with np.load(path) as file:
        arrays = {key: file[key] for key in file if key.startswith("observables/")}
    # A tally is in units of its largest entry, which is rounding noise where all contributions are 0.
    for key in [key for key in arrays if key.endswith("/tails")]:
        tally = arrays.pop(key)
        arrays[f"{key}, largest"] = tally[..., 0]
        arrays |= {f"{key}, power {k}": tally[..., k] * tally[..., 0] ** k for k in range(1, 5)}
    return arrays


@pytest.mark.parametrize("multiplicity", [2, 25, 600])
@pytest.mark.parametrize(
    "sections",
    [{}, {"classes": {"by": "cent", "edges": [0, 30, 80], "step": 2}}, {"weights": {"event": "1.0 * (cent < 60)"}}],
    ids=["plain", "fine classes", "weights of 0 and 1"],
)
def test_sums_tallies_and_counts_are_those_of_the_awkward_reduction(
    multiplicity, sections, calls, tmp_path, monkeypatch
):
    monkeypatch.setattr(counted, "_KEYS", 1000)  # three placements in a sweep
    found = stored(tmp_path / "numba.npz", multiplicity, **sections)
    assert calls
    expected = stored(tmp_path / "awkward.npz", multiplicity, reduction="awkward", **sections)
    assert list(found) == list(expected)
    for key, array in expected.items():
        np.testing.assert_allclose(found[key], array, rtol=1e-8, atol=1e-10 * abs(array).max(), err_msg=key)


@pytest.mark.parametrize(("largest", "is_counted"), [(2**COUNT_BITS - 1, True), (2**COUNT_BITS, False)])
def test_an_event_at_the_limit_of_a_key(largest, is_counted, calls):
    counts = [largest, 3, 0, 500]
    particles = ak.unflatten(ak.zip({"pt": np.ones(sum(counts))}), counts)
    result = samples.fill(particles, observables={"F": {"kind": "factorial", "orders": [1, 2]}}).result()
    mean, pairs = sum(counts) / 4, sum(math.perm(n, 2) for n in counts) / 4
    assert bool(calls) == is_counted
    np.testing.assert_allclose(result.values("F").ravel(), [mean, pairs - mean**2], rtol=1e-12)


def test_events_with_weights_are_not_counted_by_key(calls):
    assert samples.fill(*samples.events(50), OBSERVABLES, weights={"event": "W"}).counts["events_kept"] == 50
    assert not calls

"""An uneven acceptance draws a warning even where the sample as a whole is flat in φ."""

import awkward as ak
import numpy as np
import pytest

import hepcorr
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
    assert "Add weights.acceptance, unless" in warning([run_of(1)], {"delta": plain})


@pytest.mark.parametrize("n_events", [3, 40, 1000])
def test_flow_alone_draws_none(n_events):
    runs = [run_of(k, n_events=n_events) for k in range(30)]
    assert not warning(runs)
    assert not warning(runs, classes={"split_by": {"by": "run", "values": list(range(30))}})


@pytest.mark.parametrize(("multiplicity", "warns"), [(10, True), (1000, False)])
def test_an_eventwise_average_of_small_events_with_weights(multiplicity, warns):
    observables = {"v0": {"kind": "radial_flow", "scan": {"gaps": [0], "edge": 2}}, "dpt": samples.OBSERVABLES["dpt"]}
    result = samples.fill(*samples.events(40, multiplicity), observables, weights={"particle": "w"}).result()
    assert any(text.startswith("v0: weights do not undo losses") for text in result.warnings) == warns

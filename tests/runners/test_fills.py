"""Small calls of `fill` wait, and are filled together. Nothing but the time may show that."""

import copy
import gc
import itertools
import pickle

import awkward as ak
import numpy as np
import pytest

import hepcorr
from hepcorr.accumulate.totals import Totals
from hepcorr.runners.fills import _Room
from tests import samples
from tests.samples import assert_same, codes

PARTICLES, EVENTS = samples.events()
CUTS = list(itertools.pairwise([0, 1, 30, 60, 61, 200, 290, 400]))
CONFIG = samples.config(
    select={"events": "cent < 90", "particles": "pt > 0.2"},
    weights={"particle": "w"},
    classes={"by": "cent", "edges": [0, 40, 100]},
    variations={"pt": {"high": {"select.particles": "pt > 0.5"}}},
)


def calls(analysis, particles=PARTICLES):
    return [analysis.fill(particles=particles[a:b], events=EVENTS[a:b], weight=EVENTS.W[a:b]) for a, b in CUTS]


@pytest.fixture
def fills(monkeypatch):
    """The number of events in each chunk that is reduced."""
    sizes, fill = [], Totals.fill

    def counted(totals, sample, identity):
        sizes.append(len(sample.columns.events))
        fill(totals, sample, identity)

    monkeypatch.setattr(Totals, "fill", counted)
    return sizes


@pytest.fixture(scope="module")
def at_once():
    """The sums of each call, none of which has waited."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("hepcorr.runners.fills._NEVER", 0)
        return calls(hepcorr.Analysis(CONFIG))


@pytest.mark.parametrize("some", [slice(None), slice(None, None, -2)])
def test_calls_are_filled_as_one_and_keep_their_subsamples(at_once, fills, some):
    total, expected = sum(calls(hepcorr.Analysis(CONFIG))[some]), sum(at_once[some])
    assert not fills
    assert_same(total.result(), expected.result())
    assert_same(total.result().variation("pt", "high"), expected.result().variation("pt", "high"))
    assert (total.counts, total.sum_of_weights) == (expected.counts, pytest.approx(expected.sum_of_weights))
    assert fills == [total.counts["events_read"]] * 2


def test_only_so_much_waits_and_operands_stay_as_they_are(at_once, fills, monkeypatch):
    monkeypatch.setattr("hepcorr.runners.fills._ROOM", 50_000)
    parts = calls(hepcorr.Analysis(CONFIG))
    running = list(itertools.accumulate(parts))
    assert fills
    total = copy.copy(running[3])
    total += running[-1]
    total += parts[0]
    assert total.counts["events_read"] == 61 + 400 + 1
    assert [own.counts["events_read"] for own in running] == [stop for _, stop in CUTS]
    assert [own.counts for own in parts] == [own.counts for own in at_once]
    assert_same(pickle.loads(pickle.dumps(running[-1])).result(), sum(at_once).result())  # noqa: S301


def test_only_so_much_waits_in_all_the_sums_that_are_held(fills, monkeypatch):
    gc.collect()
    monkeypatch.setattr("hepcorr.runners.fills._ROOM_OF_ALL", _Room.taken + 250_000)
    analysis, pt = hepcorr.Analysis(observables={"pt": hepcorr.Correlator(orders=[2])}), np.ones((100, 100))
    held = [analysis.fill(particles={"pt": pt}) for _ in range(5)]
    assert fills == [100] * 3
    assert sum(held).counts["events_read"] == 500
    fills.clear()
    held.clear()
    held += (analysis.fill(particles={"pt": pt}) for _ in range(2))
    assert not fills


def test_the_arrays_may_be_changed_after_the_call():
    analysis = hepcorr.Analysis(observables={"pt": hepcorr.Correlator(orders=[2])})
    pt = np.random.default_rng(0).random((64, 3))
    given = {"particles": {"pt": pt}, "weight": np.linspace(1, 2, 64), "event_id": np.arange(64)}
    before, waiting = analysis.fill(**given).result(), analysis.fill(**given)
    for array in pt, given["weight"], given["event_id"]:
        array[:] = 0
    assert_same(waiting.result(), before)


def test_calls_with_other_columns_are_not_joined():
    analysis = hepcorr.Analysis(observables={"N": hepcorr.Factorial(orders=[1])})
    two, four = ({"pt": np.ones((50, count), dtype)} for count, dtype in ((2, np.float32), (4, np.float64)))
    unweighted = analysis.fill(particles=two, events={"weight": np.full(50, np.nan)})
    total = unweighted + analysis.fill(particles=two, events={"weight": np.full(50, 2.0)})
    total += analysis.fill(particles=four) + analysis.fill(particles={"pt": np.ones((0, 4))})
    result = total.result(accept=["mixed_weights"])
    assert result.values("N", order=1) == pytest.approx((2 + 2 * 2 + 4) / 4)
    assert "mixed_weights" in codes(result)


@pytest.mark.parametrize(
    ("sections", "column", "value", "text"),
    [
        ({}, "pt", np.inf, "event 2: a selected particle has a non-finite pt"),
        ({}, "charge", 2, "observables.B: .* event 2 has a particle with charge = 2"),
        ({"histograms": {"h": [{"cases": {"a": "pt > 9", "b": "pt > 8"}}]}}, "pt", 10.0, "event 2: a particle passes"),
    ],
)
def test_the_call_that_has_an_error_raises_it(sections, column, value, text):
    analysis = hepcorr.Analysis(samples.config(**sections))
    total, some = analysis.fill(particles=PARTICLES[:50]), PARTICLES[50:60]
    spoilt = ak.with_field(some, ak.where(np.arange(10) == 2, value, some[column]), column)
    with pytest.raises(hepcorr.DataError, match=text):
        total += analysis.fill(particles=spoilt)
    assert total.counts["events_read"] == 50


def test_the_call_raises_an_error_in_an_axis_of_a_histogram():
    analysis = hepcorr.Analysis(samples.config(histograms={"h": [{"by": "w & 1", "values": [0, 1]}]}))
    with pytest.raises(hepcorr.ConfigError, match="whole numbers"):
        analysis.fill(particles=PARTICLES[:5])


def test_the_checks_see_each_call():
    analysis, last = hepcorr.Analysis(samples.config()), PARTICLES[-20:]
    total = analysis.fill(particles=PARTICLES[:-20]) + analysis.fill(particles=ak.concatenate([last, last], axis=1))
    assert "repeated_particles" in codes(total.result())


def test_sums_stay_whole_if_their_result_is_interrupted(at_once, monkeypatch):
    first, *rest = calls(hepcorr.Analysis(CONFIG))
    assert first.counts["events_read"] == 1
    for part in rest:
        first += part

    def interrupted(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):  # noqa: PT012
        patch.setattr("hepcorr.accumulate.tally.Tally.add", interrupted)
        first.result()
    assert_same(first.result(), sum(at_once).result())

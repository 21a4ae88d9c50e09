"""max, min, mean and leading of an event's particles, against loops."""

import math

import awkward as ak
import numpy as np
import pytest

import hepcorr
from hepcorr.expression import parse
from hepcorr.expression.spell import spelled
from tests import loops

pytestmark = pytest.mark.filterwarnings("ignore::hepcorr.HepcorrWarning")

EVENTS = loops.random_events(5, n_events=60)
PARTICLES = loops.as_arrays(EVENTS)["particles"]
COUNT = {"N": {"kind": "factorial", "orders": [1]}}


def forward(particles):
    return [p for p in particles if p.eta > 0]


@pytest.mark.parametrize("stage", ["define", "input"])
@pytest.mark.parametrize(
    ("text", "chosen", "by_hand"),
    [
        ("max(pt)", list, lambda ps: max(p.pt for p in ps)),
        ("min(pt * charge, where=eta > 0)", forward, lambda ps: min(p.pt * p.charge for p in ps)),
        ("mean(charge > 0, where=eta > 0)", forward, lambda ps: sum(p.charge > 0 for p in ps) / len(ps)),
        ("leading(phi, pt)", list, lambda ps: max(ps, key=lambda p: p.pt).phi),
        ("leading(phi, by=charge, where=eta > 0)", forward, lambda ps: max(ps, key=lambda p: p.charge).phi),
        ("max(max(pt - mean(pt)), 0.5)", list, lambda ps: max(0.5, *(p.pt - np.mean([q.pt for q in ps]) for p in ps))),
        ("sum(pt, where=eta > 0)", lambda ps: [ps], lambda ps: sum(p.pt for p in forward(*ps))),
        ("count(pt > 1, where=eta > 0)", lambda ps: [ps], lambda ps: sum(p.pt > 1 for p in forward(*ps))),
    ],
)
def test_values(stage, text, chosen, by_hand):
    expected = np.array([float(by_hand(own)) if (own := chosen(e.particles)) else math.nan for e in EVENTS])
    config = {
        "input": {"particles": {name: name for name in PARTICLES}, "events": {"expected": "expected"}},
        "select": {"events": "abs(found - expected) < 1e-12 or (isnan(found) and isnan(expected))"},
        "define": {},
    }
    (config["define"] if stage == "define" else config["input"]["events"])["found"] = text
    sums = hepcorr.Analysis(observables=COUNT, **config).fill(PARTICLES | {"expected": expected})
    assert sums.counts["events_kept"] == len(EVENTS)
    assert parse(spelled(parse(text))) == parse(text)


@pytest.mark.parametrize(
    ("cut", "kept"),
    [
        ("max(pt) > 0", 1),
        ("leading(eta, pt) > 0", 1),
        ("max(pt, where=eta < 2) > 0", 2),
        ("mean(pt, where=false) > 0", 0),
    ],
)
def test_nan_takes_part_unless_it_is_left_out(cut, kept):
    particles = {"pt": ak.Array([[1, np.nan], [], [2]]), "eta": ak.Array([[1, 3], [], [1]])}
    assert (
        hepcorr.Analysis(observables=COUNT, select={"events": cut}).fill(particles=particles).counts["events_kept"]
        == kept
    )


@pytest.mark.parametrize("cut", ["not max(pt) > 2", "leading(charge > 0, pt)", "count(true) < 9 and max(pt > 1)"])
def test_a_cut_does_not_let_the_nan_of_an_empty_event_pass_unseen(cut):
    with pytest.raises(hepcorr.DataError, match="not finite"):
        hepcorr.Analysis(observables=COUNT, select={"events": cut}).fill(particles=PARTICLES)


@pytest.mark.parametrize(("where", "is_biased"), [("eta > 0", False), ("eta < 0", True)])
def test_classes_are_made_from_the_particles_in_where(where, is_biased):
    select = {"events": f"count({where}) > 0", "particles": "eta < 0"}
    classes = {"by": f"mean(pt, where={where})", "edges": [0, 1, 3]}
    result = hepcorr.Analysis(observables=COUNT, select=select, classes=classes).fill(particles=PARTICLES).result()
    assert any(own.code == "classes_count_measured" for own in result.diagnostics) == is_biased


@pytest.mark.parametrize("text", ["leading(pt)", "mean(pt, eta > 0)", "max(pt, 1, where=eta > 0)", "min(pt, by=eta)"])
def test_refused(text):
    with pytest.raises(hepcorr.ConfigError, match="over an event, write"):
        parse(text)

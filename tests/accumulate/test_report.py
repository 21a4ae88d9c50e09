"""Keys that only say how sums are reported: sums add across them, and they change after the run."""

import re

import numpy as np
import pytest
from click.testing import CliRunner

import hepcorr
from hepcorr.cli import main
from tests import samples
from tests.samples import assert_same, codes

PARTICLES, EVENTS = samples.events(n=900)
FLAT = {"kind": "pair", "function": "B2", "acceptance": "flat", "bins": {"eta": [2, -1, 1], "phi": 2}}
OBSERVABLES = samples.EVERY_KIND | {
    "c2": {
        "kind": "correlator",
        "legs": [{"harmonic": 2}, {"harmonic": -2}],
        "versus": {"by": "pt", "edges": [0, 0.5, 9]},
    },
    "fixed": {"kind": "nu_dyn", "volume": ["count(eta < 0)", "count(eta > 0)"]},
    "cent": {"kind": "event_value", "variable": "cent", "orders": [1, 2]},
    "flat": FLAT,
}
FURTHER = {
    "split_by": {"by": "number % 2", "name": "odd", "values": [0, 1]},
    "average_over": {"by": "W", "bins": [2, 0, 2]},
}
STORED = {"by": "cent", "edges": [0, 10, 30, 60, 100]}


def fill(observables=samples.OBSERVABLES, events=slice(None), **sections):
    return samples.fill(PARTICLES[events], EVENTS[events], observables, **sections)


@pytest.mark.parametrize(
    ("stored", "changed"),
    [
        ({}, {"edges": [0, 30, 100]}),
        ({}, {"edges": [0, 100]}),
        ({}, {"edges": [10, 60]}),
        (FURTHER, {"edges": [0, 60, 100]}),
        ({"step": 10}, {"edges": [0, 50, 100]}),
        ({"step": 10}, {"edges": [20, 50, 80]}),
        ({"step": 5} | FURTHER, {"edges": [0, 40, 100], "step": 20, "min_events": 40}),
        ({"step": 10}, {"edges": [0, 70, 100], "step": None}),
    ],
)
def test_merged_classes_equal_a_fresh_run(stored, changed):
    sections = {
        "weights": {"event": "W", "particle": "w"},
        "variations": {"pt": {"low": {"select.particles": "pt < 1"}}},
    }
    sums = fill(OBSERVABLES, classes=STORED | stored, **sections)
    before = sums.result()
    merged, fresh = (
        sums.result(classes=changed),
        fill(OBSERVABLES, classes=STORED | stored | changed, **sections).result(),
    )
    assert_same(merged, fresh, rtol=1e-7)
    assert_same(merged.variation("pt", "low"), fresh.variation("pt", "low"), rtol=1e-7)
    np.testing.assert_allclose(merged.volume("fixed").values, fresh.volume("fixed").values, rtol=1e-8)
    assert merged.config == fresh.config
    # Verdicts near a limit depend on how the events were split.
    assert np.concatenate([(merged.reliable(name) == fresh.reliable(name)).ravel() for name in fresh]).mean() > 0.9
    for key in "events_read", "events_kept", "events_in_no_class":
        assert merged.sums.counts[key] == fresh.sums.counts[key]
    assert merged.controls["classes"] == fresh.controls["classes"]
    assert ("narrowed_classes" in codes(merged)) == (fresh.sums.counts["events_in_no_class"] > 0)
    assert_same(sums.result(), before, rtol=0)


def test_merged_sums_add_to_fresh_ones_and_leave_the_stored_ones_alone():
    first, wide = fill(events=slice(400), classes=STORED), STORED | {"edges": [0, 60, 100]}
    total = first.result(classes=np.array([0, 60, 100])).sums + fill(events=slice(400, None), classes=wide)
    assert_same(total.result(), fill(classes=wide).result())
    with_ratio = first.result(derived={"r": "B(4) / B(2)"})
    with_ratio.sums += fill(events=slice(400, None), classes=STORED)
    assert (first.counts["events_kept"], with_ratio.sums.counts["events_kept"]) == (400, 900)


def test_sums_that_differ_only_in_how_they_are_reported_add():
    classes = STORED | {"step": 10}
    how = {"derived": {"r": "B(4) / B(2)"}, "systematics": {"barlow": 2}, "accept": ["holes"]}
    one = fill(events=slice(400), classes=classes | {"edges": [0, 50, 100], "min_events": 20}, **how)
    total = one + fill(events=slice(400, None), classes=classes)
    assert total.config == one.config
    assert_same(total.result(), fill(classes=one.config["classes"], **how).result())
    with pytest.raises(hepcorr.MergeError, match=r"classes\.edges"):
        fill(classes=STORED) + fill(classes=STORED | {"edges": [0, 30, 100]})


def test_derived_and_systematics_change_after_the_run():
    sections = {"variations": {"pt": {"low": {"select.particles": "pt < 2"}}}}
    sums = fill(derived={"a": "2 * B(2)", "b": "3 * B(2)"}, **sections)
    changed = sums.result(derived={"a": None, "r": "B(4) / b"}, systematics={"barlow": 1})
    fresh = fill(derived={"b": "3 * B(2)", "r": "B(4) / b"}, systematics={"barlow": 1}, **sections).result()
    assert_same(changed, fresh, rtol=0)
    np.testing.assert_array_equal(changed.systematics("r"), fresh.systematics("r"))
    assert (changed.systematics("dpt") != sums.result().systematics("dpt")).any()


@pytest.mark.parametrize(
    ("sections", "arguments", "message"),
    [
        ({}, {"classes": [0, 50]}, "no classes.by"),
        ({"classes": STORED}, {"classes": [0, 50, 100]}, "classes.edges: the sums have no edge at 50"),
        (
            {"classes": STORED | {"step": 10}},
            {"classes": {"step": 5}},
            "no edge at 5, since they were stored for steps",
        ),
        ({"classes": STORED}, {"classes": {"by": "W"}}, "classes.by shapes the sums"),
        ({"classes": STORED | {"column": "c"}}, {"classes": [0, 30, 100]}, "classes.column"),
        ({}, {"derived": {"r": "C(2)"}}, "derived.r: there is no result 'C'"),
        ({}, {"derived": "B(2)"}, "Give a dict"),
        ({"derived": {"ratio": "B(4) / B(2)"}}, {"derived": {"rato": None}}, "Did you mean 'ratio'"),
        ({}, {"accept": ["hole"]}, "Did you mean 'holes'"),
        (
            {"classes": STORED, "observables": {"k": {"kind": "nu_dyn", "volume": {"cumulants": [[0.1]] * 4}}}},
            {"classes": [0, 30, 100]},
            "observables.k.volume",
        ),
    ],
)
def test_what_the_sums_cannot_give_is_refused_by_its_key(sections, arguments, message):
    with pytest.raises(hepcorr.ConfigError, match=re.escape(message)):
        fill(**sections).result(**arguments)


def test_a_column_of_the_fine_class_allows_other_edges_on_the_same_steps():
    sections = {"weights": {"particle": "1 + c / 100"}}
    classes = STORED | {"step": 10, "column": "c"}
    fresh = fill(classes=classes | {"edges": [0, 50, 100]}, **sections).result()
    assert_same(fill(classes=classes, **sections).result(classes=[0, 50, 100]), fresh, rtol=0)


@pytest.fixture
def calibrated(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    samples.write("events.root", PARTICLES, EVENTS)
    config = samples.config(
        input=samples.INPUT | {"files": "events.root"},
        classes={"by": "cent", "percentiles": [0, 10, 30, 60, 100]},
        weights={"acceptance": {"phi": 4}},
        variations={"estimator": {"other": {"classes.by": "W"}}, "pt": {"low": {"select.particles": "pt < 1"}}},
    )
    hepcorr.run(config, output="out")
    return config


def report(line):
    return CliRunner().invoke(main, ["report", *line.split()], catch_exceptions=False)


def test_the_command_merges_percentiles_with_the_thresholds_of_each_variation(calibrated, tmp_path):
    done = report("out --set classes.percentiles=[0,30,100] --set derived.r=B(4)/B(2) -o merged")
    assert done.exit_code == 0, done.output
    classes = calibrated["classes"] | {"percentiles": [0, 30, 100]}
    merged, fresh = (
        hepcorr.load("merged"),
        hepcorr.run(calibrated | {"classes": classes, "derived": {"r": "B(4)/B(2)"}}),
    )
    assert merged.config == fresh.config
    assert_same(merged, fresh)
    assert_same(merged.variation("estimator", "other"), fresh.variation("estimator", "other"))
    assert_same(hepcorr.run("merged/config.yaml"), fresh)
    assert_same(hepcorr.load("out").sums.result(classes=[0, 30, 100], derived={"r": "B(4)/B(2)"}), fresh)


def test_the_command_loses_no_sums(calibrated, tmp_path):
    stored = (tmp_path / "out/sums.npz").read_bytes()
    assert "30 to 100" in report("out --set classes.percentiles=[0,30,100]").stdout
    for line, message in {
        "out --set classes.percentiles=[0,30] -o narrow": "weights.acceptance",
        "out --set select.particles=pt>1 -o cut": "select shapes the sums",
        "out --set classes.edges=[0,30] --set classes.percentiles=null": "filled by classes.percentiles",
    }.items():
        assert message in report(line).stderr
    assert sorted(path.name for path in tmp_path.iterdir()) == ["events.root", "out"]
    assert (tmp_path / "out/sums.npz").read_bytes() == stored
    assert report("out --set derived.r=2*B(2) --set classes.percentiles=[0,30,100] -o out").exit_code == 0
    assert (tmp_path / "out.old-1/sums.npz").read_bytes() == stored
    np.testing.assert_array_equal(hepcorr.load("out").values("r")[:, 0], 2 * hepcorr.load("out").values("B", order=2))


def test_ties_are_judged_for_the_percentiles_that_are_reported(calibrated):
    classes = {"by": "floor(cent / 10)", "percentiles": [0, 50, 52, 100], "step": 2}
    tied = hepcorr.run(calibrated | {"classes": classes, "weights": None, "variations": None})
    assert "percentile_ties" in codes(tied)
    assert not {"percentile_ties", "percentile_shares"} & set(codes(tied.sums.result(classes=[0, 50, 100])))
    assert "percentile_shares" in codes(tied.sums.result(classes=[0, 4, 100]))
    assert "percentile_ties" in codes(tied.sums.result())


def test_adding_to_the_sums_of_a_result_leaves_the_result_alone(calibrated):
    result = hepcorr.load("out")
    total = result.sums
    total += hepcorr.Analysis(result.config).fill(particles=PARTICLES[:50], events=EVENTS[:50])
    result.save("again")
    assert_same(hepcorr.load("again"), hepcorr.load("out"), rtol=0)
    assert total.counts["events_read"] == result.sums.counts["events_read"] + 50

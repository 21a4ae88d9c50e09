"""`split_by`, `average_over`, `anchor` and `column`."""

import copy
import json
from pathlib import Path

import awkward as ak
import numpy as np
import pytest

import hepcorr
from hepcorr.config.load import load_config
from hepcorr.select import sample
from hepcorr.select.kinematics import KINEMATICS
from hepcorr.select.species import PROPERTIES
from tests import samples

REFERENCE = Path(__file__).parents[1] / "reference"
PARTICLES, EVENTS = samples.events(1500)
RANDOM = np.random.default_rng(1)
EVENTS["run"] = RANDOM.choice([22031007, 22031001, 22031004], 1500)
EVENTS["vz"] = RANDOM.uniform(-12, 12, 1500)
EVENTS["size"] = RANDOM.gamma(20, 1, 1500)
CENT, RUN, VZ, W = (EVENTS[name].to_numpy() for name in ("cent", "run", "vz", "W"))
CLASSES = {"by": "cent", "edges": [0, 40, 80]}
SIDES = {"name": "side", "cases": {"right": "vz > 2", "left": "vz < -2", "middle": "abs(vz) < 1"}}
SOME = {name: samples.EVERY_KIND[name] for name in ("B", "dpt", "kappa", "R2")}
MEAN = {"m": {"kind": "event_value", "variable": "vz"}}


def fill(observables=MEAN, part=slice(None), **sections):
    return samples.fill(PARTICLES[part], EVENTS[part], observables, **sections)


@pytest.mark.parametrize("reduction", ["numba", "awkward"])
def test_agrees_with_the_exact_values(reduction):
    result = hepcorr.run(load_config(REFERENCE / "axes.yaml", [f"reduction={reduction}"]))
    rows = json.loads((REFERENCE / "axes.json").read_text())
    assert len(rows) == sum(histogram.values().size for histogram in result.values())
    for row in rows:
        name, exact = row.pop("observable"), row.pop("value")
        tolerance = 1e-8 * abs(exact) + 1e-6 * np.nan_to_num(result.errors(name, **row))
        assert abs(result.values(name, **row) - exact) <= tolerance, (name, row)
    assert result["B_species"].axes.name == ("event_class", "run", "order", "gap", "partner", "trigger")


@pytest.mark.parametrize(
    "classes", [{}, CLASSES, CLASSES | {"step": 20, "average_over": {"by": "size", "edges": [0, 20, 99]}}]
)
def test_each_bin_is_the_run_with_that_cut(classes, monkeypatch):
    monkeypatch.setattr(sample, "_PICKED_EVENTS", 10_000)  # a close verdict depends on the events picked for a mean
    known = [[0.01], [0.02, 0.001]] if classes else [0.01]
    observables = SOME | {"V": {"kind": "factorial", "orders": [2], "volume": {"cumulants": known}}}
    common = {"weights": {"event": "W", "particle": "w"}, "derived": {"r": "B(4) / B(2)"}}
    split_by = [{"by": "run", "values": [22031007, 22031001]}, SIDES]
    split = fill(observables, classes=classes | {"split_by": split_by}, **common).result()
    for run, side in (22031007, "right"), (22031001, "left"), (22031001, "middle"):
        cut = {"events": f"run == {run} and {SIDES['cases'][side]}"}
        alone, at = (
            fill(observables, classes=classes or None, select=cut, **common).result(),
            {"run": run, "side": side},
        )
        for name in alone:
            for method in "values", "errors", "left_out", "reliable":
                ours, theirs = getattr(split, method)(name, **at), getattr(alone, method)(name)
                np.testing.assert_allclose(ours, theirs, rtol=1e-7, atol=1e-12, err_msg=f"{method} of {name}")
        np.testing.assert_array_equal(split.volume("V", **at).values, alone.volume("V").values)


def test_average_over_is_the_mean_of_the_bins():
    binning, weights = {"by": "vz", "edges": [-10, -3, 10]}, {"event": "W"}
    both = {"split_by": binning}, {"average_over": binning, "unbiased": False}
    split, mean = (fill(SOME, classes=classes, weights=weights).result() for classes in both)
    shares = np.histogram(VZ, binning["edges"], weights=W)[0]
    for name in split:
        np.testing.assert_allclose(mean.values(name), np.average(split.values(name), 0, shares), atol=1e-12)
    assert mean["B"].axes.name == ("order", "gap")


def test_a_bin_with_too_few_events_is_left_out_of_the_average():
    result = fill(classes={"average_over": {"by": "number", "edges": [0, 30, 1500]}, "min_events": 31}).result()
    assert result.values("m", order=1) == pytest.approx(VZ[30:].mean())
    assert result.left_out("m", order=1) == 30 / 1500


def test_events_outside_the_bins_are_counted():
    further = {"average_over": {"by": "vz", "bins": [2, -10, 10]}, "split_by": {"by": "run", "values": [22031004]}}
    result = fill(classes=CLASSES | further).result()
    counts, inside = result.sums.counts, (CENT < 80) & (abs(VZ) < 10)
    assert counts["events_outside_average_over"] == np.sum((CENT < 80) & ~inside)
    assert counts["events_outside_split_by"] == np.sum(inside & (RUN != 22031004))
    assert counts["events_kept"] == result.controls["events_by_run"].sum() == np.sum(inside & (RUN == 22031004))
    assert (
        result.controls["classes"].values().tolist()
        == np.histogram(CENT[inside & (RUN == 22031004)], [0, 40, 80])[0].tolist()
    )
    assert "in no bin of split_by" in repr(result)


def test_cases_are_merged_by_name():
    reversed_sides = SIDES | {"cases": dict(reversed(SIDES["cases"].items()))}
    first = fill(part=slice(700), classes={"split_by": SIDES})
    second = copy.deepcopy(fill(part=slice(700, None), classes={"split_by": reversed_sides}))
    for result in (first + second).result(), (second + first).result():
        for side, inside in {"right": VZ > 2, "left": VZ < -2, "middle": abs(VZ) < 1}.items():
            assert result.values("m", side=side, order=1) == pytest.approx(VZ[inside].mean())
            assert result.controls["events_by_side"][side] == inside.sum()


def test_an_event_in_two_cases_is_refused():
    with pytest.raises(hepcorr.DataError, match=r"passes both a and b of classes\.split_by"):
        fill(classes={"split_by": {"name": "side", "cases": {"a": "vz > 0", "b": "vz < 1"}}})


def test_the_column_is_the_centre_of_the_fine_class():
    classes = CLASSES | {"step": 10, "column": "c"}
    stored = {"define": {"c": "floor(cent / 10) * 10 + 5", "low": "c / 100"}, "classes": CLASSES | {"step": 10}}
    uses = {"select": {"particles": "pt > low"}, "weights": {"event": "c", "particle": "1 + c / 50"}}
    observables = samples.OBSERVABLES | {"c": {"kind": "event_value", "variable": "c"}}
    ours = fill(observables, classes=classes, define={"low": "c / 100"}, **uses)
    samples.assert_same(ours.result(), fill(observables, **stored, **uses).result())
    assert ours.counts["events_in_no_class"] == np.sum(CENT >= 80)


PERCENT = {"by": "cent", "percentiles": [0, 100], "thresholds": [None, None], "column": "c"}
IN_PT = {"F": {"kind": "factorial", "orders": [1], "versus": {"by": "pt", "edges": [0, 1], "name": "run"}}}


@pytest.mark.parametrize(
    ("sections", "message"),
    [
        ({"classes": {}}, "by is missing"),
        ({"classes": {"split_by": SIDES, "step": 1}}, "step needs by"),
        ({"classes": {"split_by": [SIDES, SIDES]}}, "two entries named 'side'"),
        ({"classes": {"split_by": SIDES, "average_over": SIDES}}, "two entries named 'side'"),
        ({"classes": {"split_by": SIDES | {"name": "gap"}}}, "cannot be named 'gap'"),
        ({"classes": {"split_by": {"by": "abs(vz)", "edges": [0, 1]}}}, "needs a name"),
        ({"classes": {"split_by": {"by": "run"}}, "observables": IN_PT}, "as an axis of F is"),
        ({"classes": {"split_by": {"by": "pt", "edges": [0, 1]}}}, "a value for each particle"),
        ({"classes": {"split_by": {"by": "run"}}}, "hepcorr calibrate"),
        ({"classes": {"split_by": [{"by": by, "bins": [999, 0, 1]} for by in ("vz", "W")]}}, "998,001 fine classes"),
        ({"classes": CLASSES | {"anchor": 80}}, "anchor applies to percentiles"),
        ({"classes": PERCENT | {"anchor": 80}}, "no events beyond 80%"),
        ({"classes": CLASSES | {"column": "vz"}}, "already a column 'vz'"),
        *(
            ({"classes": CLASSES | {"column": name}}, f"classes.column: '{name}' is a built-in .* Choose another name")
            for name in sorted({*KINEMATICS, *PROPERTIES, "pdg"})
        ),
        ({"classes": PERCENT, "truth": {"particles": {"c": "gen_c"}}}, "already a column 'c' under truth"),
        ({"classes": PERCENT, "truth": {"particles": {"pt": "gen_pt"}, "define": {"c": 1}}}, "'c' under truth"),
        ({"classes": CLASSES | {"column": "c", "by": "d"}, "define": {"d": "c + 1"}}, "also decides the classes"),
        ({"classes": PERCENT, "select": {"events": "c < 50"}}, "also decides the percentiles"),
        ({"classes": PERCENT, "weights": {"event": "c"}}, "also decides the percentiles"),
    ],
)
def test_refusals(sections, message):
    with pytest.raises(hepcorr.ConfigError, match=message):
        fill(**sections)


def test_an_event_shape_of_the_measured_particles_is_a_warning():
    def warned(cut):
        shape = {"name": "q", "by": f"abs(sum(cos(2 * phi) * ({cut})))", "edges": [0, 2, 99]}
        sums = copy.deepcopy(fill(samples.OBSERVABLES, classes={"split_by": shape}))
        return [text for text in sums.result().warnings if "counts the particles" in text]

    assert not warned("abs(eta) > 1.8")
    (text,) = warned("eta > 1")
    assert text.startswith("classes.split_by (abs(")
    assert "particles of B, dpt" in text


def test_warnings_name_the_bin():
    events = ak.with_field(EVENTS, np.where((RUN == 22031004) & (CENT < 40), RANDOM.choice([-1, 1], 1500), 1), "W")
    classes = CLASSES | {"split_by": {"by": "run", "values": [22031001, 22031004]}}
    result = samples.fill(PARTICLES, events, MEAN, classes=classes, weights={"event": "W"}).result()
    assert any("of 0 in class 0 to 40, run 22031004." in text for text in result.warnings)


def test_every_key_is_stored_with_its_default():
    unused = dict.fromkeys(("percentiles", "thresholds", "step", "min_events", "anchor", "column"))
    unused |= {"found_from": None, "found_in": None, "pool": True, "unbiased": True}
    assert fill(classes=CLASSES).config["classes"] == unused | {"split_by": [], "average_over": []} | CLASSES

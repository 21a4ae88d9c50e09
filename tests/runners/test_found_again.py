"""What calibration found is found again when what it rests on changes. What the user typed stands."""

import copy

import awkward as ak
import numpy as np
import pytest

import hepcorr
from tests.runners.samples import CONFIG, assert_same, command, write
from tests.samples import codes, diagnostic

CLASSES = {"by": "cent", "percentiles": [0, 30, 100]}
PLAIN = CONFIG | {"classes": CLASSES, "weights": {}, "observables": {"c": {"kind": "event_value", "variable": "cent"}}}
EVERYTHING = PLAIN | {
    "define": {"run": "floor(cent / 34)"},
    "classes": CLASSES | {"average_over": {"by": "run"}},
    "weights": {"acceptance": {"phi": 4, "within": {"by": "run"}}},
    "variations": {"events": {"near": {"select.events": "cent < 90 and run < 2"}}},
}
CUT = {"select": {"events": "cent > 50"}}


@pytest.fixture(scope="module")
def calibrated(files):
    return hepcorr.calibrate(EVERYTHING, files[2])


def changed(config, key, value):
    config = node = copy.deepcopy(config)
    *path, last = key.split(".")
    for step in path:
        node = node[step]
    node[last] = value
    return config


def test_an_outputs_config_with_another_event_cut_gives_the_true_classes(files, events, tmp_path):
    hepcorr.run(PLAIN, files[0], output=tmp_path / "out")
    command("run", tmp_path / "out/config.yaml", files[0], "--set", "select.events=cent > 50", "-o", tmp_path / "cut")
    result = hepcorr.load(tmp_path / "cut")
    falling = np.sort(events["a"].cent[events["a"].cent > 50].to_numpy())[::-1]
    truth = [own.mean() for own in np.split(falling, [round(0.3 * len(falling))])]
    np.testing.assert_allclose(result.values("c").ravel(), truth, rtol=1e-3)
    assert diagnostic(result, "found_again").outcome == "mended"


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("select.events", "cent < 60"),
        ("select.particles", "0.5 < pt < 2"),
        ("define.run", "floor(cent / 26)"),
        ("input.events.cent", "100 - cent"),
        ("weights.event", "w"),
        ("weights.acceptance.phi", 6),
        ("classes.percentiles", [0, 50, 100]),
        ("classes.percentiles", [0, 20, 60, 100]),
        ("variations.events.far", {"select.events": "cent > 40"}),
    ],
)
def test_a_changed_config_gives_what_a_fresh_one_does(calibrated, files, events, key, value):
    again, fresh = (hepcorr.run(changed(own, key, value), files[2]) for own in (calibrated, EVERYTHING))
    assert again.config == fresh.config
    assert_same(again, fresh)
    with pytest.raises(hepcorr.ConfigError, match="calibrate"):
        hepcorr.Analysis(changed(calibrated, key, value)).fill(events["c"])


def test_other_changes_and_other_files_keep_what_was_found(calibrated, events):
    config = changed(calibrated, "select.events", "(cent>2)") | {"errors": {"subsamples": 5}, "derived": {"r": "2 * c"}}
    kept = hepcorr.Analysis(config).fill(events["b"]).config
    assert all(kept[key] == calibrated[key] for key in ("classes", "weights", "variations"))


def test_phi_weights_are_found_again_for_a_map_with_other_contents(files, tmp_path):
    import hist
    import uproot

    def write_map(values):
        with uproot.recreate(tmp_path / "eff.root") as file:
            file["eff"] = hist.Hist(hist.axis.Regular(2, -4, 7), data=np.array(values))

    efficiency = {"file": tmp_path / "eff.root", "name": "eff", "axes": ["phi"]}
    config = PLAIN | {"classes": None, "weights": {"efficiency": efficiency, "acceptance": {"phi": 4}}}
    write_map([0.5, 0.5])
    stored = hepcorr.calibrate(config, files[2])
    assert "found_again" not in codes(hepcorr.run(stored, files[2]))
    write_map([0.5, 0.9])
    assert hepcorr.run(stored, files[2]).config == hepcorr.calibrate(config, files[2]) != stored


def test_what_the_user_typed_stands(calibrated, files):
    typed = changed(calibrated, "classes.thresholds", [None, 60, None])
    typed["classes"]["average_over"][0]["values"] = [1]
    for config in typed | CUT, hepcorr.calibrate(typed | CUT, files[2]):
        result = hepcorr.run(config, files[2])
        for own in result, result.variation("events", "near"):
            assert own.config["classes"]["thresholds"] == [None, 60, None]
            assert own.config["classes"]["average_over"][0]["values"] == [1]
            assert not [found for found in own.diagnostics if found.outcome == "withheld"]


@pytest.mark.parametrize(("written_out", "outcome"), [({}, "noted"), ({"edges": None}, "withheld")])
def test_thresholds_that_an_earlier_release_wrote_are_tested(files, written_out, outcome):
    config = PLAIN | {"classes": CLASSES | {"thresholds": [None, 70.6, None]} | written_out}
    assert "percentile_shares" not in codes(hepcorr.run(config, files[0]))
    assert diagnostic(hepcorr.run(config | CUT, files[0]), "percentile_shares").outcome == outcome


def test_thresholds_of_another_sample_are_withheld(files, events):
    analysis = hepcorr.Analysis(hepcorr.calibrate(PLAIN, files[2]))
    assert np.isfinite(analysis.fill(events["a"]).result().values("c")).all()
    other = analysis.fill(ak.with_field(events["a"], 0.8 * events["a"].cent, "cent")).result()
    assert diagnostic(other, "percentile_shares").outcome == "withheld"


def test_the_start_of_a_file_need_not_have_the_shares_of_the_whole(events, tmp_path):
    rising = events["a"][events["a"].cent > 2]
    rising = rising[np.argsort(rising.cent)]
    path = write(tmp_path / "sorted.root", rising)
    result = hepcorr.run(hepcorr.calibrate(PLAIN, path), path, max_events=len(rising) // 2)
    assert diagnostic(result, "percentile_shares").outcome == "noted"
    assert result.values("c").ravel()[1] == pytest.approx(ak.mean(rising.cent[: len(rising) // 2]))


def test_ties_stay_with_the_config_and_withhold_only_a_class_that_is_misnamed(files):
    config = PLAIN | {"classes": {"by": "floor(cent / 10)", "percentiles": [0, 4, 46, 100]}}
    result = hepcorr.run(hepcorr.calibrate(config, files[0]), files[0])
    assert "4% is really 0%" in diagnostic(result, "percentile_ties").message
    assert diagnostic(result, "percentile_shares").points["c"].ravel().tolist() == [True, False, False]

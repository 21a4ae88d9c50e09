"""The two promises: released programs keep working, and stored sums keep opening.

The programs, sums and values here were made with a release. Never write them again: add a migration.
"""

import copy
import json
import re
import runpy
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest
import uproot
import yaml

import hepcorr
from tests.samples import assert_same, codes, diagnostic

HERE = Path(__file__).parent
EVENTS = HERE.parent / "reference" / "events.root"
each_sample = pytest.mark.parametrize("folder", sorted((HERE / "sums").iterdir()), ids=lambda folder: folder.name)


# The changelog's steps for those who want the old numbers, as changes to the text of a program or a config.
UPGRADE = {
    r'("step": \d+)(?=}|, "split_by")': r'\1, "pool": False, "unbiased": False',
    r"(?m)^(  step: 20|  average_over: .*)$": r"\1\n  pool: false\n  unbiased: false",
    r"accept: \[holes\]": "accept: [holes, dependent_volume_signals]\nweights: {event: 1}",
}


def upgraded(path):
    text = path.read_text("utf-8")
    for old, new in UPGRADE.items():
        text = re.sub(old, new, text)
    return text


def assert_kept(now, then, where="seen"):
    """A mapping may have gained keys. All else is as it was, to rounding."""
    if isinstance(then, dict):
        for key in then:
            assert_kept(now[key], then[key], f"{where}.{key}")
    elif isinstance(then, list):
        assert len(now) == len(then), where
        for k, pair in enumerate(zip(now, then, strict=True)):
            assert_kept(*pair, f"{where}.{k}")
    elif isinstance(then, float):
        assert now == pytest.approx(then, rel=1e-8, abs=1e-12, nan_ok=True), where
    elif isinstance(then, str) and "±" in then:
        # A row of a printed table may have gained the marks of unreliable points, and no character may have moved.
        assert now.replace(" ?", "  ").rstrip() == then, where
    else:
        assert now == then, where


@pytest.mark.parametrize("program", sorted((HERE / "programs").glob("*.py")), ids=lambda path: path.stem)
def test_a_released_program_sees_what_it_saw(program, tmp_path):
    text = f"__file__ = {str(program)!r}\n{upgraded(program)}"
    done = subprocess.run([sys.executable, "-c", text, tmp_path], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert_kept(*(json.loads(path.read_bytes()) for path in (tmp_path / "seen.json", program.with_suffix(".json"))))


def test_stored_maps_keep_their_values_and_remember_their_cuts():
    """They are those of programs/paper.py."""
    released = runpy.run_path(HERE / "programs/paper.py")["CONFIG"]
    config = released | {"weights": copy.deepcopy(released["weights"])}
    config["classes"] |= {"pool": False, "unbiased": False}
    config["weights"]["efficiency"]["file"] = HERE / "maps.root"
    result, seen = hepcorr.run(config, EVENTS), json.loads((HERE / "programs/paper.json").read_bytes())
    assert_kept(result.values("N").tolist(), seen["results"]["all"]["N"][0])
    assert "map_other_cuts" not in codes(result)
    with pytest.raises(hepcorr.DataError, match="made with other cuts"):
        hepcorr.run(config | {"select": {"particles": "0.2 < pt < 3"}, "variations": None}, EVENTS)


@each_sample
def test_stored_sums_give_their_values_and_those_of_a_new_run(folder):
    stored = hepcorr.load(folder / "sums.npz")
    for name, (values, errors) in json.loads((folder / "values.json").read_text()).items():
        np.testing.assert_allclose([stored.values(name), stored.errors(name)], [values, errors], rtol=1e-9, atol=1e-13)
    assert_same(hepcorr.run(yaml.safe_load(upgraded(folder / "config.yaml")), EVENTS, max_events=150), stored)


@each_sample
def test_stored_sums_add_to_new_ones_and_are_saved_again(folder, tmp_path):
    """They hold the first half of the events."""
    stored = hepcorr.load(folder / "sums.npz")
    (stored.sums + hepcorr.run(stored.config, EVENTS, job=(1, 2)).sums).save(tmp_path)
    accept = yaml.safe_load(upgraded(folder / "config.yaml")).get("accept", [])
    whole = hepcorr.run(stored.config | {"accept": accept}, EVENTS)
    assert_same(hepcorr.load(tmp_path).sums.result(accept=accept), whole)
    with pytest.raises(hepcorr.MergeError, match="counted twice"):
        stored.sums + hepcorr.run(stored.config, EVENTS, max_events=1).sums


@each_sample
def test_sums_that_coffea_saved_come_back(folder):
    """coffea stores a processor's output as a call of this function."""
    from hepcorr.accumulate.sums import _restored

    with zipfile.ZipFile(folder / "sums.npz") as archive, np.load(folder / "sums.npz") as arrays:
        sums = _restored(json.loads(archive.read("header.json")), dict(arrays))
    assert_same(sums.result(), hepcorr.load(folder / "sums.npz"), rtol=0)


def test_stored_fingerprints_still_know_their_events():
    stored = hepcorr.load(HERE / "sums/1_with_checks/sums.npz")
    again = hepcorr.Analysis(stored.config).fill(uproot.open(EVENTS)["events"].arrays(entry_stop=150))
    assert any("About 50% of all events are copies" in text for text in (stored.sums + again).result().warnings)


def test_stored_tails_give_the_verdicts_of_a_new_run():
    stored = hepcorr.load(HERE / "sums/1_with_verdicts/sums.npz")
    new = hepcorr.run(stored.config, EVENTS, max_events=150)
    for name in stored:
        np.testing.assert_array_equal(stored.reliable(name), new.reliable(name), err_msg=name)
    assert stored.reliable("B").tolist() == [True, False]


def test_stored_variations_and_histograms_are_those_of_a_new_run():
    stored = hepcorr.load(HERE / "sums/1_with_variations/sums.npz")
    new = hepcorr.run(stored.config, EVENTS, max_events=150)
    then, now = stored.variation("cut", "tight"), new.variation("cut", "tight")
    for name in stored:
        np.testing.assert_allclose([then.values(name), then.errors(name)], [now.values(name), now.errors(name)], 1e-8)
    assert (stored.systematics("v2_c") > 0).all()
    assert stored.controls["spectrum"] == new.controls["spectrum"]
    assert stored.sums.counts == new.sums.counts


# The files in warned/ are from commit a71df65, which kept its warnings as text.
WARNED = {
    "classes": {"percentile_ties", "unused_weights", "classes_count_measured", "dependent_volume_signals"},
    "job": {"bad_files"},
    "half": set(),
    "nothing": {"nothing_kept", "unused_weights"},
    "smash": {"missed_events", "test_particles"},
    "holes": {"holes", "few_subsamples"},
    "arrays": {"oversampling", "resonances", "uneven_phi"},
    "weights": {"uneven_weights"},
}


@pytest.mark.parametrize("name", WARNED)
def test_stored_warnings_get_their_codes_and_keep_them(name, tmp_path):
    stored = hepcorr.load(HERE / "warned" / f"{name}.npz")
    assert set(codes(stored)) - {"empty_classes", "unreliable_points"} == WARNED[name]
    stored.sums.save(tmp_path)
    assert hepcorr.load(tmp_path).diagnostics == stored.diagnostics


def test_stored_warnings_keep_their_details():
    def message(name, code):
        return diagnostic(hepcorr.load(HERE / "warned" / f"{name}.npz"), code).message

    assert message("smash", "test_particles").startswith("/data/smash_testp.root: SMASH was run with 5 TEST PARTICLES")
    assert "pt runs from 0.00203045 to 4.43771" in message("nothing", "nothing_kept")
    assert "|⟨exp(2iφ)⟩| = 0.2" in message("arrays", "uneven_phi")
    assert "count(pt > 2.5) cannot be parted" in message("classes", "percentile_ties")
    varied = hepcorr.load(HERE / "warned/classes.npz").variation("estimator", "other")
    assert "count(pt > 3) cannot be parted" in diagnostic(varied, "percentile_ties").message

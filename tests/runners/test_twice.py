"""Events that are read twice, files that change, and jobs that only look alike."""

import shutil
from pathlib import Path

import awkward as ak
import numpy as np
import pytest
import uproot
import yaml

import hepcorr
from hepcorr import merge
from hepcorr.accumulate.coverage import Coverage
from hepcorr.checks import repeated_events
from hepcorr.read import Source
from tests.runners.samples import CONFIG, assert_same, interrupted, toy_events, write
from tests.samples import added_apart

MEANS = {
    "soft": {"kind": "correlator", "orders": [1], "deviates": "raw", "particles": "pt < 0.5"},
    "hard": {"kind": "correlator", "orders": [1], "deviates": "raw", "particles": "pt > 1"},
}


def about(result, words):
    return [text for text in result.warnings if words in text]


def saved(path, *arguments, **options):
    hepcorr.run(*arguments, **options).sums.save(path)
    return str(path)


def test_observables_in_another_order_add_by_name(files, tmp_path, short_rounds):
    config = CONFIG | {"observables": MEANS | CONFIG["observables"]}
    reordered, whole = yaml.safe_load(yaml.dump(config)), hepcorr.run(config, files[1:])
    assert list(reordered["observables"]) != list(config["observables"])
    assert_same(merge([saved(tmp_path / "b", config, files[1]), saved(tmp_path / "c", reordered, files[2])]), whole)
    interrupted(config, files[1:], tmp_path / "out")
    assert_same(hepcorr.run(reordered, files[1:], output=tmp_path / "out", resume=True), whole)


def test_distinct_files_draw_no_warning(serial):
    assert not about(serial, "same events")


@pytest.mark.parametrize("input", [1, 2], ids=["at the start", "further on"])
def test_a_file_made_by_hadd_beside_an_input_is_noticed(files, events, tmp_path, input):
    joined = write(tmp_path / "joined.root", ak.concatenate([events["b"], events["c"]]))
    (text,) = about(result := hepcorr.run(CONFIG, [joined, files[input]]), "same events")
    assert np.isnan(result.values("B")).all()
    assert joined in text
    assert files[input] in text
    copies = len(events["abc"[input]])
    assert float(text.partition("About ")[2].partition("%")[0]) == pytest.approx(100 * copies / (2200 + copies), abs=5)
    apart = [saved(tmp_path / f"{k}.npz", CONFIG, name) for k, name in enumerate([joined, files[input]])]
    assert about(merge(apart), "same events") == [text]


def test_a_few_events_that_begin_two_files_are_noticed_among_many(files, events, tmp_path, monkeypatch):
    monkeypatch.setattr(repeated_events, "SAMPLE_SIZE", 2)
    # Of the columns that this needs, none tells events apart.
    config = CONFIG | {"select": {}, "observables": {"B": {"kind": "balance", "orders": [2]}}}
    result = hepcorr.run(config, [*files, write(tmp_path / "few.root", events["b"][:3])])
    (text,) = about(result, "same events")
    assert np.isfinite(result.errors("B")).all()
    assert "few.root" in text
    assert files[0] not in text


@pytest.mark.parametrize("added", [sum, added_apart])
def test_arrays_that_are_filled_twice_are_noticed(events, added):
    analysis = hepcorr.Analysis(CONFIG)
    (text,) = about(added(analysis.fill(events["c"]) for _ in range(2)).result(), "same events")
    assert "the arrays given to fill. About 50%" in text


@pytest.mark.parametrize("shift", [0, 700])
def test_copies_with_one_identity_have_the_errors_of_the_events_alone(events, shift):
    analysis = hepcorr.Analysis(CONFIG)
    once, again = (analysis.fill(events["c"], event_id=np.arange(700) + own) for own in (0, shift))
    expected = once.result().errors("B") * (np.nan if shift else 1)
    np.testing.assert_allclose((once + again).result().errors("B"), expected)


def test_copies_are_noticed_behind_a_beam_particle_and_in_single_precision():
    rng = np.random.default_rng(0)
    px = ak.concatenate([np.zeros((300, 2)), ak.from_regular(rng.normal(size=(300, 12)))], axis=1)
    analysis = hepcorr.Analysis(
        {"version": 1, "observables": {"x": MEANS["soft"] | {"particles": "px != 0", "variable": "px"}}}
    )
    sums = sum(analysis.fill(particles={"px": ak.values_astype(px, kind)}) for kind in (np.float32, np.float64))
    assert "About 50%" in about(sums.result(), "same events")[0]


@pytest.mark.parametrize("steps", [4, 64])
def test_small_events_of_coarse_values_are_not_taken_for_copies(steps):
    rng = np.random.default_rng(0)
    counts = 2 * rng.poisson(3, 300_000)
    eta = ak.unflatten((rng.integers(steps, size=counts.sum()) + 0.5) / steps * 1.6, counts)
    count = {"kind": "factorial", "orders": [1], "scan": {"widths": [2]}}
    sums = hepcorr.Analysis({"version": 1, "observables": {"n": count}}).fill(particles={"eta": eta})
    assert not about(sums.result(), "same events")


def rewrite(path, events):
    """In place, so the file keeps its UUID."""
    tracks = ak.zip({name: events[f"trk_{name}"] for name in ("pt", "eta", "phi", "charge")})
    branches = {"trk": tracks, "cent": events.cent, "w": events.w}
    with uproot.update(path) as file:
        del file["events"]
        file.mktree("events", {name: array.type.content for name, array in branches.items()}).extend(branches)


def test_a_tree_rewritten_in_place_is_not_mixed_with_its_old_self(files, tmp_path, short_rounds):
    path = shutil.copy(files[1], tmp_path / "b.root")
    first = saved(tmp_path / "first.npz", CONFIG, path, max_events=500)
    interrupted(CONFIG, path, tmp_path / "out")
    rewrite(path, toy_events(1500, seed=9))
    with pytest.raises(hepcorr.MergeError, match=r"b\.root has been rewritten since"):
        hepcorr.run(CONFIG, path, output=tmp_path / "out", resume=True)
    with pytest.raises(hepcorr.MergeError, match=r"b\.root was rewritten between two readings"):
        merge([first, saved(tmp_path / "second.npz", CONFIG, path, job=(1, 2))])


def test_stored_sums_that_know_a_file_by_a_uuid_of_zero_still_see_an_overlap():
    stored = Coverage.of(Source("/a.root", "00000000-0000-0000-0000-000000000000", 9), 0, 9)
    stored.add(Coverage.of(Source("/b.root", "b", 9), 0, 9))
    with pytest.raises(hepcorr.MergeError, match="counted twice"):
        stored.add(Coverage.of(Source("/a.root", "a", 9), 0, 9))


def production(folder, seed):
    names = [folder / str(k) / "AO2D.root" for k in range(2)]
    for k, name in enumerate(names):
        name.parent.mkdir(parents=True)
        write(name, toy_events(100, seed + k))
    return names


def test_a_missing_job_is_seen_when_productions_share_base_names(tmp_path):
    inputs = {name: production(tmp_path / name, seed) for name, seed in (("pp", 10), ("PbPb", 20))}
    job = {(n, k): saved(tmp_path / f"{n}{k}.npz", CONFIG, inputs[n], job=(k, 2)) for n in inputs for k in range(2)}
    assert not about(merge(list(job.values())), "jobs are in")
    (text,) = about(merge([job["pp", 0], job["pp", 1], job["PbPb", 0]]), "jobs are in")
    assert f"Missing: 1. Their input begins with {inputs['PbPb'][0]}" in text
    (text,) = about(merge([job["pp", 0], job["PbPb", 1]]), "jobs are in")
    assert text.count("jobs are in") == 2


def test_jobs_belong_together_under_another_mount_and_after_a_repair(tmp_path):
    names = production(tmp_path / "here", 10)
    moved = sorted(Path(shutil.copytree(tmp_path / "here", tmp_path / "there")).glob("*/*.root"))
    second = saved(tmp_path / "1.npz", CONFIG, names, job=(1, 2))
    assert not about(merge([saved(tmp_path / "0.npz", CONFIG, moved, job=(0, 2)), second]), "jobs are in")
    names[1].write_bytes(b"truncated")
    assert not about(merge([saved(tmp_path / "0.npz", CONFIG, names, job=(0, 2)), second]), "jobs are in")

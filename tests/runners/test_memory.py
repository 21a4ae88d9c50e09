"""Counting the memory that a run needs, and taking variations in turn."""

import errno
import os
import pickle
import resource
import shutil

import numpy as np
import pytest

import hepcorr
from hepcorr.accumulate import memory, totals
from hepcorr.accumulate.sums import totals_of
from hepcorr.runners import footprint, pools
from hepcorr.runners.run import Turn
from tests.runners.samples import CONFIG, SIZES, assert_same, command, damaged, entries_read, write

MAP = {"kind": "pair", "function": "B2", "bins": {"eta": [2, -1, 1], "phi": 4}}
VARIED = CONFIG | {
    "classes": CONFIG["classes"] | {"step": 20},
    "observables": {"dpt": CONFIG["observables"]["dpt"], "map": MAP},
    "variations": {
        "pt": {"tight": {"select.particles": "0.3 < pt < 2"}, "scale": {"input.particles.0.pt": "1.1 * trk_pt"}}
    },
}


@pytest.fixture(scope="module")
def at_once(files):
    return in_one_round(files)


def in_one_round(files):
    """So that the chunks, and with them the stored references, do not depend on the clock."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(pools, "ROUND_SECONDS", 1e9)
        return hepcorr.run(VARIED, files)


@pytest.fixture
def little_memory(monkeypatch, tmp_path_factory):
    monkeypatch.setenv("TMPDIR", str(tmp_path_factory.getbasetemp()))
    monkeypatch.setattr(memory, "SLIGHT", 0)
    monkeypatch.setattr(footprint, "_AT_ONCE", 0)
    monkeypatch.setattr(footprint, "_WORTH_TURNS", 0)
    monkeypatch.setattr(totals, "_LOADED", 0)


def assert_all_same(result, expected):
    assert [own.is_in_file for own in totals_of(result.sums).variations.values()] == [True, True]
    assert_same(result, expected)
    for name in "tight", "scale":
        assert_same(result.variation("pt", name), expected.variation("pt", name))
    for name in expected:
        np.testing.assert_allclose(result.systematics(name), expected.systematics(name), atol=1e-10)


def stop_in_turn(monkeypatch, turn):
    """At its second batch."""
    calls, add = [], Turn.add

    def stopping(task, *given):
        calls.append(task._turn)
        if calls.count(turn) == 2 and calls[-1] == turn:
            raise KeyboardInterrupt
        add(task, *given)

    monkeypatch.setattr(Turn, "add", stopping)
    return calls


def test_variations_in_turn_give_the_sums_of_one_pass(files, at_once, little_memory, caplog):
    result = in_one_round(files)
    assert "the input is read 3 times" in caplog.text
    assert_all_same(result, at_once)
    ours, theirs = totals_of(result.sums), totals_of(at_once.sums)
    assert ours.header() == theirs.header()
    assert result.warnings == at_once.warnings
    for name, array in theirs.arrays().items():
        np.testing.assert_allclose(ours.arrays()[name], array, rtol=1e-12, err_msg=name)


def test_sums_in_files_are_merged_scaled_reported_and_sent(files, at_once, little_memory, tmp_path):
    for job in range(2):
        hepcorr.run(VARIED, files, job=(job, 2), output=tmp_path / f"job{job}")
    merged = hepcorr.merge(tmp_path / "job*", output=tmp_path / "out")
    assert sorted(os.listdir(tmp_path)) == ["job0", "job1", "out"]
    assert_all_same(merged, at_once)

    loaded = hepcorr.load(tmp_path / "out")
    assert command("report", tmp_path / "out", "--set", "classes.step=null", "-o", tmp_path / "out").exit_code == 0
    assert_all_same(hepcorr.load(tmp_path / "out"), at_once.sums.result(classes={"step": None}))
    shutil.rmtree(tmp_path)  # what was loaded is still that of the file which it came from
    assert_all_same((3 * loaded.sums).result(), at_once)
    assert_same(
        pickle.loads(pickle.dumps(loaded.sums)).result().variation("pt", "tight"),  # noqa: S301
        (2 * loaded.variation("pt", "tight").sums).result(),
    )


def test_a_full_disk_leaves_no_turns_behind_and_no_sums_half_added(files, at_once, little_memory, tmp_path):
    def full(*_, **__):
        raise OSError(errno.ENOSPC, "No space left on device")

    first, second, third = (hepcorr.run(VARIED, file).sums for file in files)
    first += second
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(np.lib.format, "write_array", full)
        with pytest.raises(hepcorr.OutputError, match="No space"):
            hepcorr.run(VARIED, files[2], output=tmp_path / "out")
        with pytest.raises(hepcorr.OutputError, match="TMPDIR"):
            first += third
    assert not os.listdir(tmp_path)
    first += third
    assert_all_same(first.result(), at_once)


def test_turns_resume_and_leave_out_the_same_bad_file(files, events, little_memory, short_rounds, tmp_path):
    out, bad = tmp_path / "out", damaged(files[1], tmp_path / "b.root", 1200)
    given = [files[2], bad]
    with pytest.MonkeyPatch.context() as patch:
        calls = stop_in_turn(patch, 1)
        with pytest.raises(KeyboardInterrupt):
            hepcorr.run(VARIED, given, output=out, skip_bad_files=True)
        with pytest.raises(hepcorr.MergeError, match="another input, from which some variations"):
            hepcorr.run(VARIED, [*given, write(tmp_path / "new.root", events["a"][:100])], output=out, resume=True)
        shutil.copy(files[1], bad)  # too late
        patch.setattr(footprint, "_AT_ONCE", 1)  # it goes on as it began
        before = len(calls)
        result = hepcorr.run(VARIED, given, output=out, resume=True)
    assert calls[before:] == [1, 2, 2]
    assert list(totals_of(result.sums).coverage.skipped) == [bad]
    assert list(entries_read(result).values()) == [[[0, SIZES["c"]]]]
    assert sorted(os.listdir(tmp_path)) == ["b.root", "new.root", "out"]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(footprint, "_AT_ONCE", 1)
        assert_all_same(result, hepcorr.run(VARIED, files[2]))


def test_turns_resume_with_the_variations_in_another_order(files, at_once, little_memory, short_rounds, tmp_path):
    with pytest.MonkeyPatch.context() as patch:
        stop_in_turn(patch, 2)
        with pytest.raises(KeyboardInterrupt):
            hepcorr.run(VARIED, files, output=tmp_path / "out")
    backwards = VARIED | {"variations": {"pt": dict(reversed(VARIED["variations"]["pt"].items()))}}
    assert_all_same(hepcorr.run(backwards, files, output=tmp_path / "out", resume=True), at_once)


def test_a_file_that_goes_bad_between_turns_is_not_left_out_of_some(files, little_memory, tmp_path, monkeypatch):
    own, empty = shutil.copy(files[1], tmp_path), Turn.empty

    def spoiling(task):
        if task._turn:
            damaged(files[1], tmp_path / "b.root", 1200)
        return empty(task)

    monkeypatch.setattr(Turn, "empty", spoiling)
    with pytest.raises(hepcorr.InputError, match=r"b\.root.*can no longer be left out"):
        hepcorr.run(VARIED, [own, files[2]], skip_bad_files=True)


@pytest.mark.parametrize(
    ("of_one", "limit", "in_turn"),
    [(10, "6GiB", False), (10, "4.4GiB", True), (100, "12GiB", True), (100, "24GiB", False)],
)
def test_the_input_is_read_again_only_where_that_is_worth_it(of_one, limit, in_turn, monkeypatch):
    """Nine processes take 4 GiB, whatever the sums."""
    monkeypatch.setenv("HEPCORR_MEMORY", limit)
    found = footprint.Footprint([of_one * 2**20] * 7, ("map", of_one * 2**20), results=0, copies=3, workers=8)
    assert found.is_better_in_turn == in_turn


def test_a_run_is_refused_with_its_sizes_before_it_reads(files, events, monkeypatch):
    # 100 classes × 12 subsamples × (288² pairs of cells + 288 singles) × 8 bytes are 762 MiB.
    large = {"kind": "pair", "function": "R2", "reduce": "average", "bins": {"eta": [8, -1, 1], "phi": 36}}
    config = CONFIG | {"classes": CONFIG["classes"] | {"step": 1}, "observables": {"R": large}}
    monkeypatch.setenv("HEPCORR_MEMORY", "2GiB")
    with pytest.raises(hepcorr.ConfigError, match=r"allows 2.0 GiB. The sums take 762 MiB, in up to 5 copies.*\.R,"):
        hepcorr.run(config, files, workers=2)
    with pytest.raises(hepcorr.ConfigError, match=r"The sums take 2.2 GiB.*hepcorr.run can take the variations"):
        hepcorr.Analysis(config, variations=VARIED["variations"]).fill(events["c"])
    monkeypatch.setenv("HEPCORR_MEMORY", "700MB")
    with pytest.raises(hepcorr.ConfigError, match=r"observables\.R is too large: its sums take 762 MiB.*668 MiB"):
        hepcorr.Analysis(config)
    monkeypatch.setenv("HEPCORR_MEMORY", "1T")
    assert hepcorr.Analysis(config | {"errors": {"subsamples": 1200}}).config["errors"]["subsamples"] == 1200
    monkeypatch.setenv("HEPCORR_MEMORY", "plenty")
    with pytest.raises(hepcorr.ConfigError, match="HEPCORR_MEMORY is 'plenty'"):
        hepcorr.Analysis(config)


@pytest.mark.parametrize(
    ("line", "limits"),
    [
        ("0::/slurm/job_7/step_0", {"slurm/job_7/memory.max": 2**28, "slurm/job_7/step_0/memory.max": "max"}),
        ("4:memory:/a/b", {"memory/a/b/memory.limit_in_bytes": 2**28, "memory/memory.limit_in_bytes": 2**63}),
        ("0::/seen/from/outside", {"memory.max": 2**28}),
    ],
)
def test_the_limit_of_a_cgroup_is_found(line, limits, tmp_path, monkeypatch):
    for name, content in (limits | {"cgroup": f"1:cpu:/\n{line}"}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{content}\n")
    monkeypatch.setattr(memory, "_PROCESS", tmp_path)
    monkeypatch.setattr(memory, "_CGROUPS", tmp_path)
    assert str(memory.of_one_process()) == "the job's cgroup allows 256 MiB"


def test_a_limit_on_addresses_holds_for_each_process_less_what_it_has_reserved(tmp_path, monkeypatch):
    (tmp_path / "statm").write_text("3000 1000 0 0 0 0 0\n")
    monkeypatch.setattr(memory, "_PROCESS", tmp_path)
    monkeypatch.setattr(resource, "getrlimit", lambda kind: (2**30 if kind == resource.RLIMIT_AS else -1, -1))
    assert memory.of_one_process().size == 2**30 - 2000 * resource.getpagesize()
    assert memory.of_all_processes().size > 2**30

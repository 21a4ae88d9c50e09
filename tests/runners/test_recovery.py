"""Kills, Ctrl-C, bad files and full disks."""

import errno
import json
import os
import shutil
import signal
import subprocess
import sys
import zipfile

import pytest

import hepcorr
from hepcorr.accumulate.sums import totals_of
from hepcorr.calibration.tallies import Calibrating
from hepcorr.output import folder
from hepcorr.read import read_events
from hepcorr.runners import task
from hepcorr.runners.forecast import Forecast
from hepcorr.runners.run import Filling
from tests.runners.samples import (
    CONFIG,
    PERCENTILES,
    SIZES,
    assert_same,
    command,
    config_file,
    damaged,
    entries_read,
    interrupted,
    refusal,
    write,
)


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


@pytest.fixture
def read(monkeypatch):
    """The number of events in each chunk that is filled."""
    sizes, add = [], Filling.add
    monkeypatch.setattr(Filling, "add", lambda *given: (sizes.append(len(given[2])), add(*given)))
    return sizes


def killed(words, patch):
    script = (
        "import os, signal\n"
        "from hepcorr.cli import main\n"
        "from hepcorr.runners import forecast, pools, rounds\n"
        "pools.ROUND_SECONDS = rounds.PATIENCE = 0\n"
        "forecast.Forecast.most_entries = lambda _: 500\n"
        "def die(*_):\n"
        "    os.kill(os.getpid(), signal.SIGKILL)\n"
        f"{patch}\n"
        "main()"
    )
    ended = subprocess.run([sys.executable, "-c", script, *map(str, words)], capture_output=True, timeout=600)
    assert ended.returncode == -signal.SIGKILL, ended.stderr


def contents(out):
    return {path.name: path.read_bytes() for path in out.iterdir()}


def test_a_run_killed_while_saving_a_checkpoint_resumes(files, serial, tmp_path, out, read):
    words = ["run", config_file(tmp_path), *files, "-o", out]
    killed(words, "calls = []\nos.fsync = lambda _: die() if len(calls) == 6 else calls.append(1)")
    assert not out.exists()
    assert "--resume" in refusal(*words)
    assert command(*words, "--resume").exit_code == 0
    assert sum(read) == sum(SIZES.values()) - 2400 - 500
    assert_same(hepcorr.load(out), serial)
    assert entries_read(hepcorr.load(out)) == entries_read(serial)
    assert sorted(os.listdir(tmp_path)) == ["analysis.yaml", "out"]


def test_a_kill_while_writing_leaves_the_earlier_output(files, serial, tmp_path, out):
    hepcorr.run(CONFIG, files[2], output=out)
    earlier = contents(out)
    words = ["run", config_file(tmp_path), *files, "-o", out]
    killed(words, "from hepcorr.output import folder\nfolder.write_csv = die")
    assert contents(out) == earlier
    assert_same(hepcorr.run(CONFIG, files, output=out, resume=True), serial)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_keeps_all_progress(files, serial, out, read, monkeypatch, number):
    monkeypatch.setattr(Forecast, "most_entries", lambda _: 500)
    interrupted(CONFIG, files, out, number=number)
    assert sum(read) == 1000
    assert_same(hepcorr.run(CONFIG, files, output=out, resume=True), serial)
    assert sum(read) == sum(SIZES.values())


def test_a_second_ctrl_c_saves_no_half_filled_sums(files, serial, out, short_rounds, read):
    add = Filling.add

    def impatient(*given):
        add(*given)
        if len(read) == 3:
            raise KeyboardInterrupt

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Filling, "add", impatient)
        with pytest.raises(KeyboardInterrupt):
            hepcorr.run(CONFIG, files, output=out)
    assert_same(hepcorr.run(CONFIG, files, output=out, resume=True), serial)
    assert sum(read) == sum(SIZES.values()) + 500


def test_another_analysis_or_input_is_refused(files, out, short_rounds):
    interrupted(CONFIG, files[:2], out)
    saved = out.with_name("out.checkpoint").read_bytes()
    for config, names, options, message in [
        (CONFIG | {"select": {}}, files[:2], {}, r"another analysis \(select.events"),
        (PERCENTILES, files[:2], {}, "another analysis"),
        (CONFIG, files[:1], {}, "another input, which had .*b.root"),
        (CONFIG, files, {}, "another input, which did not have .*c.root"),
        (CONFIG, files[:2], {"max_events": 3000}, "another input"),
        (CONFIG, files[:2], {"job": (0, 2)}, "another input"),
    ]:
        with pytest.raises(hepcorr.MergeError, match=message):
            hepcorr.run(config, names, output=out, resume=True, **options)
    assert out.with_name("out.checkpoint").read_bytes() == saved


def test_a_damaged_checkpoint_is_refused(files, out):
    out.with_name("out.checkpoint").write_bytes(b"PK")
    with pytest.raises(hepcorr.InputError, match="delete it to start over"):
        hepcorr.run(CONFIG, files, output=out, resume=True)


@pytest.mark.parametrize(
    ("header", "message"),
    [
        ({"format_version": 1, "checkpoint": {}}, "of an earlier hepcorr"),
        ({"format_version": 3, "checkpoint": {"release": "99"}}, "of another release of hepcorr"),
    ],
)
def test_a_checkpoint_of_another_release_is_refused(files, out, header, message):
    with zipfile.ZipFile(out.with_name("out.checkpoint"), "w") as archive:
        archive.writestr("header.json", json.dumps(header))
    with pytest.raises(hepcorr.HepcorrError, match=message):
        hepcorr.run(CONFIG, files, output=out, resume=True)


def test_a_resumed_run_is_reported_as_its_new_config_says(files, serial, out, short_rounds):
    interrupted(CONFIG, files, out)
    result = hepcorr.run(CONFIG | {"derived": {"ratio": "B(4) / B(2)"}}, files, output=out, resume=True)
    assert "ratio" in result
    assert_same(result, serial)


def test_resuming_reuses_the_thresholds(files, out, short_rounds, monkeypatch):
    expected = hepcorr.run(PERCENTILES, files[1:])
    interrupted(PERCENTILES, files[1:], out)
    monkeypatch.delattr(Calibrating, "add")
    result = hepcorr.run(PERCENTILES, files[1:], output=out, resume=True)
    assert_same(result, expected)
    assert result.config == expected.config


@pytest.mark.parametrize("remedy", ["repair", "skip", "remove"])
@pytest.mark.parametrize("in_rounds", [False, True])
def test_a_bad_file_stops_the_run_with_its_progress(files, serial, tmp_path, out, read, request, remedy, in_rounds):
    if in_rounds:
        request.getfixturevalue("short_rounds")
    bad = damaged(files[1], tmp_path / "bad.root", 1400)
    names = [files[0], bad, files[2]]
    with pytest.raises(hepcorr.InputError, match=r"bad\.root.*--skip-bad-files.*out\.checkpoint.*--resume"):
        hepcorr.run(CONFIG, names, output=out)
    if remedy == "repair":
        shutil.copy(files[1], bad)
        assert_same(hepcorr.run(CONFIG, names, output=out, resume=True), serial)
        assert sum(read) == sum(SIZES.values())
    else:
        names = names if remedy == "skip" else files[::2]
        result = hepcorr.run(CONFIG, names, output=out, resume=True, skip_bad_files=remedy == "skip")
        assert_same(result, hepcorr.run(CONFIG, files[::2]))
        assert list(totals_of(result.sums).coverage.skipped) == [bad] * (remedy == "skip")


def test_bad_files_are_left_out_whole_and_listed(files, tmp_path, out, short_rounds, read):
    midway = damaged(files[1], tmp_path / "midway.root", 1400)
    (tmp_path / "cut.root").write_bytes((tmp_path / "midway.root").read_bytes()[:5000])
    names = [files[0], midway, tmp_path / "cut.root", files[2]]
    with pytest.raises(hepcorr.InputError, match=r"cut\.root.*truncated"):
        hepcorr.run(CONFIG, names, output=out)
    assert not read
    hepcorr.run(CONFIG, names, output=out, skip_bad_files=True)
    assert sum(read) == 2400 + 1000 + 700
    result = hepcorr.load(out)
    assert_same(result, hepcorr.run(CONFIG, files[::2]))
    for name in ("midway.root", "cut.root"):
        assert f"{name} was left out" in " ".join(result.warnings)


def test_skipping_every_file_is_an_error(files, tmp_path):
    with pytest.raises(hepcorr.InputError, match=r"Every file is bad.*damaged"):
        hepcorr.run(CONFIG, damaged(files[1], tmp_path / "bad.root", 1400), skip_bad_files=True)


def test_a_sound_file_that_lacks_a_branch_is_never_skipped(files, events, tmp_path):
    lacking = write(tmp_path / "lacking.root", events["b"], without=["charge"])
    with pytest.raises(hepcorr.InputError, match=r"lacking\.root.*no branch 'trk_charge'") as caught:
        hepcorr.run(CONFIG, [files[0], lacking], skip_bad_files=True)
    assert "skip" not in str(caught.value).replace(str(tmp_path), "")


def test_a_failure_midway_that_is_not_damage_stops_the_run_with_its_progress(files, serial, out):
    def failing(reading, source, *rest):
        if source.name == files[1]:
            raise hepcorr.InputError("The server does not answer.")
        yield from read_events(reading, source, *rest)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(task, "read_events", failing)
        with pytest.raises(hepcorr.InputError, match=r"answer\. Progress is kept"):
            hepcorr.run(CONFIG, files, output=out, skip_bad_files=True)
    assert_same(hepcorr.run(CONFIG, files, output=out, resume=True), serial)


def full(*_):
    raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))


def test_a_failed_write_keeps_the_checkpoint_and_the_earlier_output(files, serial, out, read):
    hepcorr.run(CONFIG, files[2], output=out)
    earlier = contents(out)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(folder, "write_csv", full)
        with pytest.raises(hepcorr.OutputError, match=r"No space left.*--resume"):
            hepcorr.run(CONFIG, files, output=out)
    assert contents(out) == earlier
    read.clear()
    assert_same(hepcorr.run(CONFIG, files, output=out, resume=True), serial)
    assert not read


def test_a_full_disk_leaves_the_last_checkpoint(files, serial, out, short_rounds):
    interrupted(CONFIG, files, out)
    saved = contents(out.parent)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(os, "fsync", full)
        with pytest.warns(hepcorr.HepcorrWarning, match="not being saved"), pytest.raises(hepcorr.OutputError):
            hepcorr.run(CONFIG, files, output=out, resume=True)
    assert contents(out.parent) == saved
    assert_same(hepcorr.run(CONFIG, files, output=out, resume=True), serial)


def test_a_sound_file_of_another_format_is_never_skipped(files, tmp_path):
    (tmp_path / "events.dat").write_text("# OSC1999A\n# final_id_p_x\n0 1 1\n0 211 0 0.1 0.2 0.3\n")
    with pytest.raises(hepcorr.InputError, match=r"events\.dat: it is an OSCAR1999A file"):
        hepcorr.run(CONFIG, [files[2], tmp_path / "events.dat"], skip_bad_files=True)

"""One machine: splitting, the first N events, control histograms and worker processes."""

import os
import signal
import subprocess
import sys

import awkward as ak
import numpy as np
import pytest

import hepcorr
from hepcorr.accumulate.sums import totals_of
from hepcorr.diagnostics import Announcer
from hepcorr.runners import survey
from hepcorr.runners.driver import Driver, Options
from hepcorr.runners.forecast import Forecast
from hepcorr.runners.open_pool import open_pool
from hepcorr.runners.run import run_with
from tests.runners.samples import CONFIG, SIZES, assert_same, config_file, damaged, entries_read, write


def control(result):
    return totals_of(result.sums).control.arrays


@pytest.fixture(scope="module")
def pool():
    with open_pool(2, None) as pool:
        yield pool


def on(pool, files, config=CONFIG, max_events=None, skip=False):
    return run_with(Driver(pool, Options(files, max_events, None, skip, None, False), Announcer(), print), config)


def test_a_run_has_the_values_of_one_fill(serial, events):
    filled = hepcorr.Analysis(CONFIG).fill(ak.concatenate(events.values())).result()
    assert serial.sums.counts["events_read"] == sum(SIZES.values())
    for name in serial:
        np.testing.assert_allclose(serial.values(name), filled.values(name), rtol=1e-8)


def test_two_workers_agree_with_one(pool, files, serial):
    result = on(pool, files)
    assert_same(result, serial)
    assert entries_read(result) == entries_read(serial)
    np.testing.assert_array_equal(control(result)["phi"], control(serial)["phi"])


def test_workers_share_one_file(pool, files, monkeypatch):
    readers = set()
    ask = type(pool._workers[0]).ask

    def watched(worker, method, *arguments):
        readers.update([worker] * (method == "read"))
        ask(worker, method, *arguments)

    monkeypatch.setattr(type(pool._workers[0]), "ask", watched)
    assert_same(on(pool, files[0]), hepcorr.run(CONFIG, files[0]))
    assert len(readers) == 2


def test_workers_leave_a_bad_file_out_whole(pool, files, tmp_path):
    bad = damaged(files[0], tmp_path / "bad.root", 1900)
    result = on(pool, [files[1], bad, files[2]], skip=True)
    assert_same(result, hepcorr.run(CONFIG, files[1:]))
    assert list(totals_of(result.sums).coverage.skipped) == [bad]


@pytest.mark.parametrize("count", [1, 1234, 2400, 2401, 10**6])
def test_max_events_is_the_start_of_the_input(pool, files, count):
    expected = [[[0, min(size, count - before)]] for size, before in zip(SIZES.values(), (0, 2400, 3900), strict=True)]
    for result in (hepcorr.run(CONFIG, files, max_events=count), on(pool, files, max_events=count)):
        assert list(filter(lambda ranges: ranges[0][1] > 0, expected)) == [
            file.ranges for file in sorted(totals_of(result.sums).coverage.files.values(), key=lambda file: file.name)
        ]
        assert result.sums.counts["events_read"] == min(count, sum(SIZES.values()))


def test_max_events_opens_no_further_file(files, tmp_path):
    (tmp_path / "broken.root").write_bytes(b"nothing")
    assert hepcorr.run(CONFIG, [files[0], tmp_path / "broken.root"], max_events=50).sums.counts["events_read"] == 50


@pytest.mark.parametrize("length", [173, 999])
def test_splitting_anywhere_changes_nothing(files, serial, monkeypatch, length):
    monkeypatch.setattr(Forecast, "most_entries", lambda _: length)
    assert_same(hepcorr.run(CONFIG, files), serial)


def test_a_file_with_no_events_is_listed(files, events, tmp_path):
    result = hepcorr.run(CONFIG, [write(tmp_path / "empty.root", events["c"][:0]), files[2]])
    assert_same(result, hepcorr.run(CONFIG, files[2]))
    assert sorted(file.entries for file in totals_of(result.sums).coverage.files.values()) == [0, 700]


def test_control_histograms_have_all_of_a_small_file(serial):
    assert control(serial)["phi"].sum() == control(serial)["pt"].sum() == serial.sums.counts["particles_kept"]


@pytest.mark.parametrize("length", [37, 5000])
def test_control_histograms_have_the_head_of_a_large_file(files, monkeypatch, length):
    head = hepcorr.run(CONFIG, files[0], max_events=100)
    monkeypatch.setattr(survey, "SMALL_BYTES", 0)
    monkeypatch.setattr(Forecast, "most_entries", lambda _: length)
    result = hepcorr.run(CONFIG, files[0], max_events=300)
    np.testing.assert_array_equal(control(result)["phi"], control(head)["phi"])
    assert control(result)["pt"].sum() == result.sums.counts["particles_kept"] > control(head)["pt"].sum()


def test_a_control_branch_may_be_broken_or_absent(files, events, tmp_path):
    expected = hepcorr.run(CONFIG, files[1])
    broken = hepcorr.run(CONFIG, damaged(files[1], tmp_path / "broken.root", 1200, "trk_phi"))
    assert_same(broken, expected)
    assert 0 < control(broken)["phi"].sum() < control(expected)["phi"].sum()
    absent = hepcorr.run(CONFIG, write(tmp_path / "absent.root", events["b"], without=["phi"]))
    assert absent.sums.counts == expected.sums.counts
    assert not control(absent)["phi"].any()


def test_a_dead_worker_is_an_error(files):
    with open_pool(2, None) as pool:
        os.kill(pool._workers[0]._process.pid, signal.SIGKILL)
        with pytest.raises(hepcorr.HepcorrError, match="worker process was killed by signal 9"):
            on(pool, files)
    assert all(worker._process.poll() is not None for worker in pool._workers)


def test_workers_need_no_main_guard_and_end_with_a_killed_parent(files, tmp_path):
    (tmp_path / "script.py").write_text(
        "import logging, os, signal, hepcorr\n"
        "logging.getLogger('hepcorr.progress').setLevel('ERROR')  # the kernels may not be compiled yet\n"
        "from hepcorr.runners.feed import Feed\n"
        "print('started', flush=True)\n"
        "Feed.done = lambda *_: os.kill(os.getpid(), signal.SIGKILL)\n"
        f"hepcorr.run({config_file(tmp_path)!r}, {files!r}, workers=2)\n"
    )
    # The workers hold its stderr, so this returns only once they are gone too.
    ended = subprocess.run([sys.executable, tmp_path / "script.py"], capture_output=True, text=True, timeout=600)
    assert (ended.returncode, ended.stdout, ended.stderr) == (-signal.SIGKILL, "started\n", "")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"workers": 0}, "workers is 0"),
        ({"workers": 1.5}, "workers is 1.5"),
        ({"max_events": 0}, "max_events is 0"),
        ({"job": "1/2"}, "two whole numbers"),
        ({"job": (-1, 2)}, "Jobs count from 0"),
        ({"resume": True}, "resume needs output"),
        ({"workers": 2, "client": object()}, "not both"),
        ({"client": object()}, "distributed.Client"),
    ],
)
def test_bad_options_are_refused(files, options, message):
    with pytest.raises(hepcorr.ConfigError, match=message):
        hepcorr.run(CONFIG, files, **options)

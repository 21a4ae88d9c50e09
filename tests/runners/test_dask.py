"""A real cluster on loopback. coffea's Dask executor is here too, to share it."""

import os
import signal
import socket

import pytest

import hepcorr
from hepcorr.runners import feed
from hepcorr.runners.forecast import Forecast
from tests.runners.samples import (
    CONFIG,
    PERCENTILES,
    assert_same,
    command,
    config_file,
    damaged,
    entries_read,
    refusal,
    under_coffea,
)


@pytest.fixture(autouse=True)
def larger_tasks(monkeypatch):
    """Still enough of them for a tree of two levels."""
    monkeypatch.setattr(Forecast, "most_entries", lambda _: 200)


def test_dask_agrees_with_one_process(client, files, serial):
    result = hepcorr.run(CONFIG, files, client=client)
    assert_same(result, serial)
    assert entries_read(result) == entries_read(serial)


def test_one_total_comes_back_from_many_tasks(client, files):
    with pytest.importorskip("distributed").get_task_stream(client) as stream:
        hepcorr.run(CONFIG, files, client=client)
    names = [task["key"].partition("-")[0].strip("_") for task in stream.data]
    assert names.count("read") > 16
    assert names.count("add") >= names.count("read") // 4


def test_the_command_with_percentiles_and_a_bad_file(client, files, tmp_path):
    bad = damaged(files[1], tmp_path / "bad.root", 1400)
    words = ["run", config_file(tmp_path, PERCENTILES), bad, files[2], "--scheduler", client.scheduler.address]
    assert "bad.root" in refusal(*words, "-o", tmp_path / "out")
    assert command(*words, "-o", tmp_path / "out", "--skip-bad-files", "--resume").exit_code == 0
    assert_same(hepcorr.load(tmp_path / "out"), hepcorr.run(PERCENTILES, files[2]))


def test_an_error_on_a_worker_keeps_its_type(client, files):
    with pytest.raises(hepcorr.DataError, match=r"c\.root, entry \d+: weights.event"):
        hepcorr.run(CONFIG | {"weights": {"event": "log(w - 1)"}}, files[2], client=client)


@pytest.mark.parametrize("schema", ["NanoAODSchema", "BaseSchema"])
def test_coffeas_dask_executor(client, files, serial, schema):
    processor = pytest.importorskip("coffea.processor")
    sums = under_coffea(processor.DaskExecutor(client=client, status=False), schema, {"toy": files})["toy"]
    assert_same(sums.result(), serial)


def test_a_killed_worker_changes_nothing(client, files, serial, monkeypatch):
    workers, reports, done = client.run(os.getpid), [], feed.Feed.done

    def kill_midway(self, report):
        reports.append(report)
        if len(reports) == 9:
            held = client.has_what()
            with_sums = [w for w in workers if any(key.startswith(("_add", "_read")) for key in held[w])]
            os.kill(workers.pop(with_sums[0]), signal.SIGKILL)
        done(self, report)

    monkeypatch.setattr(feed.Feed, "done", kill_midway)
    assert_same(hepcorr.run(CONFIG, files, client=client), serial)
    assert len(workers) == 1
    client.wait_for_workers(2)


def test_a_stopped_run_resumes(client, files, serial, tmp_path, monkeypatch):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(feed.Feed, "done", lambda *_: signal.raise_signal(signal.SIGTERM))
        with pytest.raises(KeyboardInterrupt):
            hepcorr.run(CONFIG, files, client=client, output=tmp_path / "out")
    assert (tmp_path / "out.checkpoint").exists()
    assert_same(hepcorr.run(CONFIG, files, output=tmp_path / "out", resume=True), serial)


def test_an_absent_scheduler_is_one_message(files, tmp_path):
    dask = pytest.importorskip("dask")
    with socket.socket() as ours, dask.config.set({"distributed.comm.timeouts.connect": "0.2s"}):
        ours.bind(("127.0.0.1", 0))  # and does not listen
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        message = refusal("run", config_file(tmp_path), *files, "--scheduler", address, "-o", tmp_path / "out")
    assert f"Cannot reach a Dask scheduler at '{address}'" in message

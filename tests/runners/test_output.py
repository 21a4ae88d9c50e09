"""Two runs with one output folder, and signals while it is written."""

import errno
import os
import shutil
import signal
import subprocess
import sys
from unittest.mock import Mock

import pytest

import hepcorr
from hepcorr.runners.run import Filling
from tests.runners.samples import CONFIG, assert_same, command, config_file, refusal


def during_the_run(monkeypatch, action):
    add, waiting = Filling.add, [action]

    def meanwhile(*given):
        while waiting:
            waiting.pop()()
        add(*given)

    monkeypatch.setattr(Filling, "add", meanwhile)


def test_a_second_run_into_the_same_folder_is_refused_at_once(files, serial, tmp_path, monkeypatch):
    out, messages = tmp_path / "out", []
    serial.sums.save(tmp_path / "sums.npz")
    others = ["run", config_file(tmp_path), files[2]], ["merge", tmp_path / "sums.npz"]
    during_the_run(monkeypatch, lambda: messages.extend(refusal(*words, "-o", out) for words in others))
    hepcorr.run(CONFIG, files, output=out)
    assert ["Another run is writing" in message for message in messages] == [True, True]
    assert_same(hepcorr.load(out), serial)
    assert sorted(os.listdir(tmp_path)) == ["analysis.yaml", "out", "sums.npz"]


def test_without_locks_both_results_survive(files, serial, tmp_path, monkeypatch):
    out = tmp_path / "out"
    monkeypatch.setattr("fcntl.flock", Mock(side_effect=OSError(errno.ENOLCK, "No locks available")))
    during_the_run(monkeypatch, lambda: hepcorr.run(CONFIG, files[2], output=out))
    with pytest.raises(hepcorr.OutputError, match=r"Another run has written.*--resume"):
        hepcorr.run(CONFIG, files, output=out)
    assert hepcorr.load(out.rename(tmp_path / "other")).sums.counts["events_read"] == 700
    assert_same(hepcorr.run(CONFIG, files, output=out, resume=True), serial)


def signalled_while_writing(name, code, *words):
    script = (
        "import signal, sys, hepcorr\n"
        "from hepcorr.cli import main\n"
        "from hepcorr.output import folder\n"
        "write = folder.write_csv\n"
        f"folder.write_csv = lambda *given: (signal.raise_signal(signal.{name}), write(*given))\n"
    )
    return subprocess.run([sys.executable, "-c", script + code, *map(str, words)], capture_output=True).returncode


def test_sigterm_while_a_run_writes_lets_it_finish(files, serial, tmp_path):
    out = tmp_path / "out"
    assert signalled_while_writing("SIGTERM", "main()", "run", config_file(tmp_path), *files, "-o", out) == 0
    assert_same(hepcorr.load(out), serial)
    assert sorted(os.listdir(tmp_path)) == ["analysis.yaml", "out"]


def test_a_signal_while_saving_leaves_the_earlier_output_and_nothing_else(serial, tmp_path):
    out, code = tmp_path / "out", "hepcorr.load(sys.argv[1]).save(sys.argv[1])"
    serial.save(out)
    assert signalled_while_writing("SIGTERM", code, out) == -signal.SIGTERM
    assert not list(tmp_path.glob("*.partial"))
    assert signalled_while_writing("SIGKILL", code, out) == -signal.SIGKILL
    hepcorr.load(out).save(out)
    assert os.listdir(tmp_path) == ["out"]


def test_a_kill_between_the_two_renames_loses_no_file_of_the_user(serial, tmp_path):
    serial.save(out := tmp_path / "out")
    (out / "notes.txt").write_text("mine")
    out.rename(tmp_path / ".out.0123abcd.earlier")
    serial.save(out)
    assert (out / "notes.txt").read_text() == "mine"
    assert os.listdir(tmp_path) == ["out"]


def test_names_that_are_not_utf_8(files, tmp_path):
    good, bad = (os.fsdecode(os.fsencode(tmp_path) + name) for name in (b"/bon\xe9.root", b"/cass\xe9.root"))
    shutil.copy(files[2], good)
    with open(files[1], "rb") as whole, open(bad, "wb") as cut:
        cut.write(whole.read(5000))
    words = ["run", config_file(tmp_path), good, bad, "-o", tmp_path / "out"]
    assert r"cass\xe9.root" in refusal(*words)
    assert r"cass\xe9.root was left out" in command(*words, "--skip-bad-files").stderr
    assert r"cass\xe9.root" in (tmp_path / "out" / "summary.txt").read_text("utf-8")
    assert command("merge", tmp_path / "out", "-o", tmp_path / "again").exit_code == 0

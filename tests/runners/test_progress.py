"""Long work shows a bar on a terminal and a few lines in a log. Short work shows nothing."""

import io
import sys
import time
from types import SimpleNamespace

import pytest

import hepcorr
from hepcorr import progress
from hepcorr.cli.common import echo_warning
from hepcorr.diagnostics import Diagnostic
from hepcorr.progress import Progress, tracked
from hepcorr.toy import Toy
from tests.runners.samples import CONFIG


class Terminal(io.StringIO):
    def isatty(self):
        return True


def stderr_as(stream, monkeypatch, quiet=0, term="xterm"):
    monkeypatch.setenv("TERM", term)
    monkeypatch.setattr(progress, "QUIET_SECONDS", quiet)
    monkeypatch.setattr(sys, "stderr", written := stream())
    return written


def wait_for(text, written):
    for _ in range(3000):
        if text in written.getvalue():
            return
        time.sleep(0.01)
    raise AssertionError(f"'{text}' never showed")


@pytest.mark.parametrize(
    ("stream", "quiet", "term", "shown"),
    [
        (Terminal, 0, "xterm", True),
        (Terminal, 1e9, "xterm", False),
        (Terminal, 0, "dumb", False),
        (io.StringIO, 0, "xterm", False),
    ],
)
def test_the_bar_shows_only_for_long_runs_on_a_terminal(files, monkeypatch, stream, quiet, term, shown):
    written = stderr_as(stream, monkeypatch, quiet, term)
    hepcorr.run(CONFIG, files[1])
    assert ("of 1,500" in written.getvalue()) == shown


def test_bars_show_within_a_step_and_leave_the_terminal_as_it_was_after_an_error(monkeypatch):
    written = stderr_as(Terminal, monkeypatch)

    def work():
        for _ in tracked("outer", range(3)):
            wait_for("outer", written)
            for _ in tracked("inner [x]", range(7)):
                wait_for("inner [x]", written)
                raise KeyError

    with pytest.raises(KeyError):
        work()
    assert sys.stderr is written
    assert written.getvalue().count("\x1b[?25l") == written.getvalue().count("\x1b[?25h") == 1  # the cursor


def test_a_log_gets_few_lines(monkeypatch, caplog):
    clock = SimpleNamespace(monotonic=lambda: 0)
    monkeypatch.setattr(progress, "time", clock)
    stderr_as(io.StringIO, monkeypatch)
    with Progress("events", 12_000) as own:
        for second in range(1, 12_001):
            clock.monotonic = lambda second=second: second
            own.advance(1)
    minutes = 1, 2, 4, 8, 16, 32, 64, 124, 184
    assert caplog.messages == [f"events: {60 * k:,} of 12,000, after {k} min." for k in minutes]


def test_each_kind_of_long_work_speaks(files, tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(progress, "LOG_SECONDS", 0)
    stderr_as(io.StringIO, monkeypatch)
    Toy().events(10)
    cuts = {name: {"select.particles": f"pt > {cut}"} for name, cut in [("low", 0.3), ("high", 0.4)]}
    hepcorr.run(CONFIG | {"variations": {"pt": cuts}}, files, output=tmp_path / "out")
    hepcorr.load(tmp_path / "out")
    said = {text.partition(":")[0] for text in caplog.messages}
    assert said >= {"toy events", "checking files", "events", "results of variations", "writing sums", "loading sums"}


def test_compiling_is_said_once_and_only_of_our_kernels(caplog):
    import numba

    from hepcorr.jit import notice

    def compiled(module):
        def function():
            return 1

        function.__module__ = module
        return numba.njit(function)()

    with numba.core.event.install_listener("numba:compile", notice._FirstKernel()):
        compiled(__name__)
        assert not caplog.records
        compiled("hepcorr.progress")
        assert caplog.messages[-1].startswith("Compiling")
        caplog.clear()
        compiled("hepcorr.progress")
    assert not caplog.records


def test_a_warning_goes_above_the_bar(monkeypatch):
    written = stderr_as(Terminal, monkeypatch)
    with Progress("events", 5):
        wait_for("events", written)
        while sys.stderr is written:
            time.sleep(0.01)
        echo_warning(Diagnostic("some_code", "Mind this."))
    assert "\x1b[2Kwarning: Mind this." in written.getvalue()  # on a line that was cleared

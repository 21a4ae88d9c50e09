"""Progress of long work: a bar on a terminal, and a few plain lines in a log. Short work shows nothing."""

import logging
import os
import sys
import threading
import time
from collections.abc import Collection, Iterator
from typing import TYPE_CHECKING, Self, TypeVar

if TYPE_CHECKING:
    import rich.progress

Item = TypeVar("Item")

QUIET_SECONDS = 2.0
LOG_SECONDS = 60.0  # before the first line. The time between lines then doubles, up to an hour.
_HOUR = 3600.0
# Python shows its warnings on standard error, unless the program has set up its logging otherwise.
log = logging.getLogger("hepcorr.progress")


class _Bars:
    """Work inside other work gets a bar below that one's. A terminal can hold only one such display."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._display: rich.progress.Progress | None = None

    def can_show(self) -> bool:
        return self._display is not None or _is_terminal(sys.stderr)  # the display stands in for the stream

    def add(self, label: str, done: int, total: int) -> "rich.progress.TaskID":
        from rich import console, progress

        with self._lock:
            self._display = self._display or progress.Progress(
                progress.TextColumn("{task.description}", markup=False),
                progress.BarColumn(),
                "{task.completed:,} of {task.total:,}",
                progress.TimeRemainingColumn(),
                console=console.Console(stderr=True, soft_wrap=True),
                refresh_per_second=2,
                speed_estimate_period=300,
                transient=True,
                redirect_stdout=_is_terminal(sys.stdout),
            )
            task = self._display.add_task(label, total=total, completed=done)
            self._display.start()
            return task

    def update(self, task: "rich.progress.TaskID", done: int) -> None:
        assert self._display
        self._display.update(task, completed=done)

    def remove(self, task: "rich.progress.TaskID") -> None:
        with self._lock:
            assert self._display
            self._display.remove_task(task)
            if not self._display.tasks:
                self._display.stop()
                self._display = None


def _is_terminal(stream: object) -> bool:
    return getattr(stream, "isatty", bool)() and os.environ.get("TERM") not in ("dumb", "unknown")


_BARS = _Bars()


class Progress:
    def __init__(self, label: str, total: int) -> None:
        self._label, self._total, self._done = label, total, 0
        self._began, self._next_line = time.monotonic(), LOG_SECONDS
        self._bar: rich.progress.TaskID | None = None
        # By the clock, since a single step may be long.
        self._timer = threading.Timer(QUIET_SECONDS, self._show) if _BARS.can_show() else None

    def __enter__(self) -> Self:
        if self._timer is not None:
            self._timer.daemon = True
            self._timer.start()
        return self

    def __exit__(self, *error: object) -> None:
        if self._timer is not None:
            self._timer.cancel()
            self._timer.join()
        if self._bar is not None:
            _BARS.remove(self._bar)

    def advance(self, steps: int) -> None:
        self.reach(self._done + steps)

    def reach(self, done: int) -> None:
        self._done, spent = done, time.monotonic() - self._began
        if self._bar is not None:
            _BARS.update(self._bar, done)
        elif self._timer is None and done < self._total and spent >= self._next_line:
            self._next_line = spent + min(max(spent, LOG_SECONDS), _HOUR)
            log.warning("%s: %s of %s, after %.0f min.", self._label, f"{done:,}", f"{self._total:,}", spent / 60)

    def _show(self) -> None:
        self._bar = _BARS.add(self._label, self._done, self._total)


def tracked(label: str, items: Collection[Item]) -> Iterator[Item]:
    """The items, with the progress of a loop over them."""
    with Progress(label, len(items)) as progress:
        for item in items:
            yield item
            progress.advance(1)

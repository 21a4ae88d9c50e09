"""A progress bar that shows only on a terminal, and only once the work has proved long."""

import sys
import time
from typing import TYPE_CHECKING, Self

if TYPE_CHECKING:
    import rich.progress

QUIET_SECONDS = 2.0


class Progress:
    def __init__(self, label: str, total: int) -> None:
        self._label, self._total, self._done = label, total, 0
        self._began = time.monotonic()
        self._wanted = sys.stderr is not None and sys.stderr.isatty()
        self._bar: rich.progress.Progress | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        if self._bar is not None:
            self._bar.stop()

    def advance(self, steps: int) -> None:
        self.reach(self._done + steps)

    def reach(self, done: int) -> None:
        self._done = done
        if self._bar is not None:
            self._bar.update(self._bar.task_ids[0], completed=done)
        elif self._wanted and done < self._total and time.monotonic() - self._began >= QUIET_SECONDS:
            self._show()

    def _show(self) -> None:
        from rich import console, progress

        self._bar = progress.Progress(
            "{task.description}",
            progress.BarColumn(),
            "{task.completed:,} of {task.total:,}",
            progress.TimeRemainingColumn(),
            console=console.Console(stderr=True),
            refresh_per_second=2,
            speed_estimate_period=300,
            transient=True,
            redirect_stdout=False,
        )
        self._bar.add_task(self._label, total=self._total, completed=self._done)
        self._bar.start()

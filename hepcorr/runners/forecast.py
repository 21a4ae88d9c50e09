"""Saying early, and once, how long a long pass will take, and keeping the batches of a slow one short."""

import logging
import sys
from collections.abc import Sequence
from typing import Any

from hepcorr.config.model import Config
from hepcorr.legs.request import Request
from hepcorr.runners.pools import Pool
from hepcorr.runners.task import BatchReport, Task

LONG_SECONDS = 60.0
SETTLED_SECONDS = 3.0  # of real work by each worker, before its pace is believed
_BATCHES_IN_A_ROUND = 3  # at least
# From this `_size` on, a usual batch could hold up a forecast, a checkpoint or a stop.
_LARGE = 20_000
_MOST_SECONDS = 1e-7  # for a unit of `_size` in a heavy-ion event: well above what slow configs take
_HEAVY_ION = 1000  # tracks. A smaller event takes less in proportion, down to this share:
_LEAST_SHARE = 0.1
_FIRST_ENTRIES = 16
_GROWTH = 4
_log = logging.getLogger("hepcorr")


def _size(configs: Sequence[Config]) -> int:
    """Roughly the work for one event. Any leg may share tracks with any other."""
    return sum(
        len(request.windows.placements)
        * (100 + max(len(request.basis) // 4, 4 ** len(request.legs)))
        * (10 if config.reduction == "awkward" else 1)
        for config in configs
        for _, request in config.requests
        if isinstance(request, Request)
    )


class Forecast:
    """It goes by the pace of the first batches. Those of a large config begin small, and grow."""

    def __init__(self, pool: Pool, task: Task[Any], entries: int) -> None:
        """`entries` are those that are still to be read."""
        self._pool, self._task, self._all, self._left = pool, task, entries, entries
        self._batches: list[BatchReport] = []
        self._pace: float | None = None
        """The seconds for an entry, once the pass is known to be long."""
        # A generator would have to make its events anew for a batch that begins between two of its seeds.
        size = 0 if task.reading.input.pythia else _size(task.measured)
        self._most_seconds = entries * size * _MOST_SECONDS if size >= _LARGE else None
        self._first = max(_FIRST_ENTRIES, int(SETTLED_SECONDS / _MOST_SECONDS / max(1, size)))

    def _may_be_slow(self) -> bool:
        if self._most_seconds is None:
            return False
        entries, particles = sum(own.entries for own in self._batches), sum(own.particles for own in self._batches)
        share = min(1, max(_LEAST_SHARE, particles / entries / _HEAVY_ION)) if entries and self._pace is None else 1
        return share * self._most_seconds >= LONG_SECONDS

    def most_entries(self) -> int:
        """In the next batch. Only in a long pass does that go by the clock, so a short one repeats bit for bit."""
        if not self._may_be_slow():
            return sys.maxsize
        if self._pace is None:
            return max(self._first, _GROWTH * (self._all - self._left) // self._pool.slots())
        return max(_FIRST_ENTRIES, int(self._pool.round_seconds / _BATCHES_IN_A_ROUND / self._pace))

    def note(self, report: BatchReport) -> None:
        """Take in a finished batch."""
        self._left -= report.entries
        if self._pace is not None or not report.entries:
            return
        self._batches.append(report)
        # Each worker loads or compiles the kernels in one of its batches.
        workers, usual = self._pool.slots(), BatchReport()
        for batch in sorted(self._batches, key=lambda batch: batch.seconds / batch.entries)[:-workers]:
            usual.add(batch)
        if usual.seconds < SETTLED_SECONDS * workers:
            return
        pace = usual.seconds / usual.entries
        if (seconds := pace * self._left / workers) >= LONG_SECONDS:
            self._pace = pace
            # Python shows this level on standard error, unless the program has set up its logging otherwise.
            _log.warning(
                "Expect about %s for the %s entries to come, with %s. %s",
                duration(seconds),
                f"{self._left:,}",
                "1 worker" if workers == 1 else f"{workers} workers",
                _advice(self._task, usual),
            )


def duration(seconds: float) -> str:
    """No finer than an estimate deserves."""
    if seconds < 175:
        return f"{round(seconds, -1):.0f} seconds"
    unit, length = ("day", 86400) if seconds >= 172800 else ("hour", 3600) if seconds >= 7200 else ("minute", 60)
    count = round(float(f"{seconds / length:.2g}"))
    return f"{count:,} {unit}s"


def _advice(task: Task[Any], usual: BatchReport) -> str:
    sharing_out = "More --workers, or batch jobs with --job, share out the work."
    if not task.measured:
        return f"That is for the {task.label} alone. More --workers, or `hepcorr {task.command} --job`, share it out."
    if sum(usual.by_observable.values()) < usual.seconds / 2:
        return f"Most of that is for reading and selecting events. {sharing_out}"
    name, seconds = max(usual.by_observable.items(), key=lambda item: item[1])
    share = f"observables.{name} takes {seconds / usual.seconds:.0%} of that"
    return f"{share}, and would be cheaper with {' or '.join(_savings(task.measured, name))}. {sharing_out}"


def _savings(configs: Sequence[Config], name: str) -> list[str]:
    config = next(own for own in configs if name in own.observables)
    requests = [request for own, request in config.requests if own == name and isinstance(request, Request)]
    legs = max((len(request.legs) for request in requests), default=0)
    placements = max((len(request.windows.placements) for request in requests), default=0)
    savings = {
        "the default reduction": config.reduction == "awkward",
        "fewer bins": not requests,
        f"fewer legs (it has {legs})": legs > 4,
        "lower orders": any(sum(own) > 2 and max(own) > 1 for request in requests for own in request.orders),
        f"fewer placements of its windows (it has {placements:,})": placements > 1,
        "fewer bins of versus": bool(getattr(config.observables[name], "versus", None)),
        "fewer variations": bool(config.variations),
    }
    return [saving for saving, applies in savings.items() if applies] or ["tighter cuts"]

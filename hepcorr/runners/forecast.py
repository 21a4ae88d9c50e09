"""Saying early, and once, how long a long run will take."""

import logging
from collections.abc import Sequence
from functools import partial

from hepcorr.legs.request import Request
from hepcorr.pipeline import Pipeline
from hepcorr.runners.pools import Pool
from hepcorr.runners.rehearsal import Timing, rehearse, worth_rehearsing
from hepcorr.runners.spans import Span
from hepcorr.runners.work import Filling, Report

LONG_SECONDS = 60.0
_SETTLED_SECONDS = 3.0  # of real work by each worker, before its pace is believed
_log = logging.getLogger("hepcorr")


class Forecast:
    """A large config is rehearsed, since its first batch may take minutes. Any other shows its pace as it works."""

    def __init__(self, pool: Pool, task: Filling, spans: Sequence[Span]) -> None:
        """`spans` are what is still to be read."""
        self._pool, self._task, self._spans = pool, task, spans
        self._left = sum(span.entries for span in spans)
        self._batches: list[Report] = []
        self._has_spoken = False

    def rehearse(self) -> float:
        """The seconds for an entry, if a large config is found to have long work ahead, and else 0."""
        long = LONG_SECONDS * self._pool.slots()
        if not worth_rehearsing(self._task.pipeline, self._left, long):
            return 0.0
        span = max(self._spans, key=lambda span: span.entries)
        # On a worker, since a cluster's files may be out of our reach.
        (timing,) = self._pool.map(partial(rehearse, self._task, self._left, long), [span])
        if timing is None:
            return 0.0
        self._say_if_long(timing)
        return timing.for_entries(1) if self._has_spoken else 0.0

    def note(self, report: Report) -> None:
        """Take in a finished batch."""
        self._left -= report.entries
        if self._has_spoken or not report.entries:
            return
        self._batches.append(report)
        # Each worker loads or compiles the kernels in one of its batches.
        workers, usual = self._pool.slots(), Report()
        for batch in sorted(self._batches, key=lambda batch: batch.seconds / batch.entries)[:-workers]:
            usual.add(batch)
        if usual.seconds >= _SETTLED_SECONDS * workers:
            self._say_if_long(Timing(usual.entries, usual.seconds, usual.by_observable))

    def _say_if_long(self, timing: Timing) -> None:
        workers = self._pool.slots()
        seconds = timing.for_entries(self._left) / workers
        if seconds >= LONG_SECONDS:
            self._has_spoken = True
            # Python shows this level on standard error, unless the program has set up its logging otherwise.
            _log.warning(
                "Expect about %s for the %s entries to come, with %s. %s",
                duration(seconds),
                f"{self._left:,}",
                "1 worker" if workers == 1 else f"{workers} workers",
                _advice(self._task.pipeline, timing),
            )


def duration(seconds: float) -> str:
    """No finer than an estimate deserves."""
    if seconds < 175:
        return f"{round(seconds, -1):.0f} seconds"
    unit, length = ("day", 86400) if seconds >= 172800 else ("hour", 3600) if seconds >= 7200 else ("minute", 60)
    count = round(float(f"{seconds / length:.2g}"))
    return f"{count:,} {unit}s"


def _advice(pipeline: Pipeline, timing: Timing) -> str:
    sharing_out = "More --workers, or batch jobs with --job, share out the work."
    if sum(timing.by_observable.values()) < timing.seconds / 2:
        return f"Most of that is for reading and selecting events. {sharing_out}"
    name, seconds = max(timing.by_observable.items(), key=lambda item: item[1])
    share = f"observables.{name} takes {seconds / timing.seconds:.0%} of that"
    return f"{share}, and would be cheaper with {' or '.join(_savings(pipeline, name))}. {sharing_out}"


def _savings(pipeline: Pipeline, name: str) -> list[str]:
    config = next(own.config for own in pipeline.family if name in own.config.observables)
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
        "fewer variations": bool(pipeline.variations),
    }
    return [saving for saving, applies in savings.items() if applies] or ["tighter cuts"]

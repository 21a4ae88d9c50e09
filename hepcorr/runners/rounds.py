"""Working through the input in rounds, between which the totals are in one place and can be saved."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Generic

from hepcorr.accumulate.coverage import Coverage
from hepcorr.errors import InputError
from hepcorr.progress import Progress
from hepcorr.runners.feed import Feed
from hepcorr.runners.forecast import Forecast
from hepcorr.runners.pools import Pool
from hepcorr.runners.spans import Span, is_skipped, with_skip_hint
from hepcorr.runners.task import BatchReport, Subtotal, Task, Total, added

# A round lasts at least this many times as long as it took to end and save the one before, up to an hour.
PATIENCE = 20
_LONGEST = 3600


@dataclass
class Ledger(Generic[Total]):
    """Events cannot be taken out of a total. So those of unfinished files are kept apart, with whatever was added
    along with them, and if such a file is to be left out, that part is dropped and its other files are read again."""

    settled: Total | None = None
    unsettled: Total | None = None
    failures: dict[str, InputError] = field(default_factory=dict)
    """Why a file could not be read, by its identity."""

    def missing(self, spans: Sequence[Span]) -> list[Span]:
        """What is still to be read."""
        held = Coverage()
        for total in (self.settled, self.unsettled):
            if total is not None:
                held.add(total.coverage)
        return [
            replace(span, start=start, stop=stop)
            for span in spans
            if span.source.uid not in self.failures
            for start, stop in (
                held.missing(span.source, span.start, span.stop)
                if span.source.uid in held.files
                else [(span.start, span.stop)]
            )
        ]

    def unfinished(self, missing: Sequence[Span]) -> list[Span]:
        """Those spans that the unsettled part is waiting for."""
        return [s for s in missing if self.unsettled is not None and self.unsettled.coverage.holds(s.source.uid)]

    def settle(self, spans: Sequence[Span]) -> None:
        if self.unsettled is None:
            return
        if any(map(self.unsettled.coverage.holds, self.failures)):
            self.unsettled = None
        elif not self.unfinished(self.missing(spans)):
            self.settled, self.unsettled = added(self.settled, self.unsettled), None


def work_through(
    pool: Pool,
    task: Task[Total],
    spans: Sequence[Span],
    ledger: Ledger[Total],
    *,
    skip: bool,
    save: Callable[[], object],
    stopping: Callable[[], bool],
) -> Total:
    """Read what `ledger` lacks. `save` is called only when the ledger is sound, which after an error it may not be."""
    seen, seconds = BatchReport(), pool.round_seconds
    entries = sum(span.entries for span in spans)
    ledger.settle(spans)
    missing = ledger.missing(spans)
    forecast = Forecast(pool, task, sum(span.entries for span in missing))
    with Progress(task.label, entries) as progress:

        def on_done(report: BatchReport) -> None:
            progress.advance(report.entries)
            forecast.note(report)

        while missing:
            progress.reach(entries - sum(span.entries for span in missing))
            first = ledger.unfinished(missing) or missing
            feed = Feed(first, seconds, seen, on_done, skip=skip, stopping=stopping, most_entries=forecast.most_entries)
            pool.round(task, feed, subtotal := Subtotal(ledger.unsettled))
            seen.add(subtotal.report)
            ledger.unsettled = subtotal.total
            ledger.failures |= subtotal.report.failures
            del subtotal
            failures = [ledger.failures[span.source.uid] for span in spans if span.source.uid in ledger.failures]
            if fatal := [error for error in failures if not is_skipped(error, skip)]:
                # With nothing summed the config may be at fault, and a checkpoint would block the mended one.
                held = (total.coverage for total in (ledger.settled, ledger.unsettled) if total is not None)
                if any(file.held for coverage in held for file in coverage.files.values()):
                    save()
                raise with_skip_hint(fatal[0])
            ledger.settle(spans)
            missing = ledger.missing(spans)
            if missing:
                save()
                if stopping():
                    raise KeyboardInterrupt
                idle = time.monotonic() - (feed.ended or time.monotonic())
                seconds = max(pool.round_seconds, min(_LONGEST, PATIENCE * idle))
    if ledger.settled is None:
        ledger.settled = task.empty()
    return ledger.settled

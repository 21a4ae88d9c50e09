"""Cutting the input into batches as workers ask for them."""

import time
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import replace

from hepcorr.read.urls import is_url
from hepcorr.runners.spans import Span, boundary_from, is_skipped
from hepcorr.runners.task import BatchReport

FIRST_ENTRIES = 1000
_SHORT = 0.25  # of a span: a rest that is shorter goes with it, since it would cost as much set-up
# Each span opens a remote file anew.
_REMOTE_PARTICLES = 50_000_000


class Feed:
    """The work of one round. After `seconds` it ends with the file in hand, and after twice that, at once."""

    def __init__(
        self,
        spans: Sequence[Span],
        seconds: float,
        earlier: BatchReport,
        on_done: Callable[[BatchReport], object],
        *,
        skip: bool,
        stopping: Callable[[], bool],
        most_entries: Callable[[], int],
    ) -> None:
        """`most_entries` bounds a batch, even where that splits a basket. It splits no block of mixed events."""
        self.stopping, self._most_entries = stopping, most_entries
        self.ended: float | None = None
        self._waiting = deque(spans)
        self._all = self._left = sum(span.entries for span in spans)
        self._seen = BatchReport(earlier.entries, earlier.particles)
        self._seconds, self._on_done, self._skip = seconds, on_done, skip
        self._began: float | None = None
        self._mid_file = False

    def batch(self, particles: int, slots: int) -> list[Span]:
        """The next spans, with about so many particles. None are left if this is empty."""
        if self.ended is not None:
            return []
        batch: list[Span] = []
        if self._waiting and not self._over():
            room, most = self._length(particles, slots), self._most_entries()
            while self._waiting and min(room, most) > 0:
                span = self._waiting.popleft()
                if span.source.uid not in self._seen.failures:
                    stop = boundary_from(span.source, span.start + room)
                    if span.stop - stop < _SHORT * (stop - span.start):
                        stop = span.stop
                    stop = min(span.stop, span.source.block_edge(min(stop, span.start + most)))
                    if stop < span.stop:
                        self._waiting.appendleft(replace(span, start=stop))
                    span = replace(span, stop=stop)
                    batch.append(span)
                    room, most = room - span.entries, most - span.entries
                    self._mid_file = bool(self._waiting) and self._waiting[0].source is span.source
                self._left -= span.entries
                if batch and self._late(1):  # begin no further file
                    break
        if not batch:
            self.ended = time.monotonic()
        elif self._began is None:
            self._began = time.monotonic()
        return batch

    def done(self, report: BatchReport) -> None:
        self._seen.add(report)
        self._on_done(report)

    def _late(self, times: int) -> bool:
        return self._began is not None and time.monotonic() - self._began >= times * self._seconds

    def _over(self) -> bool:
        failed = not all(is_skipped(error, self._skip) for error in self._seen.failures.values())
        return failed or self.stopping() or self._late(2 if self._mid_file else 1)

    def _length(self, particles: int, slots: int) -> int:
        """In entries. Sizes go by counts and not by the clock, so that a short serial run repeats bit for bit."""
        seen = self._seen
        if is_url(self._waiting[0].source.name):
            particles = max(particles, _REMOTE_PARTICLES)
        length = particles * seen.entries // (seen.particles + seen.entries) if seen.entries else FIRST_ENTRIES
        if slots > 1:  # shorter towards the end, so that the workers finish together
            length = min(length, max(self._left // (2 * slots), self._all // (64 * slots)))
        return max(1, length)

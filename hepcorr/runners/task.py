"""A pass over the input, and its total. Pools, checkpoints, jobs and merge know no more of either than this."""

import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, Generic, Protocol, Self, TypeVar

from hepcorr.accumulate.coverage import Coverage
from hepcorr.accumulate.totals import Header
from hepcorr.arrays import Array
from hepcorr.config.model import Config
from hepcorr.diagnostics import Diagnostic
from hepcorr.errors import InputError
from hepcorr.pipeline import Pipeline
from hepcorr.read import Events, Reading, read_events
from hepcorr.read.failures import is_undelivered
from hepcorr.runners.spans import Span


class Summable(Protocol):
    """All that a pass keeps of the events. It holds what is needed to write the output, without the input or maps."""

    coverage: Coverage

    def __iadd__(self, other: Any) -> Self: ...

    def differences(self, other: Any) -> list[str]:
        """Why the two are of different analyses, key by key."""

    def record(self, found: Iterable[Diagnostic]) -> None: ...

    def seconds_spent(self) -> dict[str, float]:
        """On each observable."""

    def header(self) -> Header:
        """All but the arrays, as plain data, with the keys of `Coverage.as_dict`."""

    def arrays(self, header: Header | None = None) -> dict[str, Array]:
        """The arrays themselves, by their names in a file: all of them, or those that a file with this header has."""

    @staticmethod
    def from_header(header: Header) -> Any:
        """With its arrays still empty."""


Total = TypeVar("Total", bound=Summable)


def added(total: Total | None, more: Total | None) -> Total | None:
    """In place, and with None for nothing, since even empty sums are costly to make and add."""
    if total is None or more is None:
        return more if total is None else total
    return total.__iadd__(more)


class Task(Protocol[Total]):
    command: str
    """The one whose main pass it is."""
    label: str
    """What it makes, for the progress bar."""
    pipelines: Sequence[Pipeline]
    needs_calibration: bool
    measured: Sequence[Config]
    """The configs whose observables it fills, from which its cost is judged."""

    @property
    def reading(self) -> Reading: ...

    @property
    def head_reading(self) -> Reading:
        """With the further columns of the control histograms, for the first entries of each file."""

    def with_pipelines(self, pipelines: Sequence[Pipeline]) -> Self:
        """The same task, once calibration has completed its configs."""

    def empty(self) -> Total: ...

    def add(self, total: Total, events: Events) -> None: ...


@dataclass
class BatchReport:
    """How some spans went."""

    entries: int = 0
    particles: int = 0
    failures: dict[str, InputError] = field(default_factory=dict)
    """Why a file could not be read, by its identity."""
    seconds: float = 0.0
    by_observable: dict[str, float] = field(default_factory=dict)
    """Each observable's part of the seconds."""

    def add(self, other: "BatchReport") -> None:
        self.entries += other.entries
        self.particles += other.particles
        self.failures |= other.failures
        self.seconds += other.seconds
        for name, seconds in other.by_observable.items():
            self.by_observable[name] = self.by_observable.get(name, 0) + seconds


@dataclass
class Subtotal(Generic[Total]):
    """What a worker has added up, and how that went."""

    total: Total | None = None
    report: BatchReport = field(default_factory=BatchReport)

    def add(self, other: "Subtotal[Total]") -> None:
        self.total = added(self.total, other.total)
        self.report.add(other.report)

    def read(self, task: Task[Total], spans: Sequence[Span]) -> BatchReport:
        """Fill in place. The total's coverage is true even if a file fails; after any other error, it is not."""
        if self.total is None:
            self.total = task.empty()
        report, began, before = BatchReport(), time.perf_counter(), self.total.seconds_spent()
        for span in spans:
            at, head, failure = span.start, min(span.head, span.stop), None
            if at < head:
                at, failure = _read(task, self.total, span, task.head_reading, at, head, report)
                if failure and not is_undelivered(failure):
                    failure = None  # a fault in a branch that the analysis does not need ends only the head
            if not failure and (at < span.stop or not span.entries):
                at, failure = _read(task, self.total, span, task.reading, at, span.stop, report)
            if failure:
                # Without the traceback, which holds the open file.
                report.failures[span.source.uid] = type(failure)(str(failure))
            self.total.coverage.add(Coverage.of(span.source, span.start, at))
            report.entries += at - span.start
        report.seconds = time.perf_counter() - began
        report.by_observable = {name: now - before.get(name, 0) for name, now in self.total.seconds_spent().items()}
        self.report.add(report)
        return report

    def __sizeof__(self) -> int:
        """Dask goes by this when it places tasks and spills to disk."""
        return sum(array.nbytes for array in self.total.arrays().values()) if self.total is not None else 0


def _read(
    task: Task[Total], total: Total, span: Span, reading: Reading, start: int, stop: int, report: BatchReport
) -> tuple[int, InputError | None]:
    """The entry that was reached, and why if it is short of `stop`."""
    chunks = read_events(reading, span.source, start, stop)
    while True:
        try:
            events = next(chunks, None)
        except InputError as error:
            return start, error
        if events is None:
            return stop, None
        task.add(total, events)
        start += len(events) + events.skipped
        report.particles += int(events.offsets[-1])
        del events  # before the next chunk is read

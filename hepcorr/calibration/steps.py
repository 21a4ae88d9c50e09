"""A step of calibration, which finds some keys of a config from a pass over the input."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol, Self

from hepcorr.accumulate.coverage import Coverage
from hepcorr.accumulate.cut_flow import CutFlow
from hepcorr.checks.nothing_kept import refuse_nothing_kept
from hepcorr.pipeline import Pipeline
from hepcorr.read import Events
from hepcorr.read.joint import JointRead
from hepcorr.select.sample import Selection


@dataclass
class Found:
    keys: dict[str, Any]
    """Values for the config, by keys such as "classes.split_by.0.values"."""
    notes: list[str] = field(default_factory=list)
    """Warnings that cannot be found again from the config."""


class Step(Protocol):
    """It has the pipeline of its own config, so steps of several configs can share a pass."""

    pipeline: Pipeline
    label: str
    columns: frozenset[str]

    def empty(self) -> Any:
        """A tally, to which another can be added with +=."""

    def add(self, tally: Any, events: Events) -> None: ...

    def found(self, tally: Any) -> Found: ...


def _has_events(flow: CutFlow) -> bool:
    return flow.counts["events_read"] > flow.counts["events_cut"] + flow.counts["events_invalid"]


@dataclass
class Tallies:
    of_steps: list[Any]
    cut_flows: list[CutFlow]
    """For each step, those of the cuts on events."""
    coverage: Coverage = field(default_factory=Coverage)

    def __iadd__(self, other: "Tallies") -> Self:
        self.coverage.add(other.coverage)
        for k, tally in enumerate(other.of_steps):
            self.of_steps[k] += tally
            self.cut_flows[k] += other.cut_flows[k]
        return self

    def found(self, steps: Sequence[Step]) -> Iterator[tuple[Step, Found]]:
        for step, tally, flow in zip(steps, self.of_steps, self.cut_flows, strict=True):
            with step.pipeline.named_in_errors():
                if not _has_events(flow):
                    refuse_nothing_kept(flow, step.pipeline.config, f"Calibration cannot find the {step.label}")
                found = step.found(tally)
            yield step, found


class Counting:
    """One pass over the input, for some steps."""

    def __init__(self, steps: Sequence[Step]) -> None:
        self._steps, self._read = steps, JointRead([(step.pipeline.input, step.columns) for step in steps])
        self.input, self.columns, self.head_columns = self._read.input, self._read.columns, self._read.columns

    def empty(self) -> Tallies:
        return Tallies([step.empty() for step in self._steps], [CutFlow() for _ in self._steps])

    def add(self, total: Tallies, events: Events) -> None:
        for k, (step, tally) in enumerate(zip(self._steps, total.of_steps, strict=True)):
            pipeline, own = step.pipeline, self._read.events_of(k, events)
            with pipeline.named_in_errors():
                step.add(tally, own)
                if not _has_events(total.cut_flows[k]):
                    selection = Selection(pipeline.config, pipeline.file_catalog, own)
                    selection.events()
                    total.cut_flows[k].fill(selection, pipeline.config.select)

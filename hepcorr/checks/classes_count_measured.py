"""Whether the particles that are measured also decide the class, which biases every cumulant."""

from collections.abc import Iterator
from typing import Any

from hepcorr.accumulate.series import in_any_window
from hepcorr.arrays import Mask
from hepcorr.checks.protocol import Check
from hepcorr.diagnostics import Code, Diagnostic
from hepcorr.legs.request import AnyRequest
from hepcorr.measure.findings import Findings
from hepcorr.reduce.reduction import Reduction
from hepcorr.select.origin import Origin
from hepcorr.select.sample import Sample

CLASSES_COUNT_MEASURED = Code(
    "classes_count_measured",
    "A `count` or `sum` behind a [class or bin](classes.md) includes particles that an observable measures.",
    "Take the estimator from particles outside the windows.",
)


class ClassesCountMeasured(Check):
    """`seen` has each such observable, with the key and the expression that count its particles."""

    def fill(self, chunk: Reduction) -> None:
        config, sample = self.config, chunk.sample
        for key, value in config.classes.expressions if config.classes else ():
            if names := {name for name in config.observables if (name, key, str(value)) not in self.seen}:
                counted = Origin.of(value, config, sample).particles & sample.keep
                for name, request in config.requests if counted.any() else ():
                    if name in names and _has_any(request, sample, counted):
                        self.seen.add((name, key, str(value)))
                        names.remove(name)

    def of_event_selection(self) -> set[tuple[Any, ...]]:
        return self.seen

    def report(self, findings: Findings) -> Iterator[Diagnostic]:
        for key, by in sorted({entry[1:] for entry in self.seen}):
            names = sorted(name for name, *counter in self.seen if counter == [key, by])
            effect = "narrows their fluctuations" if key == "classes.by" else "biases their correlations in each bin"
            yield CLASSES_COUNT_MEASURED(
                f"{key} ({by}) counts the particles of {', '.join(names)}, which {effect}. "
                "Take the estimator from particles outside the windows.",
                results=names,
            )


def _has_any(request: AnyRequest, sample: Sample, particles: Mask) -> bool:
    legs = () if request.event_values else request.legs
    return any(len(in_any_window(sample, leg, request.windows, particles)) for leg in legs)

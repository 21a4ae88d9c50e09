"""Whether the particles that are measured also decide the class, which biases every cumulant."""

from collections.abc import Iterator
from typing import Any

from hepcorr.checks.points import measuring
from hepcorr.checks.protocol import Check
from hepcorr.diagnostics import Code, Diagnostic
from hepcorr.measure.findings import Findings
from hepcorr.reduce.reduction import Reduction
from hepcorr.select.origin import Origin

CLASSES_COUNT_MEASURED = Code(
    "classes_count_measured",
    "A `count`, `sum`, `max` or the like behind a [class or bin](classes.md) includes particles that are measured.",
    "Take the estimator from particles outside the windows.",
)


class ClassesCountMeasured(Check):
    """`seen` has each such observable, with the key and the expression that count its particles."""

    def fill(self, chunk: Reduction) -> None:
        config, sample = self.config, chunk.sample
        for key, value in config.classes.expressions if config.classes else ():
            if names := {name for name in config.observables if (name, key, str(value)) not in self.seen}:
                counted = sample.columns.from_measured(Origin.of(value, config, sample).particles)
                self.seen |= {(name, key, str(value)) for name in measuring(config, sample, counted, names)}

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

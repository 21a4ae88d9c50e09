"""Whether the events have weights that the analysis does not apply."""

from collections.abc import Iterator
from typing import Any, Self

import numpy as np

from hepcorr.checks.protocol import Check
from hepcorr.diagnostics import Diagnostic
from hepcorr.expression.tree import REDUCTIONS, not_into
from hepcorr.measure.findings import Findings
from hepcorr.read.conventions.generators import UNUSED_WEIGHTS, weights_differ
from hepcorr.reduce.reduction import Reduction


class UnusedWeights(Check):
    """`seen` has the lowest and the highest weight. No chunk may show both, as each file may have a single weight."""

    needs_input = False

    def columns(self) -> list[str]:
        """A constant or an event column is a choice of weight. One from the particles, such as their number, is not."""
        if (weight := self.config.weights.event) is None:
            return ["weight"]
        used, of_events = (weight.columns(self.config.define, inside) for inside in (None, not_into(*REDUCTIONS)))
        return ["weight"] if used and "weight" not in used and not of_events else []

    def fill(self, chunk: Reduction) -> None:
        if (weights := chunk.sample.columns.events.events.get("weight")) is not None and self.columns():
            weights = weights[chunk.sample.kept]
            if len(weights := weights[np.isfinite(weights)]):
                self._keep_extremes({(float(weights.min()),), (float(weights.max()),)})

    def add(self, other: Self) -> None:
        self._keep_extremes(other.seen)

    def _keep_extremes(self, more: set[tuple[Any, ...]]) -> None:
        if both := self.seen | more:
            self.seen = {min(both), max(both)}

    def report(self, findings: Findings) -> Iterator[Diagnostic]:
        if self.seen and weights_differ(*min(self.seen), *max(self.seen)):
            yield UNUSED_WEIGHTS(
                "The column `weight` varies, but THE EVENT WEIGHTS ARE NOT USED, so the results are those of another "
                "sample than the generator meant. Set `weights: {event: weight}`, or to count all events alike, "
                "`weights: {event: 1}`."
            )

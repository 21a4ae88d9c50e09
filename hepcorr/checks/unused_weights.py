"""Whether the events have weights that the analysis does not apply."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, Self

import numpy as np

from hepcorr.checks.protocol import Check
from hepcorr.diagnostics import Diagnostic
from hepcorr.expression.tree import REDUCTIONS, not_into
from hepcorr.measure.findings import Findings
from hepcorr.read.conventions.generators import UNUSED_WEIGHTS, unused_weight, weights_differ
from hepcorr.read.marks import STRAY_WEIGHT
from hepcorr.reduce.reduction import Reduction


class UnusedWeights(Check):
    """`seen` has the lowest and the highest weight, with their branch if that is not the column `weight`.

    No chunk may show both, as each file may have a single weight.
    """

    of_tracks = True
    needs_input = False

    def columns(self) -> list[str]:
        """A constant or an event column is a choice of weight. One from the particles, such as their number, is not."""
        if (weight := self.config.weights.event) is None:
            return []
        used, of_events = (weight.columns(self.config.define, inside) for inside in (None, not_into(*REDUCTIONS)))
        return ["weight"] if used and "weight" not in used and not of_events else []

    def fill(self, chunk: Reduction) -> None:
        catalog, events = chunk.sample.columns.catalog, chunk.sample.columns.events
        branch = [str(events.marks.stray_weight)] if catalog.seeks_weight else []
        if (branch or self.columns()) and (
            weights := events.events.get(STRAY_WEIGHT if branch else "weight")
        ) is not None:
            weights = weights[chunk.sample.kept]
            if len(weights := weights[np.isfinite(weights)]):
                self._keep_extremes({(float(weights.min()), *branch), (float(weights.max()), *branch)})

    def add(self, other: Self) -> None:
        self._keep_extremes(other.seen)

    def _keep_extremes(self, more: set[tuple[Any, ...]]) -> None:
        if both := self.seen | more:
            self.seen = {min(both), max(both)}

    def report(self, findings: Findings) -> Iterator[Diagnostic]:
        is_said = any(own.code == UNUSED_WEIGHTS.name for own in findings.totals.coverage.diagnostics)
        if is_said or not (self.seen and weights_differ(min(self.seen)[0], max(self.seen)[0])):
            return
        if (chosen := self.config.weights.event) is None:
            yield unused_weight(max(self.seen)[-1])
        else:
            text = (
                f"The column `weight` varies, and weights.event ({chosen}) leaves it out, so the results are those of "
            )
            yield replace(UNUSED_WEIGHTS(text + "another sample than the generator meant."), outcome="noted")

"""Whether the events were weighted by their column `weight`, which the config does not name."""

from collections.abc import Iterator

from hepcorr.checks.protocol import Check
from hepcorr.diagnostics import Code, Diagnostic
from hepcorr.measure.findings import Findings
from hepcorr.reduce.reduction import Reduction

EVENT_WEIGHTS = Code(
    "event_weights",
    "`weights.event` is not set, so the column `weight` is the event weight.",
    "To count all events alike, set `weights: {event: 1}`.",
    outcome="mended",
)
MIXED_WEIGHTS = Code(
    "mixed_weights",
    "Some events have the column `weight`, and others lack it and count as 1.",
    "Give all events a weight, or set `weights: {event: 1}`.",
    outcome="withheld",
)

_WEIGHTED, _UNWEIGHTED, _SCALED = ("weighted",), ("unweighted",), ("weighted and scaled",)


class DefaultWeights(Check):
    """`seen` says which of the two kinds of events there were. Weights that are all 1 go with either."""

    def fill(self, chunk: Reduction) -> None:
        sample = chunk.sample
        if self.config.weights.event is not None:
            return
        if (sample.weight != 1).any():
            self.seen.add(_WEIGHTED)
        elif not sample.is_weighted:
            self.seen.add(_UNWEIGHTED)

    def scale(self, factor: float) -> None:
        """The user has set the size of these weights, so they go with any. Sums that were mixed before stay so."""
        if not self.seen >= {_WEIGHTED, _UNWEIGHTED}:
            self.seen = {_SCALED} if self.seen - {_UNWEIGHTED} else set()

    def report(self, findings: Findings) -> Iterator[Diagnostic]:
        if self.seen >= {_WEIGHTED, _UNWEIGHTED}:
            yield MIXED_WEIGHTS(
                "Some events are weighted by the column `weight`, while others have none and count as 1. Give all "
                "events a weight, or set `weights: {event: 1}`."
            )
        elif self.seen - {_UNWEIGHTED}:
            yield EVENT_WEIGHTS("The events are weighted by the column `weight`.")

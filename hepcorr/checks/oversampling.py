"""Whether neighbouring events are samplings of one hydro event."""

from collections.abc import Iterator

import numpy as np

from hepcorr.arrays import Array
from hepcorr.checks.protocol import Check
from hepcorr.diagnostics import Diagnostic
from hepcorr.read.conventions.generators import OVERSAMPLING
from hepcorr.select.sample import Sample

_LEAST_REPEATS = 0.25


class Oversampling(Check):
    def columns(self) -> list[str]:
        is_intended = self.config.input and "oversampling" in self.config.input.intended
        return [] if self.config.errors.by or is_intended else ["b"]

    def notice(self, sample: Sample) -> Iterator[Diagnostic]:
        of_events = sample.columns.events.events
        if self.columns() and "b" in of_events and _comes_in_runs(of_events["b"]):
            yield OVERSAMPLING(
                "Neighbouring events share their impact parameter, as OVERSAMPLED events of one hydro event do. They "
                "are not independent, so the errors are too small. Set `errors: {by: b}`, or add oversampling to "
                "input.intended."
            )


def _comes_in_runs(impacts: Array) -> bool:
    """Values that were set by hand are round, and those that are equal by chance also recur elsewhere."""
    impacts = impacts[np.isfinite(impacts)].astype(np.float64)
    runs = impacts[np.diff(impacts, prepend=np.nan) != 0]
    if not 3 <= len(runs) < (1 - _LEAST_REPEATS) * len(impacts):
        return False
    is_round = np.abs(4 * runs - np.rint(4 * runs)) * np.abs(10 * runs - np.rint(10 * runs)) < 1e-5
    return bool(is_round.mean() < 0.5 and len(np.unique(runs)) > 0.9 * len(runs))

"""Empty events before a file's first row and after its last leave no gap in the index, and cannot be counted."""

import math
from collections.abc import Iterator

import numpy as np

from hepcorr.checks.protocol import Check
from hepcorr.config.input import SELECT
from hepcorr.config.model import Config
from hepcorr.diagnostics import Code, Diagnostic
from hepcorr.measure.findings import Findings
from hepcorr.reduce.reduction import Reduction

UNSEEN_EVENTS = Code(
    "unseen_events",
    "With `input.missing_events: empty`, the files are so small that the [empty events at their ends]"
    "(ntuples.md#events-with-no-rows), which cannot be counted, are over 1% of all, and shift a yield by over 1σ.",
    "Write larger files, or list all events in `input.event_tree`.",
    outcome="withheld",
)


class UnseenEvents(Check):
    of_tracks = True

    def __init__(self, config: Config) -> None:
        super().__init__(config)
        self.arrays = {"events": np.zeros(2, np.int64)}  # all, and those with rows

    def fill(self, chunk: Reduction) -> None:
        input, events = self.config.input, chunk.sample.columns.events
        # After a cut of input, an event with no particles may have had rows.
        if input and input.missing_events == "empty" and not any(SELECT in own for own in input.particles):
            self.arrays["events"] += len(events), np.count_nonzero(np.diff(events.offsets))

    def report(self, findings: Findings) -> Iterator[Diagnostic]:
        total, filled = self.arrays["events"].tolist()
        files = sum(file.held / file.entries for file in findings.totals.coverage.files.values() if file.entries)
        if not 0 < filled < total or files <= 1:
            return
        unseen = 2 * files * (total - filled) / filled  # a run of empty events at either end of each
        if unseen / total > max(0.01, math.sqrt((total - filled) / total / filled)):
            yield UNSEEN_EVENTS(
                f"About {unseen / (total + unseen):.0%} of the events are empty ones at the ends of the {files:,.0f} "
                "files, where they leave no gap in the index, and are not counted. Write larger files, or list all "
                "events in input.event_tree."
            )

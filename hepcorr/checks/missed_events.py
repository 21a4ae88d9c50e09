"""The events that were left out because their nuclei did not interact."""

from collections.abc import Iterator

from hepcorr.checks.protocol import Check
from hepcorr.diagnostics import Code, Diagnostic
from hepcorr.measure.findings import Findings

MISSED_EVENTS = Code(
    "missed_events",
    "In some events the nuclei missed each other. These are left out, and counted.",
    "If they are meant to count, add `missed_events` to `input.intended`.",
    outcome="mended",
)


class MissedEvents(Check):
    needs_input = False

    def report(self, findings: Findings) -> Iterator[Diagnostic]:
        counts = findings.totals.counts
        if missed := counts["events_missed"]:
            yield MISSED_EVENTS(
                f"In {missed:,} of {counts['events_read']:,} events the nuclei missed each other, and these are left "
                "out. If they are meant to count, add missed_events to input.intended."
            )

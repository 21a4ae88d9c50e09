"""The events that were left out because their nuclei did not interact."""

from collections.abc import Iterator
from dataclasses import replace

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
    """`seen` is empty, except in sums from before such events were left out."""

    needs_input = False

    def report(self, findings: Findings) -> Iterator[Diagnostic]:
        counts = findings.totals.counts
        if missed := counts["events_missed"]:
            found = MISSED_EVENTS(
                f"In {missed:,} of {counts['events_read']:,} events the nuclei missed each other, and these are left "
                "out. If they are meant to count, add missed_events to input.intended."
            )
            mixed = "Events in which the nuclei missed are left out of some of these sums, but count in the earlier "
            yield replace(found, message=f"{mixed}ones. Run those again.", outcome="withheld") if self.seen else found

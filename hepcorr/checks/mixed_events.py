"""Whether there were enough mixed pairs to fill the hole of a `pair`'s `exclude`."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from hepcorr.accumulate.densities import DensitySums
from hepcorr.checks.protocol import NAN, Check
from hepcorr.diagnostics import Code, Diagnostic
from hepcorr.legs.pair_cuts import BLOCK
from hepcorr.measure.findings import Findings

UNMIXED_EVENTS = Code(
    "unmixed_events",
    "Some events had no partner to be [mixed](detector.md#merged-and-split-tracks) with. Their own pairs count, and "
    "the mixed pairs of the others fill their hole. It is noted if they are over half of a class.",
    "Fewer fine classes, larger files, or more events in each call of `fill`.",
    outcome="mended",
)
UNFILLED_HOLE = Code(
    "unfilled_hole",
    "`exclude` has left no mixed pair in some bins, so nothing is known of them. They are NaN, and so are the "
    "projections that would lack them.",
    "Cells that are wider than the cut, or else a larger `mixing`.",
    hides=NAN,
)


class MixedEvents(Check):
    def report(self, findings: Findings) -> Iterator[Diagnostic]:
        totals, layout = findings.totals, self.config.layout
        events = totals.control.arrays["events"].sum(axis=1)
        for name in self.config.observables:
            if not (parts := [own for own in totals.parts_of(name, DensitySums) if own.request.mixing]):
                continue
            if (unmixed := parts[0].arrays["unmixed"]).any():
                found = UNMIXED_EVENTS(
                    f"{unmixed.sum():,} of {events.sum():,} events had no partner of their fine class and field, in "
                    f"their block of {BLOCK:,} entries of one file or call. The mixed pairs are those of the others.",
                    subject=name,
                    results=[name],
                )
                is_most = (layout.summed(unmixed) > layout.summed(events) / 2).any()
                yield replace(found, outcome="noted") if is_most else found
            points = {own: np.isnan(findings.measurements[own].estimate.values) for own in findings.results_of(name)}
            if any(own.any() for own in points.values()) and any(own.has_open_hole for own in parts):
                yield UNFILLED_HOLE(
                    "exclude has left no mixed pair in some bins, which are NaN with their projections. Make the cells "
                    "wider than the cut, or mix more events.",
                    subject=name,
                    points=points,
                )

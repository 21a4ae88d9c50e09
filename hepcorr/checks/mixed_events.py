"""Whether a `pair`'s `exclude` has its field in T, and enough mixed pairs to fill its hole."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from hepcorr.accumulate.densities import DensitySums
from hepcorr.checks.protocol import NAN, Check
from hepcorr.diagnostics import Code, Diagnostic
from hepcorr.legs.pair_cuts import BLOCK
from hepcorr.measure.findings import Findings
from hepcorr.observables.pair import Pair
from hepcorr.select.sample import Sample

UNMIXED_EVENTS = Code(
    "unmixed_events",
    "Some events had no partner to be [mixed](detector.md#merged-and-split-tracks) with. Their own pairs count, and "
    "the mixed pairs of the others fill their hole. It is noted if they are over half of a class.",
    "Fewer fine classes, larger files, or more events in each call of `fill`. If the field is a noisy reading, give "
    "its nominal value, as in `0.5 * sign(bz)`.",
    outcome="mended",
)
UNFILLED_HOLE = Code(
    "unfilled_hole",
    "`exclude` has left no mixed pair in some bins, so nothing is known of them. They are NaN, and so are the "
    "projections that would lack them.",
    "Cells that are wider than the cut, or else a larger `mixing`.",
    hides=NAN,
)
FIELD_NOT_IN_TESLA = Code(
    "field_not_in_tesla",
    "The `field` of a cut on pairs is stronger than that of any collider's detector so far. ALICE and STAR store kG.",
    "Divide it by 10.",
    outcome="withheld",
)
_STRONGEST = 4.5  # T


class MixedEvents(Check):
    def notice(self, sample: Sample) -> Iterator[Diagnostic]:
        for name, own in self.config.observables.items():
            for key, cut in own.exclude.items() if isinstance(own, Pair) else ():
                if cut.field and (np.abs(sample.columns.per_event(cut.field)[sample.kept]) > _STRONGEST).any():
                    yield FIELD_NOT_IN_TESLA(
                        f"observables.{name}.exclude.{key}.field ({cut.field}) is above {_STRONGEST} T. If it is in "
                        "kG, divide it by 10.",
                        results=[name],
                    )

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

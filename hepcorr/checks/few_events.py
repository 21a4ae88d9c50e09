"""Classes and subsamples that got no events."""

from collections.abc import Iterator

import numpy as np

from hepcorr.checks.protocol import NAN, SHAKY, Check
from hepcorr.diagnostics import Code, Diagnostic
from hepcorr.measure.findings import Findings

FEW_SUBSAMPLES = Code(
    "few_subsamples",
    "Fewer than 10 subsamples have events, so the errors are rough.",
    "More events, or an `errors.by` with more values.",
    hides=SHAKY,
)
EMPTY_CLASSES = Code(
    "empty_classes", "A class, or a bin of `split_by`, has no events.", "Other edges, or more events.", hides=NAN
)

_ENOUGH_SUBSAMPLES = 10


class FewEvents(Check):
    def report(self, findings: Findings) -> Iterator[Diagnostic]:
        totals, config = findings.totals, findings.config
        events, wanted = totals.control.arrays["events"], config.errors.subsamples
        if (filled := int(events.any(axis=0).sum())) < min(_ENOUGH_SUBSAMPLES, wanted):
            yield FEW_SUBSAMPLES(
                f"Only {filled} of the {wanted} subsamples have events, so errors are rough, and points unreliable."
                + " Does errors.by or event_id vary?" * bool(totals.identities & {"errors.by", "event_id"})
                + " The samplings of one hydro event share a subsample." * ("samplings" in totals.identities)
            )
        if empty := np.flatnonzero(config.layout.summed(events.sum(axis=1)) == 0).tolist():
            text = f"There are no events{config.layout.where(empty)}, so the values there are NaN."
            yield EMPTY_CLASSES(text, points=findings.in_classes(empty))

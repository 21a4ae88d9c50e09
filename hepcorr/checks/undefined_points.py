"""Points that have no value or no error, or in which rounding shows."""

from collections.abc import Iterator

import numpy as np

from hepcorr.algebra.jackknife import rounding_of
from hepcorr.checks.protocol import Check
from hepcorr.diagnostics import Code, Diagnostic
from hepcorr.measure.class_means import left_out
from hepcorr.measure.findings import Findings

UNDEFINED_POINTS = Code(
    "undefined_points",
    "A value is NaN, mostly since a denominator has no tuples.",
    "Wider windows or classes, or lower orders.",
    judges_values=True,
)
UNDEFINED_ROOTS = Code(
    "undefined_roots",
    "A value such as v₂{4} is NaN, mostly since the cumulant under its root has the wrong sign.",
    "Quote the cumulant itself.",
    hides=("undefined_points",),
)
NO_ERROR = Code(
    "no_error",
    "A value is undefined without one of the subsamples, so its error is NaN.",
    "More events.",
    judges_values=True,
)
ROUNDING = Code(
    "rounding",
    "The terms cancel so far that float64 matters: over 0.1% of the error. It also appears for what is 0 exactly, "
    "such as κ₂ of a conserved charge.",
    "For `binomial`, a lower order or `exact`.",
    judges_values=True,
)

_TEXTS = {
    UNDEFINED_POINTS: "the values are NaN, since they have no tuples or are otherwise undefined.",
    UNDEFINED_ROOTS: "the values are NaN, since they have no tuples or are roots of a cumulant with the wrong sign.",
    NO_ERROR: "there is no error, since the values are undefined without one of the subsamples.",
    ROUNDING: "terms cancel so far that rounding shows beside the error.",
}


class UndefinedPoints(Check):
    def report(self, findings: Findings) -> Iterator[Diagnostic]:
        for name, own in findings.measurements.items():
            values, errors = own.estimate.values, own.errors
            undefined, is_root = np.isnan(values), findings.config.outputs[name].ingredients
            # Where no fine class counts, `fine_classes_left_out` says that the value is NaN, and why.
            flagged = {
                UNDEFINED_ROOTS if is_root else UNDEFINED_POINTS: undefined & (left_out(findings.totals, own) < 1),
                NO_ERROR: np.isnan(errors) & ~undefined,
                ROUNDING: ~undefined & ~(rounding_of(own.rows) <= np.fmax(1e-3 * errors, 1e-6 * np.abs(values))),
            }
            for code, points in flagged.items():
                if points.any():
                    where = f"{name} at {points.sum():,} of {points.size:,} points{own.orders_of(points)}"
                    yield code(_TEXTS[code], subject=where, points={name: points})

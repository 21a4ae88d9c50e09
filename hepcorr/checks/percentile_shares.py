"""Whether percentile classes hold their shares, despite ties and thresholds from other events."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from hepcorr.accumulate.coverage import productions
from hepcorr.accumulate.totals import Totals
from hepcorr.arrays import Floats
from hepcorr.checks.protocol import Check
from hepcorr.config.classes import Classes
from hepcorr.diagnostics import Code, Diagnostic
from hepcorr.errors import some_of
from hepcorr.legs.moments import ratio
from hepcorr.measure.findings import Findings

PERCENTILE_TIES = Code(
    "percentile_ties",
    "Many events have the same value of `classes.by` and cannot be parted, so a percentile edge lies at another share "
    "than its name says.",
    "Quote the real shares, or use wider classes or a finer estimator.",
    hides=("percentile_shares",),
)
PERCENTILE_SHARES = Code(
    "percentile_shares",
    "The classes do not hold the shares of their [percentiles](classes.md#percentiles): the thresholds are of other "
    "events, or ties move an edge by over half a class. It is only noted for thresholds that you typed, and for "
    "a job or a part of a file.",
    "Set `classes.thresholds` to null, or to keep them, `classes.found_from`. For ties, use wider classes or a "
    "finer estimator.",
    outcome="withheld",
)

# These are parts of a class's width.
_TIES, _GROSS_TIES = 0.1, 0.5
_TOLERANCE = 0.03
_SIGMAS = 4.5


def real_fine_bounds(classes: Classes) -> Floats:
    """Where calibration could put the edges, if that is known."""
    real = classes.found_in.percentiles if classes.found_in else ()
    return np.array(real if len(real) == len(classes.fine_bounds) else classes.fine_bounds)


def _real_bounds(classes: Classes) -> Floats:
    return real_fine_bounds(classes)[[0, *(member.stop for member in classes.members)]]


def _moved_edges(classes: Classes) -> str:
    widths = np.diff(classes.bounds)
    allowed = _TIES * np.minimum(np.append(widths, np.inf), np.append(np.inf, widths))
    edges = zip(classes.bounds, _real_bounds(classes), allowed, strict=True)
    off = [f"{named:g}% is really {real:.3g}%" for named, real, most in edges if abs(named - real) > most]
    return f"classes.percentiles: {some_of(off)}, since events with the same {classes.by} cannot be parted." * bool(off)


def ties(classes: Classes | None) -> Iterator[Diagnostic]:
    if classes and classes.percentiles and (text := _moved_edges(classes)):
        yield PERCENTILE_TIES(f"{text} Quote the real shares, or use wider classes or a finer estimator.")


class PercentileShares(Check):
    def report(self, findings: Findings) -> Iterator[Diagnostic]:
        config, totals = findings.config, findings.totals
        if (classes := config.classes) is None or classes.percentiles is None:
            return
        yield from ties(classes)
        moved = np.abs(_real_bounds(classes) - classes.bounds)
        is_misnamed = np.maximum(moved[:-1], moved[1:]) > _GROSS_TIES * np.diff(classes.bounds)
        if bins := np.flatnonzero(is_misnamed[config.layout.class_of_bin]).tolist():
            text = f"Ties move an edge by over half the width{config.layout.where(bins)}."
            yield PERCENTILE_SHARES(f"{text} Use wider classes or a finer estimator.", points=findings.in_classes(bins))
        elif (shares := _unexpected_shares(totals, classes)) is not None:
            found = PERCENTILE_SHARES(
                f"The percentile classes hold {', '.join(f'{share:.3g}' for share in shares)}% of the events, not "
                f"{', '.join(f'{share:g}' for share in np.diff(classes.bounds))}%. If classes.thresholds are from "
                "other cuts or events, set them to null to have them found."
                + " To keep them, as for a simulation or a single run, set classes.found_from to null."
                * bool(classes.found_from)
            )
            # A part need not be a fair sample of all, and the sides of a closure test have the same classes.
            is_a_part = any(jobs.missing for jobs in productions(totals.coverage.jobs))
            is_a_part |= any(0 < file.held < file.entries for file in totals.coverage.files.values())
            is_meant = not classes.found_from or is_a_part or bool(config.truth and config.truth.side)
            yield replace(found, outcome="noted") if is_meant else found


def _unexpected_shares(totals: Totals, classes: Classes) -> Floats | None:
    """Those of the classes, in percent, if they differ from what the thresholds are meant to give."""
    layout, counts, expected = totals.config.layout, totals.counts, np.diff(_real_bounds(classes))

    def of_classes(of_fine: Floats) -> Floats:
        return np.bincount(layout.class_of_bin, layout.summed(of_fine).ravel()).astype(np.float64)

    events, weights = (of_classes(totals.control.arrays[key].sum(axis=1)) for key in ("events", "weight"))
    # It is not known which classes the events outside the further bins are of, nor the weight of those in no class.
    outside = counts["events_outside_split_by"] + counts["events_outside_average_over"]
    selected = counts["events_kept"] + counts["events_in_no_class"] + outside
    is_unweighted = np.array_equal(weights, events)
    shares = weights * classes.reach / selected if is_unweighted else ratio(weights * expected.sum(), weights.sum())

    weighted = ratio(shares**2 * of_classes(totals.weights.arrays["events"][:, 3]), weights**2)
    variance = np.fmax(np.abs(expected) * expected.sum() / counts["events_kept"], weighted)
    if classes.found_in:  # whose sample has its own chance
        variance *= 1 + selected / classes.found_in.events
    may_hide_ties = not classes.found_in and all(own is None or own.is_integer() for own in classes.thresholds or ())
    allowed = expected * (_TIES if may_hide_ties else _TOLERANCE) + classes.reach * outside / selected
    return shares if (np.abs(shares - expected) > allowed + _SIGMAS * np.sqrt(variance)).any() else None

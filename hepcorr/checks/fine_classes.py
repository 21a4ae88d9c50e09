"""Fine classes that were pooled, that do not count towards their class, or whose average is biased."""

from collections.abc import Iterator, Mapping

import numpy as np

from hepcorr.arrays import Floats
from hepcorr.checks.protocol import Check
from hepcorr.diagnostics import Code, Diagnostic
from hepcorr.errors import some_of
from hepcorr.measure.class_means import left_out
from hepcorr.measure.derived import term_masks
from hepcorr.measure.findings import Findings
from hepcorr.measure.pooling import events_in_pools, fewest_events, pools_of
from hepcorr.measure.verdict import MOST_SHIFT, Flaw

FINE_CLASSES_LEFT_OUT = Code(
    "fine_classes_left_out",
    "Some [fine classes](classes.md#averages-over-fine-classes) have too few events or tuples. A point for which none "
    "is left is NaN.",
    "A wider `step`, or fewer bins.",
)
FINE_CLASSES_POOLED = Code(
    "fine_classes_pooled",
    "Some [fine classes](classes.md#averages-over-fine-classes) had too few events, and were joined with their "
    "neighbours.",
    "None is needed.",
    outcome="mended",
)
PLAIN_AVERAGE = Code(
    "plain_average",
    "With `classes.unbiased: false`, as in sums of 0.1.0, the average keeps the bias of its small fine classes.",
    "Set `classes.unbiased: true`, which `hepcorr report` can do afterwards.",
    hides=("unreliable_points",),
)
UNEQUAL_FINE_CLASSES = Code(
    "unequal_fine_classes",
    "The terms of an entry of `derived` rest on different fine classes.",
    "A larger `min_events` or `step`.",
)


class FineClassesLeftOut(Check):
    def report(self, findings: Findings) -> Iterator[Diagnostic]:
        config, measured = findings.config, findings.measurements
        if not config.layout.averages:
            return
        yield from _pooled(findings)
        yield from () if config.layout.removes_bias else _biased(findings)
        shares = {name: left_out(findings.totals, own) for name, own in measured.items() if name not in config.derived}
        if shares := {name: share for name, share in shares.items() if share.any()}:
            points = {name: share > 0 for name, share in shares.items()}
            yield FINE_CLASSES_LEFT_OUT(_left_out(findings, shares), subject=some_of(list(shares), 3), points=points)
        for name, entry in config.derived.items():
            masks = np.broadcast_arrays(*term_masks(entry.value, measured, measured[name].axes))
            if any((mask != masks[0]).any() for mask in masks):
                text = "its terms rest on different fine classes. Raise classes.min_events or classes.step."
                yield UNEQUAL_FINE_CLASSES(text, subject=name, results=[name])


def _pooled(findings: Findings) -> Iterator[Diagnostic]:
    pools, layout = pools_of(findings.totals), findings.config.layout
    if (joined := np.bincount(pools)[pools] > 1).any():
        yield FINE_CLASSES_POOLED(
            f"{joined.sum():,} fine classes were joined into {len(set(pools[joined])):,}, to have enough events.",
            points=findings.in_classes(layout.bin_of_fine[joined].tolist()),
        )


def _biased(findings: Findings) -> Iterator[Diagnostic]:
    observed = {name: own for name, own in findings.measurements.items() if name not in findings.config.derived}
    points = {name: own.marked & (own.flaws & Flaw.BIAS > 0) for name, own in observed.items() if own.flaws is not None}
    if named := findings.named(points):
        yield PLAIN_AVERAGE(
            f"The plain average over fine classes is biased by over {MOST_SHIFT}σ in {named}. To take that out of "
            "these sums, use `hepcorr report --set classes.unbiased=true --set classes.pool=true`.",
            points=points,
        )


def _left_out(findings: Findings, shares: Mapping[str, Floats]) -> str:
    config, events = findings.config, findings.totals.control.arrays["events"].sum(axis=1)
    counted = [np.asarray(findings.measurements[name].counted).reshape(len(events), -1).all(axis=1) for name in shares]
    missing = (events > 0) & ~np.all(counted, axis=0)
    least = max(fewest_events(config, name) for name in config.observables)
    why = "They have too few events or tuples, or ΣW ≤ 0."
    if (small := np.count_nonzero(events_in_pools(findings.totals)[missing] < least)) > missing.sum() / 2:
        why = f"{small} of them have fewer than classes.min_events ({least:,}). Use more events, or wider fine classes."
    emptied = np.any([(share == 1).reshape(config.layout.n_bins, -1).any(axis=1) for share in shares.values()], axis=0)
    return (
        f"{missing.sum()} of {np.count_nonzero(events)} fine classes are left out of some points, with up to "
        f"{100 * max(share.max() for share in shares.values()):.3g}% of a class's events"
        + f", so values are NaN{config.layout.where(np.flatnonzero(emptied).tolist())}" * bool(emptied.any())
        + f". {why}"
    )

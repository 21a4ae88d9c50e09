"""Whether percentile classes hold their shares. Stored thresholds outlive a change of the cuts or the sample."""

from collections.abc import Iterator

import numpy as np

from hepcorr.checks.protocol import Check
from hepcorr.diagnostics import Code, Diagnostic
from hepcorr.measure.findings import Findings

# Calibration finds it. It is declared here so that it also hides its symptoms in sums that are loaded.
PERCENTILE_TIES = Code(
    "percentile_ties",
    "Many events have the same value of `classes.by` and cannot be parted, so a percentile edge lies at another share "
    "than its name says.",
    "Quote the real shares, or use wider classes or a finer estimator.",
    hides=("percentile_shares",),
)
PERCENTILE_SHARES = Code(
    "percentile_shares",
    "The config's `thresholds` do not give these events the shares of the [percentiles](classes.md#percentiles).",
    "Set `classes.thresholds` to null. If many events share a value, quote the real shares.",
)


class PercentileShares(Check):
    def report(self, findings: Findings) -> Iterator[Diagnostic]:
        config, counts = findings.config, findings.totals.counts
        if (classes := config.classes) is None or classes.percentiles is None:
            return
        nominal, weights = np.diff(classes.percentiles), findings.totals.control.arrays["weight"].sum(axis=1)
        shares = np.bincount(config.layout.class_of_bin, config.layout.summed(weights).ravel()).astype(np.float64)
        # It is not known which classes the events outside the further bins are of.
        outside = counts["events_outside_split_by"] + counts["events_outside_average_over"]
        selected = counts["events_kept"] + counts["events_in_no_class"] + outside
        if np.array_equal(weights, findings.totals.control.arrays["events"].sum(axis=1)):
            shares *= classes.reach / selected
        elif shares.sum() > 0:  # the weight of the events in no class is not known
            shares *= nominal.sum() / shares.sum()
        by_chance = 4 * np.sqrt(nominal * nominal.sum() / counts["events_kept"])
        if (np.abs(shares - nominal) > nominal / 10 + by_chance + classes.reach * outside / selected).any():
            yield PERCENTILE_SHARES(
                f"The percentile classes hold {', '.join(f'{share:.3g}' for share in shares)}% of the events, not "
                f"{', '.join(f'{share:g}' for share in nominal)}%. Are classes.thresholds from other cuts or events, "
                f"or do many events have the same {classes.by}?"
            )

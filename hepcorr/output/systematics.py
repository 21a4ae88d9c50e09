"""The systematic uncertainties as tables."""

import math
from collections.abc import Iterator

from hepcorr.measure.findings import Findings
from hepcorr.measure.measurement import Measurement
from hepcorr.measure.systematics import Uncertainties
from hepcorr.output.csv_file import Block, Rows
from hepcorr.output.tables import Excerpt, cell, code_cells, column_of_codes, positions, shown_bins

VARIATIONS, LARGE_VARIATIONS = "variations.csv", "variations-large.csv.gz"
_MOST_ROWS = 250_000  # of one result in the first file: some 35 MB


def systematics_heading(findings: Findings) -> str:
    rule = findings.config.systematics
    counted = f"those of its shifts Δ that are over {rule.barlow:g}σ" if rule.barlow else "its shifts Δ"
    return (
        f"Systematic uncertainties. Each source has the {'largest' if rule.within == 'max' else 'RMS'} of {counted}. "
        "In brackets is its most significant Δ/σ, where σ is the error of Δ."
    )


def _size(uncertainty: float, significance: float | None = None) -> str:
    text = f"{uncertainty:.2g}"
    if significance is None or math.isnan(uncertainty) or not significance:
        return text
    return f"{text} ({significance:+.1f})" if abs(significance) < 1000 else f"{text} ({significance:+.0e})"


def by_source(measurement: Measurement, found: Uncertainties) -> Excerpt:
    """Each point with its uncertainty from each source, and their total."""
    shown = [k for k, axis in enumerate(measurement.axes) if len(axis) > 1]
    sources = [(found.by_source[source], found.largest_significance(source)) for source in found.sources]
    bins, left = shown_bins(measurement.axes)
    rows = [
        [
            *(measurement.axes[k].text(index[k]) for k in shown),
            cell(measurement.estimate.values[index], measurement.errors[index], measurement.marked[index]),
            *(_size(size[index], significance[index]) for size, significance in sources),
            _size(found.total[index]),
        ]
        for index in bins
    ]
    return Excerpt([*(measurement.axes[k].word for k in shown), "value", *found.sources, "total"], rows, left)


def variations_file(findings: Findings, name: str) -> str:
    """The one that has the rows of this result."""
    size = findings.measurement(name).errors.size * len(findings.variations)
    return LARGE_VARIATIONS if size > _MOST_ROWS else VARIATIONS


def variation_rows(findings: Findings) -> dict[str, Rows]:
    """By file, a row for each point of each variation."""
    axes = dict.fromkeys(axis.name for measurement in findings.measurements.values() for axis in measurement.axes)
    numbers = ["value", "error", "reliable", "shift", "shift_error", "shift_counts"]
    codes_column = column_of_codes(axes)
    names = ["observable", "source", "variation", *axes, *numbers, codes_column]

    def blocks(measurements: list[Measurement]) -> Iterator[Block]:
        for nominal in measurements:
            for label, shift in findings.uncertainties(nominal.name).shifts.items():
                varied = findings.variations[label].measurements[nominal.name]
                counts = shift.counts(findings.config.systematics.barlow)
                arrays = varied.estimate.values, varied.errors, varied.reliable, shift.delta, shift.error, counts
                yield {
                    "observable": nominal.name,
                    "source": label.source,
                    "variation": label.name,
                    **positions(nominal.axes),
                    codes_column: code_cells(findings.variations[label].codes_at_points(nominal.name)),
                    **dict(zip(numbers, arrays, strict=True)),
                }

    by_file: dict[str, list[Measurement]] = {VARIATIONS: []}
    for name, measurement in findings.measurements.items():
        by_file.setdefault(variations_file(findings, name), []).append(measurement)
    return {
        file: Rows(names, blocks(own), len(findings.variations) * sum(one.errors.size for one in own))
        for file, own in by_file.items()
        if findings.variations
    }

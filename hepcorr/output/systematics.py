"""The systematic uncertainties as tables."""

import math
from collections.abc import Iterator
from typing import Any, TextIO

from hepcorr.axes import every_bin
from hepcorr.config.spreadsheet import write_rows
from hepcorr.measure.findings import Findings
from hepcorr.measure.measurement import Measurement
from hepcorr.measure.systematics import Uncertainties
from hepcorr.output.tables import cell, codes_at, column_of_codes, positions_at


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


def by_source(measurement: Measurement, found: Uncertainties) -> tuple[list[str], list[list[str]]]:
    """A header and rows of text: each point with its uncertainty from each source, and their total."""
    shown = [k for k, axis in enumerate(measurement.axes) if len(axis) > 1]
    sources = [(found.by_source[source], found.largest_significance(source)) for source in found.sources]
    rows = [
        [
            *(measurement.axes[k].text(index[k]) for k in shown),
            cell(measurement.estimate.values[index], measurement.errors[index], measurement.marked[index]),
            *(_size(size[index], significance[index]) for size, significance in sources),
            _size(found.total[index]),
        ]
        for index in every_bin(measurement.axes)
    ]
    return [*(measurement.axes[k].word for k in shown), "value", *found.sources, "total"], rows


def write_variations(findings: Findings, file: TextIO) -> None:
    """One row for each point of each variation, with every digit."""
    axes = dict.fromkeys(axis.name for measurement in findings.measurements.values() for axis in measurement.axes)
    numbers = ["value", "error", "reliable", "shift", "shift_error", "shift_counts"]
    codes_column = column_of_codes(axes)
    names = ["observable", "source", "variation", *axes, *numbers, codes_column]

    def rows() -> Iterator[dict[str, Any]]:
        for name, nominal in findings.measurements.items():
            for label, shift in nominal.systematics.shifts.items() if nominal.systematics else ():
                varied = findings.variations[label].measurements[name]
                codes = findings.variations[label].codes_at_points(name)
                counts = shift.counts(findings.config.systematics.barlow).astype(int)
                reliable = None if varied.reliable is None else varied.reliable.astype(int)
                arrays = varied.estimate.values, varied.errors, reliable, shift.delta, shift.error, counts
                for index in every_bin(nominal.axes):
                    row = positions_at(nominal.axes, index) | {codes_column: codes_at(codes, index)}
                    row |= {key: own[index].item() for key, own in zip(numbers, arrays, strict=True) if own is not None}
                    yield {"observable": name, "source": label.source, "variation": label.name, **row}

    write_rows(file, names, rows())

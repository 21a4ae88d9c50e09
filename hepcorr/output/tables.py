"""Results as rows of numbers."""

import math
from collections.abc import Container, Iterator, Mapping, Sequence
from typing import Any, TextIO

import numpy as np

from hepcorr.arrays import Array, Mask
from hepcorr.axes import Axis, Role, every_bin
from hepcorr.config.spreadsheet import write_rows
from hepcorr.measure.class_means import left_out
from hepcorr.measure.findings import Findings
from hepcorr.measure.measurement import Measurement

MARK = " ?"  # after the error of an unreliable point
_MOST_COLUMNS = 5


def cell(value: float, error: float, marked: bool) -> str:
    return with_error(value, error) + MARK * bool(marked)


def with_error(value: float, error: float) -> str:
    """To the second digit of the error.

    >>> with_error(0.123456, 0.0021), with_error(-3.21e-7, 4.5e-8), with_error(1.0, 1e-15)
    ('0.1235 ± 0.0021', '(-3.21 ± 0.45)e-7', '1 ± 1e-15')
    """
    if not math.isfinite(value):
        return "nan"
    if not math.isfinite(error):
        return f"{value:.3g} ± nan"
    if error <= 1e-7 * abs(value):
        return f"{value:.8g} ± {error:.1g}"
    power = math.floor(math.log10(max(abs(value), error)))
    power = 0 if -3 <= power <= 4 else power
    decimals = max(0, 1 + power - math.floor(math.log10(error)))
    text = f"{value / 10.0**power:.{decimals}f} ± {error / 10.0**power:.{decimals}f}"
    return f"({text})e{power}" if power else text


def _across(measurement: Measurement) -> Axis | None:
    """The orders; but for one order, a few species, so that a matrix reads as one."""
    order, last = measurement.order_axis, measurement.axes[-1]
    is_short = last.role == Role.PARTICLES and not last.edges and len(last) <= _MOST_COLUMNS
    return last if is_short and (order is None or len(order) == 1) else order


def grid(measurement: Measurement) -> tuple[list[str], list[list[str]]]:
    """A header and rows of text, with a column for each order or species."""
    across = _across(measurement)
    others = [axis for axis in measurement.axes if axis is not across]
    arrays: list[Array] = [measurement.estimate.values, measurement.errors, measurement.marked]
    if across is None:
        arrays, names = [array[..., None] for array in arrays], ["value"]
    else:
        arrays = [np.moveaxis(array, measurement.axes.index(across), -1) for array in arrays]
        names = [f"{across.word} {across.text(k)}" for k in range(len(across))]
    rows = [
        [*map(Axis.text, others, index), *map(cell, *(array[index] for array in arrays))] for index in every_bin(others)
    ]
    return [*(axis.word for axis in others), *names], rows


def positions_at(axes: Sequence[Axis], index: Sequence[int]) -> dict[str, Any]:
    """The cells of a CSV row that say where a point is."""
    return {axis.name: axis.positions[k] for axis, k in zip(axes, index, strict=True)}


def column_of_codes(axes: Container[str]) -> str:
    return "diagnostics" + "_codes" * ("diagnostics" in axes)  # which an axis may be named


def codes_at(codes: Mapping[str, Mask], index: tuple[int, ...]) -> str:
    """The cell of that column, from `Findings.codes_at_points`."""
    return " ".join(code for code, points in codes.items() if points[index])


def _edge_columns(axis: Axis) -> list[str]:
    return [f"{axis.word}_low", f"{axis.word}_high"] if axis.has_ranges else []


def _systematics(measurement: Measurement) -> dict[str, Array]:
    if (found := measurement.systematics) is None:
        return {}
    return {"systematic": found.total} | {f"systematic_{source}": own for source, own in found.by_source.items()}


def write_csv(findings: Findings, file: TextIO) -> None:
    write_rows(file, *point_rows(findings))


def point_rows(findings: Findings, name: str | None = None) -> tuple[list[str], Iterator[dict[str, Any]]]:
    """The columns, and a row with every digit for each point: of one result, or of all."""
    measurements = findings.measurements.values() if name is None else [findings.measurement(name)]
    has_fine_classes = any(measurement.counted is not None for measurement in measurements)
    numbers = ["value", "error", *["left_out"] * has_fine_classes]
    of_systematics = _systematics(next(iter(measurements)))
    axes = sorted((axis for own in measurements for axis in own.axes), key=lambda axis: axis.role.value)
    places = dict.fromkeys(axis.name for axis in axes)
    edges = dict.fromkeys(column for axis in axes for column in _edge_columns(axis))
    codes_column = column_of_codes(places)
    names = ["observable", *places, *numbers[:2], *edges, *numbers[2:], "reliable", codes_column, *of_systematics]
    accepted = {own.code for own in findings.diagnostics if findings.outcome(own) == "accepted"}
    names += ["accepted_codes"] * bool(accepted)

    def rows() -> Iterator[dict[str, Any]]:
        for measurement in measurements:
            arrays = measurement.estimate.values, measurement.errors, left_out(findings.totals, measurement)
            columns = dict(zip(numbers, arrays, strict=False)) | _systematics(measurement)
            codes = findings.codes_at_points(measurement.name)
            for index in every_bin(measurement.axes):
                row: dict[str, Any] = {key: float(array[index]) for key, array in columns.items()}
                if measurement.reliable is not None:
                    row["reliable"] = int(measurement.reliable[index])
                for axis, k in zip(measurement.axes, index, strict=True):
                    row[axis.name] = axis.positions[k]
                    row.update(zip(_edge_columns(axis), axis.edges[k : k + 2], strict=False))
                row[codes_column] = codes_at(codes, index)
                if accepted:
                    row["accepted_codes"] = " ".join(code for code in row[codes_column].split() if code in accepted)
                yield {"observable": measurement.name, **row}

    return names, rows()

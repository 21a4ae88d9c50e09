"""Results as rows of numbers."""

import itertools
import math
from collections.abc import Container, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from hepcorr.arrays import Array, Mask
from hepcorr.axes import Axis, Role, every_bin, with_role
from hepcorr.errors import missing_extra
from hepcorr.measure.class_means import left_out
from hepcorr.measure.findings import Findings
from hepcorr.measure.measurement import Measurement
from hepcorr.output.csv_file import Block, Rows, shape_of

if TYPE_CHECKING:
    import pandas as pd

MARK = " ?"  # after the error of an unreliable point
_MOST_COLUMNS = 5
_ROWS = 40
_PROJECTED = 7  # rows of a projection, evenly spread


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


class Excerpt(NamedTuple):
    """Some rows of a table, as text."""

    header: list[str]
    rows: list[list[str]]
    left_out: int


def shown_bins(axes: Sequence[Axis]) -> tuple[list[tuple[int, ...]], int]:
    """Of a projection in Δη or Δφ, some from all over the first curve, and else the first. And how many are left."""
    bins = list(itertools.islice(every_bin(axes), _ROWS))
    if differences := [axis for axis in with_role(axes, Role.DIFFERENCE) if len(axis) > 1]:
        along = differences[0]
        steps = range(0, len(along), -(-len(along) // _PROJECTED))
        bins = [tuple(k if axis is along else 0 for axis in axes) for k in steps]
    return bins, math.prod(map(len, axes)) - len(bins)


def grid(measurement: Measurement) -> Excerpt:
    """With a column for each order or species."""
    across = _across(measurement)
    others = [axis for axis in measurement.axes if axis is not across]
    arrays: list[Array] = [measurement.estimate.values, measurement.errors, measurement.marked]
    if across is None:
        arrays, names = [array[..., None] for array in arrays], ["value"]
    else:
        arrays = [np.moveaxis(array, measurement.axes.index(across), -1) for array in arrays]
        names = [f"{across.word} {across.text(k)}" for k in range(len(across))]
    bins, left = shown_bins(others)
    rows = [[*map(Axis.text, others, index), *map(cell, *(array[index] for array in arrays))] for index in bins]
    return Excerpt([*(axis.word for axis in others), *names], rows, left)


def _along(axes: Sequence[Axis], k: int, cells: Sequence[Any]) -> Array:
    return np.array(cells, object).reshape([-1 if other == k else 1 for other in range(len(axes))])


def positions(axes: Sequence[Axis]) -> dict[str, Array]:
    """The columns that say where each point is."""
    return {axis.name: _along(axes, k, axis.positions) for k, axis in enumerate(axes)}


def _edges(axes: Sequence[Axis]) -> dict[str, Array]:
    return {
        f"{axis.word}_{side}": _along(axes, k, edges)
        for k, axis in enumerate(axes)
        for side, edges in [("low", axis.edges[:-1]), ("high", axis.edges[1:])]
        if axis.has_ranges
    }


def column_of_codes(axes: Container[str]) -> str:
    return "diagnostics" + "_codes" * ("diagnostics" in axes)  # which an axis may be named


def code_cells(codes: Mapping[str, Mask], separator: str = " ") -> Array:
    """At each point, the codes that hold there, as `Findings.codes_at_points` has them."""
    lists: list[list[str]] = [[]]
    chosen = np.zeros((), np.intp)
    for code, points in codes.items():
        kinds, chosen = np.unique(2 * chosen + points, return_inverse=True)
        lists = [lists[kind // 2] + [code] * (kind % 2) for kind in kinds.tolist()]
    return np.array(list(map(separator.join, lists)), object)[chosen, ...]


def _systematics(measurement: Measurement) -> dict[str, Array]:
    if (found := measurement.systematics) is None:
        return {}
    return {"systematic": found.total} | {f"systematic_{source}": own for source, own in found.by_source.items()}


def point_rows(findings: Findings, name: str | None = None) -> Rows:
    """A row for each point: of one result, or of all."""
    measurements = findings.measurements.values() if name is None else [findings.measurement(name)]
    has_fine_classes = any(measurement.counted is not None for measurement in measurements)
    numbers = ["value", "error", *["left_out"] * has_fine_classes]
    of_systematics = _systematics(next(iter(measurements)))
    axes = sorted((axis for own in measurements for axis in own.axes), key=lambda axis: axis.role.value)
    places = dict.fromkeys(axis.name for axis in axes)
    edges = dict.fromkeys(column for axis in axes for column in _edges([axis]))
    codes_column = column_of_codes(places)
    names = ["observable", *places, *numbers[:2], *edges, *numbers[2:], "reliable", codes_column, *of_systematics]
    accepted = {own.code for own in findings.diagnostics if findings.outcome(own) == "accepted"}
    names += ["accepted_codes"] * bool(accepted)

    def block(own: Measurement) -> Block:
        arrays = own.estimate.values, own.errors, left_out(findings.totals, own)
        codes = findings.codes_at_points(own.name)
        return {
            "observable": own.name,
            **dict(zip(numbers, arrays, strict=False)),
            **_systematics(own),
            "reliable": own.reliable,
            **positions(own.axes),
            **_edges(own.axes),
            codes_column: code_cells(codes),
            "accepted_codes": code_cells({code: points for code, points in codes.items() if code in accepted}),
        }

    return Rows(names, map(block, measurements), sum(own.errors.size for own in measurements))


def data_frame(rows: Rows) -> "pd.DataFrame":
    try:
        import pandas as pd
    except ImportError:
        raise missing_extra("pandas", "pandas") from None
    blocks = [(block, shape_of(block)) for block in rows.blocks]

    def spread(given: Any, shape: tuple[int, ...]) -> Array:
        cells = np.asarray(np.nan if given is None else given)
        return np.broadcast_to(cells if cells.dtype.kind == "f" else cells.astype(object), shape).ravel()

    def column(name: str) -> Any:
        cells = np.concatenate([spread(block.get(name), shape) for block, shape in blocks])
        series = pd.Series(cells, dtype=cells.dtype)
        # Integers such as orders and runs stay integers, also where another result has no such axis.
        return series.astype("Int64") if pd.api.types.infer_dtype(series) == "integer" and series.hasnans else series

    return pd.DataFrame({name: column(name) for name in rows.names}).infer_objects().astype({"reliable": "boolean"})

"""Results as rows of numbers."""

import csv
import itertools
import math
from collections.abc import Iterator
from typing import TextIO

from hepcorr.measure.measurement import Measurement
from hepcorr.observables.protocol import Axis
from hepcorr.results.result import Result

_CSV_AXES = ("event_class", "order", "gap", "width", "deta", "dy", "dphi")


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


def position_text(axis: Axis, index: int) -> str:
    if axis.name == "event_class":
        return f"{axis.edges[index]:g} to {axis.edges[index + 1]:g}"
    return f"{axis.positions[index]:.6g}"


def indices(axes: tuple[Axis, ...]) -> Iterator[tuple[int, ...]]:
    return itertools.product(*(range(len(axis.positions)) for axis in axes))


def grid(measurement: Measurement) -> tuple[list[str], list[list[str]]]:
    """A header and rows of text, with a column for each order."""
    order = measurement.axis("order")
    others = tuple(axis for axis in measurement.axes if axis is not order)
    values, errors = measurement.estimate.values, measurement.estimate.errors
    if order is None:
        values, errors, names = values[..., None], errors[..., None], ["value"]
    else:
        place = measurement.axes.index(order)
        values, errors = values.swapaxes(place, -1), errors.swapaxes(place, -1)
        names = [f"order {k}" for k in order.positions]
    rows = [
        [*map(position_text, others, index), *map(with_error, values[index], errors[index])]
        for index in indices(others)
    ]
    return [*(axis.name.removeprefix("event_") for axis in others), *names], rows


def write_csv(result: Result, file: TextIO) -> None:
    """One row for each point, with every digit."""
    measurements = result._measured.values()
    used = [name for name in _CSV_AXES if any(m.axis(name) for m in measurements)]
    extra = ["class_low", "class_high"] * ("event_class" in used)
    fine = any(m.counted is not None for m in measurements)
    writer = csv.DictWriter(
        file, ["observable", *used, "value", "error", *extra, *["left_out"] * fine], lineterminator="\n"
    )
    writer.writeheader()
    for m in measurements:
        numbers = {"value": m.estimate.values, "error": m.estimate.errors}
        numbers |= {"left_out": result.left_out(m.name)} if fine else {}
        for index in indices(m.axes):
            row = {axis.name: axis.positions[k] for axis, k in zip(m.axes, index, strict=True)}
            row |= dict(zip(extra, m.axes[0].edges[index[0] :], strict=False))
            writer.writerow({"observable": m.name, **row, **{key: float(a[index]) for key, a in numbers.items()}})

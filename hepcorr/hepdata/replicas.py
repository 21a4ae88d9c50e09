"""The jackknife's replicas as a table, from which any statistical covariance follows."""

import csv
from collections.abc import Collection
from typing import TextIO

import numpy as np

from hepcorr.axes import every_bin
from hepcorr.measure.measurement import Measurement
from hepcorr.output.tables import positions_at


def write_replicas(measurements: Collection[Measurement], count: int, file: TextIO) -> None:
    """One row for each point, with every digit."""
    axes = dict.fromkeys(axis.name for measurement in measurements for axis in measurement.axes)
    numbers = ["value", *(f"without {k}" for k in range(1, count + 1))]
    writer = csv.DictWriter(file, ["observable", *axes, *numbers], lineterminator="\n")
    writer.writeheader()
    for measurement in measurements:
        values, replicas = measurement.estimate.values, np.moveaxis(measurement.estimate.replicas, 0, -1)
        for index in every_bin(measurement.axes):
            row = positions_at(measurement.axes, index)
            row.update(zip(numbers, [values[index].item(), *replicas[index].tolist()], strict=True))
            writer.writerow({"observable": measurement.name, **row})

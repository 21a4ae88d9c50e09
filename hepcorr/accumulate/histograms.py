"""The counts of one entry of `histograms`."""

import numpy as np

from hepcorr.accumulate.tally import Tally
from hepcorr.arrays import Array, Ints
from hepcorr.bin_search import bins_with_flow
from hepcorr.binning import Binning
from hepcorr.config.histograms import shape_of
from hepcorr.reduce.reduction import Reduction
from hepcorr.select.bins import Chosen


class Histogram(Tally):
    """`arrays` holds:

    counts        what was kept, unweighted, with the bins of `shape_of`. Cases are in their stored order.
    of_particles  the number of events that went in, if it counts particles, and else 0
    not_finite    the entries with a NaN or an infinity, which are in an underflow or overflow
    """

    of_tracks = True

    def __init__(self, name: str, axes: list[Binning]) -> None:
        super().__init__()
        self.key, self.axes = f"histograms.{name}", axes
        self.arrays = {
            "counts": np.zeros(shape_of(axes), np.int64),
            "of_particles": np.zeros(1, np.int64),
            "not_finite": np.zeros(1, np.int64),
        }

    def fill(self, chunk: Reduction) -> None:
        sample = chunk.sample
        columns, counts = sample.columns, self.arrays["counts"]
        if any(columns.catalog.level(own) == "particle" for axis in self.axes for own in axis.expressions):
            chosen = Chosen(columns, sample.keep, of_particles=True)
            self.arrays["of_particles"] += len(sample.kept)
        else:
            chosen = Chosen(columns, np.bincount(sample.kept, minlength=len(columns.events)) > 0)
        place, finite = np.zeros(len(chosen.places), np.int64), np.ones(len(chosen.places), np.bool_)
        for axis, size in zip(self.axes, counts.shape, strict=True):
            if axis.by is None:
                index = chosen.bins(self.key, axis) % size  # −1, for none, becomes the overflow
            else:
                values = chosen.values(axis.by)
                finite &= np.isfinite(values)
                index = _with_flow(axis, values)
            place = place * size + index
        found = np.bincount(place)
        counts.reshape(-1)[: len(found)] += found
        self.arrays["not_finite"] += len(finite) - np.count_nonzero(finite)


def _with_flow(axis: Binning, values: Array) -> Ints:
    if axis.bounds:
        return bins_with_flow(axis.bounds, values)
    return axis.index(values) % (axis.n_bins + 1)

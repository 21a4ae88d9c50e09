"""Whether a result is the same in every run, or in every bin of another category of events.

The bins of such an axis hold different events, so they are independent. The points of one bin are not, so chances
are multiplied by the number of points, which is on the safe side whatever their correlations.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from hepcorr.accumulate.totals import Totals
from hepcorr.algebra.jackknife import rounding_of
from hepcorr.arrays import Array, Floats, Mask
from hepcorr.axes import Axis
from hepcorr.measure.measurement import Measurement

BY_CHANCE = 0.01  # that sound data get an outlier in any result, at most
_ONE_BY_ONE = 30  # outliers, after which the rest are taken at once


@dataclass(frozen=True)
class Outlier:
    bin: int
    pull: float
    """Its largest distance from the mean of the other bins, as a Gaussian number of σ."""
    point: dict[Axis, int]
    """Where that is. The other axes of events are absent if it is that of all their bins together."""


@dataclass(frozen=True)
class Fit:
    """Of a constant to each point."""

    chi2: float
    ndf: int
    """Both are summed over the points."""
    points: int
    chance: float
    """That a constant gives some point a χ² as unlikely as that of the worst one, at most."""


@dataclass(frozen=True)
class Constancy:
    """Of one result along one axis."""

    fit: Fit
    outliers: list[Outlier]
    without_outliers: Fit
    tested: Mask
    """The bins that have a point which could be compared."""


@dataclass(frozen=True)
class _Bins:
    """Each array has the axes (bin, place on the other axes of events, point)."""

    values: Floats
    errors: Floats
    events: Floats
    freedom: Floats
    """The degrees of freedom of each error."""

    def pulls(self, used: Mask) -> tuple[Floats, Floats]:
        """Of each used value from the mean of the others, or NaN; and its share of the events.

        The mean is weighted by events. Weights from the errors would favour low values, whose errors are low too.
        """
        events = np.where(used, self.events, 0)
        values, variances = np.where(used, self.values, 0), np.where(used, self._cautious_errors(used), 0) ** 2
        rest = _of_the_others(events)
        mean = _of_the_others(events * values) / rest
        t = (values - mean) / np.sqrt(variances + _of_the_others(events**2 * variances) / rest**2)
        return np.where(used & (rest > 0), t, np.nan), events / (events + rest)

    def fit(self, used: Mask) -> Fit:
        pulls, shares = self.pulls(used)
        chi2, ndf = np.nansum(pulls**2 * (1 - shares), axis=0), (used.sum(axis=0) - 1).clip(min=0)
        points = int(np.count_nonzero(ndf))
        chances = (points * chance_of(chi2[ndf == k].max(), k) for k in np.unique(ndf[ndf > 0]).tolist())
        return Fit(float(chi2.sum()), int(ndf.sum()), points, min([1.0, *chances]))

    def _cautious_errors(self, used: Mask) -> Floats:
        """No smaller than is usual for so many events: a bin that lacks the rare large events has too small a one."""
        for_one_event = np.sort(np.where(used, self.errors * np.sqrt(self.events), np.inf), axis=0)
        middle = np.stack([used.sum(axis=0) - 1, used.sum(axis=0)]) // 2
        median = np.take_along_axis(for_one_event, middle, axis=0).mean(axis=0)
        return np.asarray(np.maximum(self.errors, median / np.sqrt(self.events)))


def _of_the_others(values: Floats) -> Floats:
    return np.asarray(values.sum(axis=0) - values)


def gaussian_equivalent(t: Floats, freedom: Floats) -> Floats:
    """The number of σ that is as rare as Student's t, by Wallace's approximation."""
    return np.asarray(np.sign(t) * (8 * freedom + 1) / (8 * freedom + 3) * np.sqrt(freedom * np.log1p(t**2 / freedom)))


def chance_of(chi2: float, ndf: int) -> float:
    """The upper tail of the χ² distribution.

    >>> round(chance_of(3.841, 1), 4), round(chance_of(124.342, 100), 4)
    (0.05, 0.05)
    """
    if chi2 <= 0:
        return 1.0
    powers = (k + ndf % 2 / 2 for k in range(ndf // 2))
    terms = (math.exp(power * math.log(chi2 / 2) - chi2 / 2 - math.lgamma(power + 1)) for power in powers)
    return sum(terms) + ndf % 2 * math.erfc(math.sqrt(chi2 / 2))


def constancies(totals: Totals, measured: Mapping[str, Measurement]) -> Iterator[tuple[Axis, dict[str, Constancy]]]:
    """For each axis of categories of events, that of every result."""
    for axis in totals.config.layout.axes:
        if not axis.edges and len(axis) > 1:
            with np.errstate(all="ignore"):
                found = {name: _along(axis, totals, own, BY_CHANCE / len(measured)) for name, own in measured.items()}
            yield axis, found


def _along(axis: Axis, totals: Totals, measurement: Measurement, by_chance: float) -> Constancy:
    layout = totals.config.layout

    def arranged(values: Array) -> Array:
        return np.moveaxis(values, layout.axes.index(axis), 0).reshape(len(axis), layout.n_bins // len(axis), -1)

    values, errors, events = (
        measurement.estimate.values,
        measurement.errors,
        layout.summed(totals.control.arrays["events"]),
    )
    # What is exact, as a sum rule is, has only rounding for an error.
    sound = errors > np.maximum(1e3 * rounding_of(measurement.rows), 1e-12 * np.abs(values))
    used = arranged(sound & ~measurement.marked)
    used &= used.sum(axis=0) > 1
    freedom = np.count_nonzero(events, axis=-1) - 1.0
    bins = _Bins(*map(arranged, (values, errors, events.sum(axis=-1).astype(np.float64), freedom)))

    others, own = [a for a in layout.axes if a != axis], measurement.axes[len(layout.axes) :]
    outliers = []
    for k, pull, place, point in _outliers(bins, used, by_chance):
        at = _named(others, place) if place < used.shape[1] else {}
        outliers.append(Outlier(k, pull, at | _named(list(own), point)))
    rest = used.copy()
    rest[[outlier.bin for outlier in outliers]] = False
    return Constancy(bins.fit(used), outliers, bins.fit(rest), np.asarray(used.any(axis=(1, 2))))


def _named(axes: list[Axis], flat: int) -> dict[Axis, int]:
    return dict(zip(axes, map(int, np.unravel_index(flat, [len(axis) for axis in axes] or [1])), strict=False))


def _outliers(bins: _Bins, used: Mask, by_chance: float) -> Iterator[tuple[int, float, int, int]]:
    """The bin, pull, place and point of each. The worst is taken out first, since it moves the mean of the others."""
    used = used.copy()
    for taken in range(_ONE_BY_ONE + 1):
        used &= used.sum(axis=0) > 2  # of two that differ, either may be at fault
        pulls = gaussian_equivalent(bins.pulls(used)[0], bins.freedom)
        if used.shape[1] > 1:  # a bad run may be a little off in every class, and classes are independent
            together = np.nansum(pulls, axis=1) / np.sqrt(np.isfinite(pulls).sum(axis=1))
            pulls = np.concatenate([pulls, together[:, None]], axis=1)
        least = -NormalDist().inv_cdf(by_chance / 2 / max(1, int(np.isfinite(pulls).sum())))
        sizes = np.nan_to_num(np.abs(pulls)).reshape(len(pulls), -1)
        beyond = [k for k in np.argsort(-sizes.max(axis=1)).tolist() if sizes[k].max() > least]
        for k in beyond if taken == _ONE_BY_ONE else beyond[:1]:
            place, point = divmod(int(sizes[k].argmax()), pulls.shape[2])
            yield k, float(pulls[k, place, point]), place, point
            used[k] = False
        if not beyond:
            return

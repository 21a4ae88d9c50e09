"""From fine classes to the classes that are reported."""

import numpy as np

from hepcorr.accumulate.totals import Totals
from hepcorr.algebra.jackknife import FULL, REPLICAS, bias_of, errors_of, replicas_of
from hepcorr.arrays import Floats, Ints, Mask
from hepcorr.legs.moments import ratio
from hepcorr.legs.tails import CONCENTRATION, SCARCITY, SKEWNESS
from hepcorr.measure.measurement import Measurement


def left_out(totals: Totals, measurement: Measurement) -> Floats:
    """For each point, the share of its class's events that are in fine classes which do not count."""
    layout, events = totals.config.layout, totals.control.arrays["events"].sum(axis=1)
    if measurement.counted is None:
        return np.zeros(measurement.rows.shape[1:])
    missing = layout.summed(events[:, None] * ~measurement.counted.reshape(len(events), -1))
    return np.reshape(missing / np.maximum(1, layout.summed(events[:, None])), measurement.rows.shape[1:])


class ClassMeans:
    """With `step` or `average_over`, a class is the mean of those of its fine classes that count, weighted by their ΣW.

    It takes some fine classes at a time, since the replicas of all might not fit in memory.
    """

    def __init__(self, totals: Totals, shape: tuple[int, ...], least: int) -> None:
        control = totals.control.arrays
        self._layout, self._shape = totals.config.layout, shape
        self._weights = replicas_of(control["weight"])
        self._events = control["events"].sum(axis=1)
        self._enough = (self._weights[:, FULL] > 0) & (self._events >= least)
        self._added = np.zeros((self._weights.shape[1], self._layout.n_bins, *shape))
        self._norms = np.zeros_like(self._added)
        self._counted = np.zeros((totals.config.n_classes, *shape), np.bool_) if self._layout.averages else None
        self._symptoms = np.zeros((3, *self._added.shape[1:]))
        self._spread = np.zeros(self._added.shape[1:])
        self._bias, self._bias_per_event = np.zeros((2, *self._added.shape[1:]))
        self._subsample_weights = control["weight"] if self._layout.removes_bias else None

    def add(self, fine: Ints, rows: Floats, symptoms: Floats) -> None:
        """`rows` and `symptoms` have the axis of these fine classes first."""
        owners = self._layout.bin_of_fine[fine]
        rows, symptoms = rows.swapaxes(0, 1), symptoms.swapaxes(0, 1)
        if self._counted is None:
            self._added[:, owners], self._norms[:, owners], self._symptoms[:, owners] = rows, 1, symptoms
            return
        to_points = (..., *[None] * len(self._shape))
        counts = self._enough[fine][to_points] & np.isfinite(rows[FULL]) & np.isfinite(rows[REPLICAS]).all(axis=0)
        self._counted[fine] = counts
        share = self._weights[fine].T[to_points] * counts
        if self._subsample_weights is not None:
            bias = bias_of(rows, self._subsample_weights[fine].T)
            rows = rows - bias
            bias = np.where(counts, share[FULL] * bias, 0)
            np.add.at(self._bias, owners, bias)
            np.add.at(self._bias_per_event, owners, bias / self._events[fine][to_points])
        weighted, symptoms = np.where(counts, rows * share, 0), np.where(counts, symptoms, 0)
        spread = np.where(counts, share[FULL] * errors_of(rows), 0)
        for k, owner in enumerate(owners.tolist()):
            self._added[:, owner] += weighted[:, k]
            self._norms[:, owner] += share[:, k]
        for owner in np.unique(owners).tolist():
            self._combine(owner, symptoms[:, owners == owner], spread[owners == owner])

    def _combine(self, owner: int, symptoms: Floats, spread: Floats) -> None:
        """Fine classes are independent, so the cumulants of their weighted values add up."""
        spread = np.concatenate([self._spread[None, owner], spread])
        symptoms = np.concatenate([self._symptoms[:, None, owner], symptoms], axis=1)
        self._spread[owner] = whole = np.hypot.reduce(spread)
        parts = np.where(whole > 0, spread / whole, 0)
        for k, power in (SKEWNESS, 3), (CONCENTRATION, 4), (SCARCITY, 0):
            self._symptoms[k, owner] = (symptoms[k] * parts**power).sum(axis=0)

    def counted(self, pools: Ints) -> Mask | None:
        """Which fine classes each point rests on. Each went in as a part of the one that `pools` names."""
        return None if self._counted is None else self._counted[pools].reshape(*self._layout.fine_shape, *self._shape)

    @property
    def symptoms(self) -> Floats:
        """As `rows`, with the axis of the symptoms in place of that of the replicas."""
        return self._symptoms.reshape(-1, *self._layout.shape, *self._shape)

    def removed(self, orders: Ints) -> Floats:
        """How much of the bias that the replicas show is no longer in the value.

        With N events in a fine class, the jackknife leaves about (order − 1)/N of it.
        """
        bias, per_event = (
            ratio(own, self._norms[FULL]).reshape(*self._layout.shape, *self._shape)
            for own in (self._bias, self._bias_per_event)
        )
        return np.asarray(bias - (orders - 1) * per_event)

    @property
    def rows(self) -> Floats:
        """The replica axis, those of the events if the config has any, and then the others."""
        return ratio(self._added, self._norms).reshape(-1, *self._layout.shape, *self._shape)

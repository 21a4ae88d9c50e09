"""From fine classes to the classes that are reported."""

import numpy as np

from hepcorr.accumulate.totals import Totals
from hepcorr.arrays import Floats, Mask
from hepcorr.legs.moments import ratio
from hepcorr.legs.tails import CONCENTRATION, SCARCITY, SKEWNESS
from hepcorr.measure.jackknife import FULL, REPLICAS, Estimate, replicas_of


class ClassMeans:
    """With `classes.step`, a class is the mean of those of its fine classes that count, weighted by their ΣW.

    It takes one fine class at a time, since the replicas of all might not fit in memory.
    """

    def __init__(self, totals: Totals, shape: tuple[int, ...], highest_order: int) -> None:
        classes, control = totals.config.classes, totals.control.arrays
        self._has_axis, self._owners = classes is not None, totals.config.class_of_fine
        self._weights = replicas_of(control["weight"])
        least = (classes and classes.min_events) or highest_order
        self._enough = (self._weights[:, FULL] > 0) & (control["events"].sum(axis=1) >= least)
        self._added = np.zeros((self._weights.shape[1], self._owners[-1] + 1, *shape))
        self._norms = np.zeros_like(self._added)
        self.counted: Mask | None = (
            np.zeros((len(self._owners), *shape), np.bool_) if classes and classes.step else None
        )
        """Which fine classes each point rests on."""
        self._symptoms = np.zeros((3, *self._added.shape[1:]))
        self._spread = np.zeros(self._added.shape[1:])

    def add(self, fine: int, rows: Floats, symptoms: Floats) -> None:
        owner = self._owners[fine]
        if self.counted is None:
            self._added[:, owner], self._norms[:, owner], self._symptoms[:, owner] = rows, 1, symptoms
            return
        self.counted[fine] = self._enough[fine] & np.isfinite(rows[FULL]) & np.isfinite(rows[REPLICAS]).all(axis=0)
        share = np.multiply.outer(self._weights[fine], self.counted[fine])
        self._added[:, owner] += np.where(self.counted[fine], rows * share, 0)
        self._norms[:, owner] += share
        spread = np.where(self.counted[fine], share[FULL] * Estimate(rows[FULL], rows[REPLICAS]).errors, 0)
        self._pool(owner, np.where(self.counted[fine], symptoms, 0), spread)

    def _pool(self, owner: int, symptoms: Floats, spread: Floats) -> None:
        """Fine classes are independent, so the cumulants of their weighted values add up."""
        both = np.hypot(self._spread[owner], spread)
        old, new = (np.where(both > 0, one / both, 0) for one in (self._spread[owner], spread))
        pooled = self._symptoms[:, owner]
        for k, power in (SKEWNESS, 3), (CONCENTRATION, 4):
            pooled[k] = pooled[k] * old**power + symptoms[k] * new**power
        pooled[SCARCITY] += symptoms[SCARCITY]
        self._spread[owner] = both

    @property
    def symptoms(self) -> Floats:
        """As `rows`, with the axis of the symptoms in place of that of the replicas."""
        return self._symptoms[:, slice(None) if self._has_axis else 0]

    @property
    def rows(self) -> Floats:
        """The replica axis, that of the classes if the config has any, and then the others."""
        return ratio(self._added, self._norms)[:, slice(None) if self._has_axis else 0]

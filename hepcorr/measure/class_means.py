"""From fine classes to the classes that are reported."""

import numpy as np

from hepcorr.accumulate.totals import Totals
from hepcorr.arrays import Floats, Mask
from hepcorr.legs.moments import ratio
from hepcorr.measure.jackknife import FULL, REPLICAS, replicas_of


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

    def add(self, fine: int, rows: Floats) -> None:
        owner = self._owners[fine]
        if self.counted is None:
            self._added[:, owner], self._norms[:, owner] = rows, 1
            return
        self.counted[fine] = self._enough[fine] & np.isfinite(rows[FULL]) & np.isfinite(rows[REPLICAS]).all(axis=0)
        share = np.multiply.outer(self._weights[fine], self.counted[fine])
        self._added[:, owner] += np.where(self.counted[fine], rows * share, 0)
        self._norms[:, owner] += share

    @property
    def rows(self) -> Floats:
        """The replica axis, that of the classes if the config has any, and then the others."""
        return ratio(self._added, self._norms)[:, slice(None) if self._has_axis else 0]

"""One histogram's worth of values."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from hepcorr.algebra.jackknife import FULL, REPLICAS, Estimate
from hepcorr.arrays import Array, Floats, Ints, Mask
from hepcorr.axes import Axis, Role, select_bins, with_role
from hepcorr.labels import for_any_order
from hepcorr.measure.systematics import Uncertainties

if TYPE_CHECKING:
    import hist


@dataclass(frozen=True)
class Measurement:
    name: str
    axes: tuple[Axis, ...]
    labels: tuple[str, ...]
    """One for each order, or one in all if there is no order axis."""
    rows: Floats
    """The replica axis, and then the others."""
    counted: Mask | None = None
    """With fine classes, which of them each point rests on: `Layout.fine_shape` stands for the events' axes."""
    flaws: Array | None = None
    """The `Flaw` of each point, or None if the sums cannot tell."""
    systematics: Uncertainties | None = None
    """None if there are no variations."""

    @cached_property
    def estimate(self) -> Estimate:
        return Estimate(self.rows[FULL], self.rows[REPLICAS])

    @cached_property
    def errors(self) -> Floats:
        return np.asarray(self.estimate.errors)

    @cached_property
    def reliable(self) -> Mask | None:
        """False also where a point is undefined."""
        return None if self.flaws is None else (self.flaws == 0) & np.isfinite(self.errors)

    @cached_property
    def marked(self) -> Mask:
        """The points that have a value, and are known to be unreliable."""
        values = self.estimate.values
        return np.zeros(values.shape, np.bool_) if self.reliable is None else ~self.reliable & np.isfinite(values)

    def axis(self, name: str) -> Axis | None:
        return next((axis for axis in self.axes if axis.name == name), None)

    @property
    def order_axis(self) -> Axis | None:
        return next(iter(with_role(self.axes, Role.ORDER)), None)

    @property
    def is_map(self) -> bool:
        return len(with_role(self.axes, Role.DIFFERENCE)) > 1

    def label_of(self, bins: Iterable[int] | None = None) -> str:
        """What is measured at these bins of the order axis; by default at all."""
        if (axis := self.order_axis) is None:
            return self.labels[0]
        labels = {int(axis.positions[k]): self.labels[k] for k in bins or range(len(axis))}
        # In vₙ{m}, n is the harmonic.
        return for_any_order(labels, "m" if r"\{" in self.labels[0] else "n") or self.name

    def orders(self, otherwise: int) -> Ints:
        """The order of each point, in a shape that broadcasts against them."""
        if (axis := self.order_axis) is None:
            return np.array(otherwise)
        return np.reshape(axis.positions, [-1 if own is axis else 1 for own in self.axes])

    def from_order(self, lowest: int) -> Mask:
        """The points of that order or a higher one. Without an axis of orders, these are all."""
        return np.broadcast_to(self.orders(lowest) >= lowest, self.rows.shape[1:])

    def orders_of(self, points: Mask) -> str:
        """The orders that have one of these points, in brackets, unless that is all of them."""
        if (axis := self.order_axis) is None:
            return ""
        orders = np.unique(np.nonzero(points)[self.axes.index(axis)])
        return f" (order {', '.join(str(axis.positions[k]) for k in orders)})" * (len(orders) < len(axis))

    def index(self, at: Mapping[str, Any]) -> tuple[int | slice, ...]:
        """Select by exact position. A class goes by its centre, or by its two edges."""
        return select_bins(self.name, self.axes, at)

    def at(self, at: Mapping[str, Any]) -> Estimate:
        rows = self.rows[(slice(None), *self.index(at))].copy()
        return Estimate(rows[FULL], rows[REPLICAS])

    def histogram(self) -> "hist.Hist[Any]":
        import hist

        label = self.label_of()
        histogram = hist.Hist(*map(hist_axis, self.axes), storage=hist.storage.Weight(), name=self.name, label=label)
        histogram[...] = np.stack([self.estimate.values, self.errors**2], axis=-1)
        return histogram


def hist_axis(axis: Axis) -> Any:
    import hist

    if axis.edges:
        return hist.axis.Variable(axis.edges, name=axis.name, label=axis.label, flow=False)
    if all(not isinstance(position, str) and abs(position) < 2**31 for position in axis.positions):
        return hist.axis.IntCategory(axis.positions, name=axis.name, label=axis.label, flow=False)
    # Its integers have 32 bits, so larger ones become text.
    return hist.axis.StrCategory(list(map(str, axis.positions)), name=axis.name, label=axis.label, flow=False)

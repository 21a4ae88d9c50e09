"""One histogram's worth of values."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from hepcorr.arrays import Floats, Mask
from hepcorr.errors import NotFoundError, nearest
from hepcorr.measure.jackknife import FULL, REPLICAS, Estimate
from hepcorr.observables.protocol import Axis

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
    """With fine classes, which of them each point rests on: the fine class takes the place of the class."""

    @cached_property
    def estimate(self) -> Estimate:
        return Estimate(self.rows[FULL], self.rows[REPLICAS])

    def axis(self, name: str) -> Axis | None:
        return next((axis for axis in self.axes if axis.name == name), None)

    def index(self, at: Mapping[str, Any]) -> tuple[int | slice, ...]:
        """Select by exact position. A class goes by its centre, or by its two edges."""
        for name in at:
            if self.axis(name) is None:
                raise NotFoundError(f"{self.name} has no axis '{name}'. {nearest(name, (a.name for a in self.axes))}")
        return tuple(self._bin(axis, at[axis.name]) if axis.name in at else slice(None) for axis in self.axes)

    def _bin(self, axis: Axis, position: Any) -> int:
        by_edges = axis.name == "event_class" and isinstance(position, tuple | list) and len(position) == 2
        known = np.column_stack([axis.edges[:-1], axis.edges[1:]] if by_edges else [axis.positions])
        if all(isinstance(x, int | float | np.integer | np.floating) for x in (position if by_edges else [position])):
            # Only rounding is forgiven, as in 3 * 0.4.
            for found in np.flatnonzero(np.isclose(known, position, rtol=1e-9, atol=1e-11).all(axis=1)):
                return int(found)
        shown = ", ".join(f"{x:.10g}" for x in axis.positions)
        raise NotFoundError(f"{self.name} has no point at {axis.name}={position!r}. It has {shown}.")

    def at(self, at: Mapping[str, Any]) -> Estimate:
        rows = self.rows[(slice(None), *self.index(at))].copy()
        return Estimate(rows[FULL], rows[REPLICAS])

    def histogram(self) -> "hist.Hist[Any]":
        import hist

        axes = [
            hist.axis.Variable(axis.edges, name=axis.name, label=axis.label, flow=False)
            if axis.edges
            else hist.axis.IntCategory([int(k) for k in axis.positions], name=axis.name, label=axis.label, flow=False)
            for axis in self.axes
        ]
        label = self.labels[0] if len(self.labels) == 1 else self.name
        histogram = hist.Hist(*axes, storage=hist.storage.Weight(), name=self.name, label=label)
        histogram[...] = np.stack([self.estimate.values, self.estimate.errors**2], axis=-1)
        return histogram

"""The part of a result that a plot shows, and the words for it."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from hepcorr.arrays import Floats
from hepcorr.errors import ConfigError
from hepcorr.measure.measurement import Measurement
from hepcorr.observables.protocol import Axis
from hepcorr.plot.canvas import plain
from hepcorr.present.tables import position_text
from hepcorr.results.result import Result

Place = dict[str, int]
"""A bin on some axes, by their names."""


@dataclass(frozen=True)
class View:
    measurement: Measurement
    bins: dict[str, list[int]]
    """The bins that are shown, for every axis."""
    pinned: frozenset[str]
    """The axes on which the caller chose one position."""
    along: str | None = None
    """The axis to draw along, where that is not left to `x`."""

    @staticmethod
    def of(result: Result, name: str, at: Mapping[str, Any]) -> "View":
        """`at` selects as in `Result.values`, except that `order` may be a list."""
        if not isinstance(result, Result):
            raise ConfigError(f"A plot needs a Result, not {type(result).__name__}. Use hepcorr.load or Sums.result.")
        measurement, at = result._measurement(name), dict(at)
        orders = at.pop("order") if isinstance(at.get("order"), list | tuple | range) else None
        bins = {
            axis.name: [k] if isinstance(k, int) else list(range(len(axis.positions)))
            for axis, k in zip(measurement.axes, measurement.index(at), strict=True)
        }
        if orders is not None:
            if not orders:
                raise ConfigError("order is an empty list. Name at least one order, or leave it out.")
            bins["order"] = [k for order in orders for k in measurement.index({"order": order}) if isinstance(k, int)]
        return View(measurement, bins, frozenset(at))

    def axis(self, name: str) -> Axis:
        return next(axis for axis in self.measurement.axes if axis.name == name)

    @property
    def scanned(self) -> list[Axis]:
        """The free axes other than class and order. One bin in Δφ is no axis to draw along."""
        free = [axis for axis in self.measurement.axes if axis.name not in {"event_class", "order", *self.pinned}]
        return [axis for axis in free if len(axis.positions) > 1] or free[:1]

    @property
    def is_map(self) -> bool:
        return len(self.scanned) == 2

    @property
    def x(self) -> Axis:
        """The scan, or else the class, or else the order."""
        if self.along:
            return self.axis(self.along)
        axes = self.measurement.axes
        free = [axis for axis in axes if axis.name not in self.pinned]
        several = [axis for axis in free if len(self.bins[axis.name]) > 1]
        return (self.scanned or several or free or axes[::-1])[0]

    def places(self, name: str) -> list[Place]:
        """One for each shown bin of an axis; a single empty one if that axis is missing or is drawn along."""
        return [{name: k} for k in self.bins[name]] if name in self.bins and name != self.x.name else [{}]

    def index(self, place: Place, *along: Axis) -> tuple[Any, ...]:
        whole = {axis.name for axis in along}
        return tuple(slice(None) if name in whole else place.get(name, bins[0]) for name, bins in self.bins.items())

    def points(self, place: Place) -> tuple[Floats, Floats]:
        """Values and errors along x."""
        estimate, index, bins = self.measurement.estimate, self.index(place, self.x), self.bins[self.x.name]
        return estimate.values[index][bins], estimate.errors[index][bins]

    @property
    def positions(self) -> Floats:
        return np.array(self.x.positions, dtype=np.float64)[self.bins[self.x.name]]

    def label(self, place: Place) -> str:
        """What is measured: at the order of `place`, or else at the shown orders."""
        labels, shown = self.measurement.labels, self.bins.get("order", [0])
        if "order" in place or len(shown) == 1:
            return labels[place.get("order", shown[0])]
        # Where the labels of the two highest orders differ only in the order, it becomes n.
        orders = self.axis("order").positions
        low, high = sorted(shown, key=lambda k: orders[k])[-2:]
        first, second = (re.split(r"(\d+)", labels[k]) for k in (low, high))
        differing = {pair for pair in zip(first, second, strict=False) if pair[0] != pair[1]}
        if len(first) != len(second) or differing != {(str(orders[low]), str(orders[high]))}:
            return self.measurement.name
        return "".join(a if a == b else "n" for a, b in zip(first, second, strict=True))

    def title(self, place: Place) -> str:
        """The class and the pinned scan position, which no axis of the panel shows."""
        chosen = {name: self.bins[name][0] for name in self.bins if name in self.pinned} | place
        shown = [name for name in chosen if name not in ("order", self.x.name)]
        return ", ".join(place_text(self.axis(name), chosen[name]) for name in shown)


def axis_label(axis: Axis) -> str:
    return plain(axis.label) if axis.name == "event_class" else "order $n$" if axis.name == "order" else axis.label


def place_text(axis: Axis, index: int) -> str:
    if axis.name == "event_class":
        return f"{axis_label(axis)}: {position_text(axis, index)}"
    return f"{axis.label.removesuffix(' [rad]')} = {axis.positions[index]:.4g}"

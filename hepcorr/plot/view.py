"""The part of a result that a plot shows, how it is laid out, and the words for it."""

import itertools
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from hepcorr.arrays import Floats, Mask
from hepcorr.axes import Axis, Role, with_role
from hepcorr.errors import ConfigError
from hepcorr.measure.measurement import Measurement
from hepcorr.plot.canvas import plain
from hepcorr.results.result import Result, findings_of

Place = dict[str, int]
"""A bin on some axes, by their names."""


class Points(NamedTuple):
    values: Floats
    errors: Floats
    marked: Mask
    """Which are unreliable."""


@dataclass(frozen=True)
class View:
    """One axis is drawn along, or two for a map. Of the others, one may make the series, and the rest make panels."""

    measurement: Measurement
    bins: dict[str, list[int]]
    """The bins that are shown, for every axis."""
    pinned: frozenset[str]
    """The axes on which the caller chose one position."""
    along: str | None = None
    """The axis to draw along, where that is not left to `x`."""

    @staticmethod
    def of(result: Result, name: str, at: Mapping[str, Any]) -> "View":
        """`at` selects as in `Result.values`, except that the order may be a list."""
        measurement, at = findings_of(result).measurement(name), dict(at)
        axis, listed = measurement.order_axis, {}
        if axis is not None and isinstance(at.get(axis.name), list | tuple | range):
            if not (orders := at.pop(axis.name)):
                raise ConfigError("order is an empty list. Name at least one order, or leave it out.")
            indices = (measurement.index({axis.name: order}) for order in orders)
            listed[axis.name] = [k for index in indices for k in index if isinstance(k, int)]
        bins = {
            axis.name: [k] if isinstance(k, int) else list(range(len(axis)))
            for axis, k in zip(measurement.axes, measurement.index(at), strict=True)
        }
        return View(measurement, bins | listed, frozenset(at))

    def axis(self, name: str) -> Axis:
        return next(axis for axis in self.measurement.axes if axis.name == name)

    @property
    def _free(self) -> list[Axis]:
        return [axis for axis in self.measurement.axes if axis.name not in self.pinned]

    @property
    def scanned(self) -> list[Axis]:
        """The free axes that a curve can follow. One bin in Δφ is no axis to draw along."""
        free = [axis for axis in with_role(self._free, Role.SCAN, Role.DIFFERENCE, Role.PARTICLES) if axis.edges]
        return [axis for axis in free if len(axis) > 1] or free[:1]

    @property
    def map_axes(self) -> list[Axis]:
        """Two differences, or nothing if this is no map."""
        differences = with_role(self.scanned, Role.DIFFERENCE)
        return differences[:2] if len(differences) > 1 else []

    @property
    def x(self) -> Axis:
        """A scan or other bins, or else the classes or categories, or else the order."""
        if self.along:
            return self.axis(self.along)
        several = [axis for axis in self._free if len(self.bins[axis.name]) > 1]
        several.sort(key=lambda axis: axis.role == Role.ORDER)
        return (self.scanned or several or self._free or self.measurement.axes[::-1])[0]

    @property
    def others(self) -> list[Axis]:
        """The axes that are not drawn along. The order is last, so that it runs along a row of panels."""
        drawn = self.map_axes or [self.x]
        others = [axis for axis in self.measurement.axes if axis not in drawn]
        return sorted(others, key=lambda axis: axis.role == Role.ORDER)

    @property
    def series_axis(self) -> Axis | None:
        """The classes, or else other bins. Orders differ too much in size to share a panel."""
        choices = with_role(self.others, Role.EVENTS, Role.PARTICLES, Role.SCAN, Role.DIFFERENCE)
        several = [axis for axis in choices if len(self.bins[axis.name]) > 1]
        return next(iter(several or with_role(choices, Role.EVENTS)), None)

    @property
    def panel_axes(self) -> list[Axis]:
        return [axis for axis in self.others if axis != self.series_axis]

    def places(self, axes: Sequence[Axis]) -> list[Place]:
        """Every combination of the shown bins of these axes. For no axes, there is one empty place."""
        names = [axis.name for axis in axes]
        return [dict(zip(names, bins, strict=True)) for bins in itertools.product(*(self.bins[n] for n in names))]

    def columns(self, axes: Sequence[Axis]) -> int:
        """For panels over these axes: one column for each order if that leaves several rows, and else 0 for any."""
        orders = len(self.places(with_role(axes, Role.ORDER)))
        return orders if 1 < orders < len(self.places(axes)) else 0

    @property
    def choices(self) -> str:
        """How to get fewer panels, for messages."""
        names = [axis.name for axis in self.others[::-1]] or [self.x.name]
        return "choose " + " or ".join(f"{'an' if name[0] in 'aeiou' else 'a'} {name}" for name in names)

    def index(self, place: Place, *along: Axis) -> tuple[Any, ...]:
        whole = {axis.name for axis in along}
        return tuple(slice(None) if name in whole else place.get(name, bins[0]) for name, bins in self.bins.items())

    def points(self, place: Place) -> Points:
        """Along x."""
        index, bins, own = self.index(place, self.x), self.bins[self.x.name], self.measurement
        return Points(own.estimate.values[index][bins], own.errors[index][bins], own.marked[index][bins])

    @property
    def positions(self) -> Floats:
        return coordinates(self.x)[self.bins[self.x.name]]

    def orders(self, place: Place) -> list[int]:
        """The bins of the order axis that a panel at this place shows."""
        axis = self.measurement.order_axis
        return [0] if axis is None else [place[axis.name]] if axis.name in place else self.bins[axis.name]

    def label(self, place: Place) -> str:
        """What is measured: at the order of `place`, or else at the shown orders."""
        labels, axis, shown = self.measurement.labels, self.measurement.order_axis, self.orders(place)
        if axis is None or len(shown) == 1:
            return labels[shown[0]]
        # Where the labels of the two highest orders differ only in the order, it becomes n.
        low, high = sorted(shown, key=lambda k: axis.positions[k])[-2:]
        first, second = (re.split(r"(\d+)", labels[k]) for k in (low, high))
        differing = {pair for pair in zip(first, second, strict=False) if pair[0] != pair[1]}
        if len(first) != len(second) or differing != {(axis.text(low), axis.text(high))}:
            return self.measurement.name
        return "".join(a if a == b else "n" for a, b in zip(first, second, strict=True))

    def title(self, place: Place) -> str:
        """The bins of the place and the pinned ones, which no axis of the panel shows."""
        chosen = {name: self.bins[name][0] for name in self.bins if name in self.pinned} | place
        axes = [self.axis(name) for name in chosen if name != self.x.name]
        # A single bin of Δφ is the whole turn, and no slice at 0.
        axes = [axis for axis in axes if axis.role != Role.DIFFERENCE or len(axis) > 1 or axis.name in self.pinned]
        return ", ".join(place_text(axis, chosen[axis.name]) for axis in axes if axis.role != Role.ORDER)


def has_ticks_by_name(axis: Axis) -> bool:
    return not axis.edges and axis.role != Role.ORDER


def coordinates(axis: Axis) -> Floats:
    """Where the bins are drawn. Categories, such as species or runs, stand side by side."""
    return np.array(range(len(axis)) if has_ticks_by_name(axis) else axis.positions, dtype=np.float64)


def axis_label(axis: Axis) -> str:
    return {Role.EVENTS: plain(axis.label), Role.ORDER: "order $n$"}.get(axis.role, axis.label)


def without_unit(axis: Axis) -> str:
    return axis.label.partition(" [")[0]


def place_text(axis: Axis, index: int) -> str:
    if axis.role in (Role.EVENTS, Role.PARTICLES):
        return f"{axis_label(axis)}: {plain(axis.text(index))}"
    return f"{without_unit(axis)} = {axis.text(index, digits=4)}"

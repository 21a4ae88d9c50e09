"""The part of a result that a plot or an exported table shows: its layout, and the words for its axes."""

import itertools
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from hepcorr.arrays import Array, Floats, Mask
from hepcorr.axes import Axis, Role, with_role
from hepcorr.checks.input_coverage import INCOMPLETE
from hepcorr.config.derived import name_and_order, with_functions
from hepcorr.errors import ConfigError
from hepcorr.expression import parse
from hepcorr.labels import plain
from hepcorr.measure.derived import evaluated
from hepcorr.measure.findings import Findings
from hepcorr.measure.measurement import Measurement
from hepcorr.measure.systematics import Uncertainties
from hepcorr.results.result import Result, findings_of

Place = dict[str, int]
"""A bin on some axes, by their names."""
MOST_SERIES = 12


def axis_label(axis: Axis) -> str:
    return {Role.EVENTS: plain(axis.label), Role.ORDER: "order"}.get(axis.role, axis.label)


def without_unit(axis: Axis) -> str:
    return axis.label.partition(" [")[0]


def place_text(axis: Axis, index: int) -> str:
    if axis.role in (Role.EVENTS, Role.PARTICLES):
        return f"{axis_label(axis)}: {plain(axis.text(index))}"
    return f"{without_unit(axis)} = {axis.text(index, digits=4)}"


def title_of(places: list[str]) -> str:
    """In lines that are no wider than a panel."""
    lines: list[str] = []
    for place in places:
        if lines and len(in_plain_text(lines[-1] + place)) <= 36:
            lines[-1] += f", {place}"
        else:
            lines.append(place)
    return "\n".join(lines)


def in_plain_text(label: str) -> str:
    """For a message."""
    return re.sub(r"\\mathrm|[$\\{}]", "", label.replace(r"\langle", "<").replace(r"\rangle", ">"))


class Points(NamedTuple):
    """Errors may also have two rows, for the distances down and up."""

    x: Floats
    x_errors: Floats | None
    values: Floats
    errors: Floats
    marked: Mask
    """Which are unreliable."""
    systematics: Floats | None = None
    x_systematics: Floats | None = None
    notes: tuple[str, ...] = ()
    """Those of `View.notes` that hold for some of the points."""


@dataclass(frozen=True)
class View:
    """One axis is drawn along, or two for a map. Of the others, one may make the series, and the rest make panels."""

    measurement: Measurement
    bins: dict[str, list[int]]
    """The bins that are shown, for every axis."""
    pinned: frozenset[str]
    """The axes on which the caller chose one position."""
    is_flow: bool
    """Whether its orders are estimates of one quantity, and so belong in one panel."""
    along: str | None = None
    """The axis to draw along, where that is not left to `x`."""
    against: Measurement | None = None
    """Another result, whose values along that axis take the place of its positions."""
    notes: Mapping[str, Mask] = field(default_factory=dict)
    """What a figure must say of its points, such as "withheld: holes", with those that it holds for."""
    symbols: tuple[str, ...] = ()
    """The usual symbol of each order, whatever its label."""

    @staticmethod
    def of(result: Result, name: str, at: Mapping[str, Any], x: str | None = None) -> "View":
        """`at` selects as in `Result.values`, except that orders and categories may be lists."""
        measurement, at = findings_of(result).measurement(name), dict(at)
        listed = {}
        for axis in measurement.axes:
            if not axis.edges and isinstance(at.get(axis.name), list | tuple | range):
                if not (positions := at.pop(axis.name)):
                    raise ConfigError(f"{axis.name} is an empty list. Name at least one, or leave it out.")
                indices = (measurement.index({axis.name: position}) for position in positions)
                listed[axis.name] = [k for index in indices for k in index if isinstance(k, int)]
        bins = {
            axis.name: [k] if isinstance(k, int) else list(range(len(axis)))
            for axis, k in zip(measurement.axes, measurement.index(at), strict=True)
        }
        own, notes = findings_of(result).config.outputs[name], _notes(findings_of(result), name)
        view = View(measurement, bins | listed, frozenset(at), own.is_one_quantity, notes=notes, symbols=own.symbols)
        if x is None or (isinstance(x, str) and x not in result and x in bins):
            return replace(view, along=x)
        against = abscissa(x, findings_of(result))
        if problem := misfit(measurement, against):
            raise ConfigError(f"Cannot draw {name} against {x}: {problem}")
        shared = [axis for axis in against.axes if axis.role != Role.ORDER and axis.name in bins]
        along = (view._several(shared) or shared)[0].name
        if replace(view, along=along).is_of_a_map:
            raise ConfigError(f"{name} is a map, and has no x axis for {x}. Use its integral or width, or one bin.")
        return replace(view, along=along, against=against)

    def axis(self, name: str) -> Axis:
        return next(axis for axis in self.measurement.axes if axis.name == name)

    @property
    def _free(self) -> list[Axis]:
        return [axis for axis in self.measurement.axes if axis.name not in self.pinned]

    def _several(self, axes: Sequence[Axis]) -> list[Axis]:
        return [axis for axis in axes if len(self.bins[axis.name]) > 1]

    @property
    def scanned(self) -> list[Axis]:
        """The free axes that a curve can follow. One bin in Δφ is no axis to draw along."""
        free = [axis for axis in with_role(self._free, Role.SCAN, Role.DIFFERENCE, Role.PARTICLES) if axis.edges]
        return self._several(free) or free[:1]

    @property
    def is_of_a_map(self) -> bool:
        return len(with_role(self.scanned, Role.DIFFERENCE)) > 1

    @property
    def map_axes(self) -> list[Axis]:
        """Two differences, or nothing if no map is drawn."""
        return with_role(self.scanned, Role.DIFFERENCE)[:2] if self.is_of_a_map and not self.along else []

    @property
    def x(self) -> Axis:
        """A difference; or many runs; or a scan or bins; or the classes or categories; or else the order."""
        if self.along:
            return self.axis(self.along)
        several = sorted(self._several(self._free), key=lambda axis: axis.role == Role.ORDER)
        many = [axis for axis in several if has_ticks_by_name(axis) and len(self.bins[axis.name]) > MOST_SERIES]
        # Flow is drawn against pT. Otherwise the axis with more points makes the better curve.
        curves = sorted(self.scanned, key=lambda axis: (self.is_flow and axis.role != Role.PARTICLES, -len(axis)))
        if not self._several(curves) and any(axis.role != Role.ORDER and not axis.is_of_classes for axis in several):
            curves = []  # a single gap is no curve
        differences = with_role(self.scanned, Role.DIFFERENCE)
        return (differences or many or curves or several or self._free or self.measurement.axes[::-1])[0]

    @property
    def others(self) -> list[Axis]:
        """The axes that are not drawn along. The order is last, so that it runs along a row of panels."""
        drawn = self.map_axes or [self.x]
        others = [axis for axis in self.measurement.axes if axis not in drawn]
        return sorted(others, key=lambda axis: axis.role == Role.ORDER)

    @property
    def series_axis(self) -> Axis | None:
        """The classes, or else other bins. But for flow, orders differ too much in size to share a panel."""
        choices = with_role(self.others, Role.EVENTS, Role.PARTICLES, Role.SCAN, Role.DIFFERENCE)
        orders = with_role(self.others, Role.ORDER) if self.is_flow else []
        several = [a for a in self._several(orders + choices) if a.edges or len(self.bins[a.name]) <= MOST_SERIES]
        single = [axis for axis in with_role(choices, Role.EVENTS) if len(self.bins[axis.name]) == 1]
        return next(iter(several or single), None)

    @property
    def panel_axes(self) -> list[Axis]:
        return [axis for axis in self.others if axis != self.series_axis]

    def places(self, axes: Sequence[Axis]) -> list[Place]:
        """Every combination of the shown bins of these axes. For no axes, there is one empty place."""
        names = [axis.name for axis in axes]
        return [dict(zip(names, bins, strict=True)) for bins in itertools.product(*(self.bins[n] for n in names))]

    def columns(self, axes: Sequence[Axis]) -> int:
        """For panels over these axes: a column for each bin of the last if that leaves several rows, and else 0."""
        counts = [len(self.bins[axis.name]) for axis in self._several(axes)]
        return counts[-1] if len(counts) > 1 and (counts[-1] <= 5 or self._several(with_role(axes, Role.ORDER))) else 0

    @property
    def choices(self) -> str:
        """How to get fewer panels, for messages."""
        names = [axis.name for axis in self.others[::-1]] or [self.x.name]
        return "choose " + " or ".join(f"{'an' if name[0] in 'aeiou' else 'a'} {name}" for name in names)

    def index(self, place: Place, *along: Axis) -> tuple[Any, ...]:
        whole = {axis.name for axis in along}
        return tuple(slice(None) if name in whole else place.get(name, bins[0]) for name, bins in self.bins.items())

    def along_x(self, array: Array, place: Place) -> Array:
        """From an array over all points of the result."""
        return np.asarray(array[self.index(place, self.x)][self.bins[self.x.name]])

    def points(self, place: Place) -> Points:
        """Along x."""
        own, other, bins = self.measurement, self.against, self.bins[self.x.name]
        values, errors, marked = (self.along_x(one, place) for one in (own.estimate.values, own.errors, own.marked))
        boxes = self.along_x(own.systematics.total, place) if own.systematics else None
        notes = tuple(text for text, points in self.notes.items() if self.along_x(points, place).any())
        if other is None:
            # A class is a range, while a scan position is a point.
            widths = np.diff(self.x.edges)[bins] / 2 if self.x.has_ranges else None
            return Points(self.positions, widths, values, errors, marked, boxes, notes=notes)
        chosen = dict(zip(self.bins, self.index(place, self.x), strict=True))
        at = tuple(chosen[axis.name] if len(axis) > 1 or axis.name == self.along else 0 for axis in other.axes)
        x, x_boxes = other.estimate.values[at][bins], other.systematics.total[at][bins] if other.systematics else None
        values = np.where(np.isnan(x), np.nan, values)
        marked = (marked | other.marked[at][bins]) & ~np.isnan(values)
        return Points(x, other.errors[at][bins], values, errors, marked, boxes, x_boxes, notes)

    @property
    def x_label(self) -> str:
        return self.against.labels[0] if self.against else axis_label(self.x)

    @property
    def positions(self) -> Floats:
        return coordinates(self.x)[self.bins[self.x.name]]

    def orders(self, place: Place) -> list[int]:
        """The bins of the order axis that a panel at this place shows."""
        axis = self.measurement.order_axis
        return [0] if axis is None else [place[axis.name]] if axis.name in place else self.bins[axis.name]

    def label(self, place: Place) -> str:
        """What is measured: at the order of `place`, or else at the shown orders."""
        return self.measurement.label_of(self.orders(place))

    def title(self, place: Place) -> str:
        """The bins of the place and the pinned ones, which no axis of the panel shows."""
        chosen = {name: self.bins[name][0] for name in self.bins if name in self.pinned} | place
        axes = [axis for axis in self.measurement.axes if axis.name in chosen and (axis != self.x or self.against)]
        # A single bin of Δφ is the whole turn, and no slice at 0.
        axes = [axis for axis in axes if axis.role != Role.DIFFERENCE or len(axis) > 1 or axis.name in self.pinned]
        return title_of([place_text(axis, chosen[axis.name]) for axis in axes if axis.role != Role.ORDER])


def _notes(findings: Findings, name: str) -> dict[str, Mask]:
    notes = {}
    for own in findings.diagnostics:
        word = "incomplete" if own.code in INCOMPLETE else findings.outcome(own)
        if name in own.results and word not in ("noted", "mended"):
            notes[f"{word}: {own.code}"] = findings.touched(own, name)
    return notes


def has_ticks_by_name(axis: Axis) -> bool:
    return not axis.edges and axis.role != Role.ORDER


def coordinates(axis: Axis) -> Floats:
    """Where the bins are drawn. Categories, such as species or runs, stand side by side."""
    return np.array(range(len(axis)) if has_ticks_by_name(axis) else axis.positions, dtype=np.float64)


def abscissa(text: str, findings: Findings) -> Measurement:
    """`text` is a result's name, or any expression that `derived` takes."""
    if not isinstance(text, str):
        raise ConfigError(f"x must be the name of a result or of an axis, not {text!r}.")
    measured = findings.measurements
    try:
        expression = with_functions(parse(text, points=True), measured)
        found = evaluated(expression, measured)
    except ConfigError as error:
        raise ConfigError(f"Cannot draw against '{text}': {str(error).replace(' above it', '')}") from None
    if varied := {key: evaluated(expression, own.measurements).estimate for key, own in findings.variations.items()}:
        found = replace(found, systematics=Uncertainties.of(found.estimate, varied, findings.config.systematics))
    label = plain(text)
    if expression.op in ("name", "point"):
        name, order = name_and_order(expression)
        own = measured[name]
        label = own.labels[own.order_axis.positions.index(order) if own.order_axis and order else 0]
        # An event value that is an expression has no symbol.
        label = plain(text) if label == r"$\langle x\rangle$" else label
    return replace(found, name=text, labels=(label,))


def misfit(measurement: Measurement, x: Measurement) -> str:
    """Why this result cannot be drawn against that one, or nothing."""
    varying = [axis for axis in x.axes if axis.role == Role.EVENTS or len(axis) > 1]
    if not varying:
        return f"{x.name} has a single value, and no classes. Add classes to the config, and run it again."
    for axis in varying:
        own = measurement.axis(axis.name)
        if own is None or (own.positions, own.edges) != (axis.positions, axis.edges):
            return (
                f"{x.name} has {len(axis)} values along {axis.name}, and {measurement.name} has "
                f"{'other bins of it' if own else 'no such axis'}. Use a result with one value in each class."
            )
    return ""

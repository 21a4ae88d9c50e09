"""Several results in one figure, with their ratios to the first."""

import math
import re
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from hepcorr.arrays import Floats
from hepcorr.axes import Axis, Role, with_role
from hepcorr.errors import ConfigError, HepcorrWarning, MergeError
from hepcorr.plot.canvas import (
    PANEL,
    Drawing,
    Target,
    given_axes,
    is_ours,
    label_text,
    legend,
    new_figure,
    panels,
    styled,
    wrapped,
)
from hepcorr.plot.points import draw_points, finish, style
from hepcorr.plot.view import Place, Points, View, coordinates, has_ticks_by_name
from hepcorr.results.derive import derive
from hepcorr.results.result import Result, findings_of


def overlay(
    results: Mapping[str, Result], name: str | Sequence[str], /, *, ratio: bool = True, ax: Target = None, **at: Any
) -> Drawing:
    """Results by their labels, in a panel for each class and order that they share, above their ratios to the first.

    `name` is one for all, or one for each. A ratio is drawn only where both results have the same position,
    and the first is more than its error from 0. Its error comes from `derive`, so the two may share events.
    With ratios, `ax` has the upper panels and then the lower ones, and so has `Drawing.axes`.
    """
    if not isinstance(results, Mapping) or len(results) < 2:
        raise ConfigError('overlay needs two or more results by their labels, as in {"data": a, "model": b}.')
    names = [name] * len(results) if isinstance(name, str) else list(name)
    if len(names) != len(results):
        raise ConfigError(f"There are {len(results)} results and {len(names)} names. Give one name, or one for each.")
    labels, sources = [label_text(str(label)) for label in results], list(results.values())
    views = _matched([View.of(result, own, at) for result, own in zip(sources, names, strict=True)], list(results))
    first = views[0]
    # In matched views, the same count along an axis is the same class or order.
    places = [view.places(view.others) for view in views]
    ratios = [_Ratio(sources[k], views[k], sources[0], first, labels[k]) for k in range(1, len(views))] if ratio else []

    count = len(places[0])
    drawing = _layout(ax, count, first.columns(first.others) or wrapped(count), ratio, f"For fewer, {first.choices}.")
    x = np.unique(np.concatenate([view.positions for view in views]))
    handles = {}
    for p, panel in enumerate(drawing.axes[:count]):
        points = [view.points(own[p]) for view, own in zip(views, places, strict=True)]
        for k, (label, view) in enumerate(zip(labels, views, strict=True)):
            handles[label] = draw_points(panel, view.x, view.positions, points[k], label, style(k, len(views)))
            drawing.artists.append(handles[label])
        what = " or ".join(dict.fromkeys(view.label(own[p]) for view, own in zip(views, places, strict=True)))
        finish(panel, first.x, x, np.concatenate([own.values for own in points]), what, first.title(places[0][p]))
    for p, panel in enumerate(drawing.axes[count:]):
        points = [one.points(places[k][p], places[0][p]) for k, one in enumerate(ratios, start=1)]
        for k, one in enumerate(ratios, start=1):
            look = style(k, len(views))
            drawing.artists.append(draw_points(panel, first.x, one.positions, points[k - 1], labels[k], look))
        ratio_values = np.concatenate([own.values for own in points])
        if np.isfinite(ratio_values).any():
            panel.axhline(1, color="0.4", linewidth=0.8, linestyle="--", zorder=0)
            panel.margins(y=0.12)
        text = f"ratio to\n{labels[0]}" if len(labels[0]) <= 12 else "ratio to\nthe first"
        finish(panel, first.x, x, ratio_values, text, is_ratio=True)
        drawing.axes[p].set_xlabel("")
    legend(drawing, ax, handles)
    return drawing


def _layout(ax: Target, count: int, columns: int, ratio: bool, remedy: str) -> Drawing:
    if not ratio:
        return panels(ax, count, remedy, columns)
    if not is_ours(ax):
        return given_axes(ax, 2 * count, f"The upper ones come first, and then those for the ratios. {remedy}")
    rows = math.ceil(count / columns)
    figure = new_figure(ax, PANEL[0] * columns + 0.6, (PANEL[1] + 1) * rows + 0.3)
    grid = figure.add_gridspec(2 * rows, columns, height_ratios=[2.5, 1] * rows)
    upper, lower = [], []
    for row, column in (divmod(k, columns) for k in range(count)):
        upper.append(styled(figure.add_subplot(grid[2 * row, column])))
        lower.append(styled(figure.add_subplot(grid[2 * row + 1, column], sharex=upper[-1])))
        upper[-1].tick_params(labelbottom=False)
    return Drawing(figure, upper + lower)


def _keys(view: View, name: str) -> dict[tuple[Any, ...], int]:
    """What makes a shown bin the same in two results: a category, a scan's position, or both edges of a real bin."""
    axis = view.axis(name)
    if not axis.edges:
        return {(axis.positions[k],): k for k in view.bins[name]}
    spans = {k: axis.positions[k : k + 1] if axis.role == Role.SCAN else axis.edges[k : k + 2] for k in view.bins[name]}
    return {tuple(round(x, 9) for x in span): k for k, span in spans.items()}


def _plain(labels: list[str]) -> str:
    return re.sub(r"\\mathrm|[$\\{}]", "", ", ".join(labels))


def _matched(views: list[View], labels: list[str]) -> list[View]:
    """The views, cut down to the classes and orders that all have."""
    first, name = views[0], views[0].measurement.name
    if any(view.map_axes for view in views):
        projections = " or ".join(f"{name}_{axis.name}" for axis in first.scanned)
        raise ConfigError(f"Maps cannot be overlaid. Use a projection, {projections}, or a slice, as in dphi=0.")

    def shape(view: View) -> list[str]:
        return [axis.name if axis.role == Role.EVENTS else axis.label for axis in view.measurement.axes]

    for label, view in zip(labels[1:], views[1:], strict=True):
        if shape(view) != shape(first):
            raise MergeError(
                f"{name} has the axes {_plain(shape(first))} in '{labels[0]}', but {_plain(shape(view))} in "
                f"'{label}'. Run both with the same kind of scan and of classes."
            )
    for classes in with_role(first.measurement.axes, Role.EVENTS):
        if len(by := sorted({view.axis(classes.name).label for view in views})) > 1:
            text = f"These results have classes of different values, {' and '.join(by)}. They are paired by edges."
            warnings.warn(text, HepcorrWarning, stacklevel=3)
    x = max((view.x for view in views), key=lambda axis: axis.role != Role.ORDER).name
    if has_ticks_by_name(first.axis(x)) and len({view.axis(x).positions for view in views}) > 1:
        raise MergeError(f"{name} has other categories of {x} in each result. Run them with the same, in one order.")
    views = [replace(view, along=x) for view in views]
    for axis in (axis for axis in first.bins if axis != x):
        keys = [_keys(view, axis) for view in views]
        shared = [key for key in keys[0] if all(key in other for other in keys)]
        if not shared:
            raise MergeError(f"{name} has no {axis} that all these results share. Run them with the same ones.")
        views = [
            replace(view, bins=view.bins | {axis: [own[key] for key in shared]})
            for view, own in zip(views, keys, strict=True)
        ]
    return views


class _Ratio:
    """One result over the reference, at the positions that both have."""

    def __init__(self, result: Result, view: View, reference: Result, below: View, label: str) -> None:
        self._results, self._views = (result, reference), (view, below)
        x: Axis = below.x
        ours, theirs = _keys(view, x.name), _keys(below, x.name)
        shared = [key for key in theirs if key in ours]
        if not shared:
            raise MergeError(
                f"{view.measurement.name} of '{label}' has no {x.name} in common with the first result, so there is no "
                "ratio. Run both with the same positions, or overlay them with ratio=False (--no-ratio)."
            )
        self._bins = [ours[key] for key in shared], [theirs[key] for key in shared]
        self.positions: Floats = coordinates(x)[self._bins[1]]
        self._joint = len({findings_of(one).config.errors.subsamples for one in self._results}) == 1
        if not self._joint:
            warnings.warn(
                f"'{label}' and the first result differ in errors.subsamples, so the errors of their ratio treat them "
                "as independent. If they share events, run both with the same errors.subsamples.",
                HepcorrWarning,
                stacklevel=3,
            )

    def points(self, *places: Place) -> Points:
        indices = [view.index(place, view.x) for view, place in zip(self._views, places, strict=True)]

        def pick(k: int, numbers: Any) -> Any:
            return numbers(self._views[k].measurement.name)[indices[k]][self._bins[k]]

        a, b = (pick(k, result.values) for k, result in enumerate(self._results))
        error_a, error_b = (pick(k, result.errors) for k, result in enumerate(self._results))
        # Over a reference that is within its error of 0, the ratio has no finite 68% interval.
        b = np.where((b == 0) | (np.abs(b) <= error_b), np.nan, b)
        ratio = a / b
        marks = (
            view.measurement.marked[index][bins]
            for view, index, bins in zip(self._views, indices, self._bins, strict=True)
        )
        marked = np.logical_or(*marks) & np.isfinite(ratio)
        if not self._joint:
            return Points(ratio, np.hypot(error_a, ratio * error_b) / np.abs(b), marked)
        # To first order: a replica of the ratio itself can come close to dividing by 0.
        change = derive(lambda top, bottom: pick(0, top.values) - ratio * pick(1, bottom.values), *self._results)
        return Points(ratio, change.errors / np.abs(b), marked)

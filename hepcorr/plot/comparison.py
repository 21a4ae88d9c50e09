"""Several results or published tables in one figure, with their ratios to the first."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from hepcorr.axes import Role, with_role
from hepcorr.diagnostics import warn
from hepcorr.errors import ConfigError, MergeError, nearest
from hepcorr.plot.canvas import (
    PANEL,
    Drawing,
    Style,
    Target,
    as_lower_panel,
    given_axes,
    is_ours,
    legend,
    panels,
    scale,
    stacks,
    wrapped,
)
from hepcorr.plot.caption import statements, write_caption
from hepcorr.plot.placing import Published, Source, placed, published
from hepcorr.plot.points import Look, draw_series, finish, given_look, look_of, panel_size
from hepcorr.plot.ratio import UNLIKE_RESULTS, Ratio, bin_keys, independent_ratio
from hepcorr.plot.texts import drawable, hand_down_x_label, label_text
from hepcorr.results.result import Result
from hepcorr.results.view import Points, View, has_ticks_by_name, in_plain_text

# For each panel, its series by their labels.
_Panels = list[dict[str, Points]]


def overlay(
    results: Mapping[str, "Result | Published | Source"],
    name: str | Sequence[str],
    /,
    *,
    x: str | None = None,
    ratio: bool = True,
    ax: Target = None,
    styles: Mapping[str, Style | Look] | None = None,
    text: str = "",
    caption: bool = True,
    **at: Any,
) -> Drawing:
    """Results by their labels, in a panel for each class and order that they share, above their ratios to the first.

    `name` is one for all, or one for each. A ratio is drawn only where both results have the same position,
    and the first is more than its error from 0. Its error comes from the jackknife, so the two may share events.
    With ratios, `ax` has the upper panels and then the lower ones, and so has `Drawing.axes`.

    In place of a result there may be a HEPData file, a `hist.Hist` or what `published` returns. Only the panels that
    have such data are then drawn. `x`, `text` and `caption` are as for `Result.plot`.

    `styles` gives some labels a style, "points", "line" or "band", or a dict of `style` and matplotlib's arguments:

        overlay({"data": table, "Monash": result}, "B", styles={"Monash": "band", "data": {"color": "k"}})
    """
    if not isinstance(results, Mapping) or len(results) < 2:
        raise ConfigError('overlay needs two or more results by their labels, as in {"data": a, "model": b}.')
    given = {label_text(str(label)): source for label, source in results.items()}
    looks = dict(zip(given, _looks(styles or {}, list(results)), strict=True))
    ours = {label: source for label, source in given.items() if isinstance(source, Result)}
    tables = {label: published(source) for label, source in given.items() if not isinstance(source, Result)}
    chosen = [
        drawable(View.of(result, own, at, x)) for result, own in zip(ours.values(), _names(name, given), strict=True)
    ]
    views = dict(zip(ours, _matched(chosen, list(ours)), strict=True))
    first, base = next(iter(views.values())), next(iter(given))
    # In matched views, the same count along an axis is the same class or order.
    places = {label: view.places(view.others) for label, view in views.items()}
    series = {label: [{label: view.points(place)} for place in places[label]] for label, view in views.items()}
    series |= {label: placed(table, first, label) for label, table in tables.items()}
    every = first.places(first.others)
    shown = [p for p in range(len(every)) if not tables or any(series[label][p] for label in tables)]

    upper = [{key: own for label in given for key, own in series[label][p].items()} for p in shown]
    lower: _Panels = [{} for _ in shown]
    for label in list(given)[1:] if ratio else ():
        joint = Ratio(ours[label], views[label], ours[base], views[base], label) if {label, base} <= set(ours) else None
        for p, ratios in zip(shown, lower, strict=True):
            if joint:
                ratios[label] = joint.points(places[label][p], places[base][p])
            else:
                ratios.update(_independent_ratios(series[label][p], series[base][p]))

    # The caller's axes must not depend on whether a table has our positions.
    has_ratios = any(lower) or (ratio and not is_ours(ax) and np.size(np.array(ax, object)) == 2 * len(shown))
    size = panel_size(first)
    columns = (len(shown) == len(every) and first.columns(first.others)) or wrapped(len(shown))
    drawing = _layout(ax, len(shown), columns if size == PANEL else 1, size, has_ratios, f"For fewer, {first.choices}.")
    # A table may have several series, which share its style.
    wishes = {key: looks[label] for label in given for p in shown for key in series[label][p]}
    handles = _draw_all(drawing, first, upper + lower, wishes)
    for p, panel, own in zip(shown, drawing.axes, upper, strict=False):
        what = " or ".join(dict.fromkeys(view.label(places[label][p]) for label, view in views.items()))
        finish(panel, first, list(own.values()), what, first.title(every[p]))
    for above, panel, own in zip(drawing.axes, drawing.axes[len(shown) :], lower, strict=False):
        _finish_ratios(panel, first, list(own.values()), base, by_class=bool(first.against) and not tables)
        hand_down_x_label(above, panel)
    legend(drawing, ax, handles)
    stated = {label: statements(ours[label], view.measurement.name) for label, view in views.items()}
    write_caption(drawing, ax, text, stated if caption else None)
    return drawing


def _independent_ratios(series: Mapping[str, Points], base: Mapping[str, Points]) -> dict[str, Points]:
    """In one panel, where one side is a table. There are none unless the base is a single series."""
    if len(base) != 1:
        return {}
    (below,) = base.values()
    ratios = {label: independent_ratio(own, below) for label, own in series.items()}
    return {label: own for label, own in ratios.items() if len(own.x)}


def _looks(styles: Mapping[str, Style | Look], labels: list[str]) -> list[Look]:
    if odd := [label for label in styles if label not in labels]:
        raise ConfigError(f"styles has '{odd[0]}', which is not among the results. {nearest(str(odd[0]), labels)}")
    given = (styles.get(label, {}) for label in labels)
    return [given_look(own if isinstance(own, Mapping) else {"style": own}) for own in given]


def _draw_all(drawing: Drawing, view: View, contents: _Panels, wishes: Mapping[str, Look]) -> dict[str, Any]:
    """A label has one look in all panels. Returns an artist of each, for the legend."""
    looks = {label: look_of(k, len(wishes), own) for k, (label, own) in enumerate(wishes.items())}
    handles: dict[str, Any] = {}
    for panel, own in zip(drawing.axes, contents, strict=False):
        for label, points in own.items():
            drawing.artists.append(draw_series(panel, view, points, label, looks[label]))
            handles.setdefault(label, drawing.artists[-1])
    return handles


def _names(name: str | Sequence[str], given: Mapping[str, Any]) -> list[str]:
    """One for each `Result`."""
    ours = [isinstance(source, Result) for source in given.values()]
    if not any(ours):
        raise ConfigError("overlay needs at least one Result, whose panels the tables are drawn on.")
    names = [name] * sum(ours) if isinstance(name, str) else list(name)
    if len(names) != sum(ours):
        raise ConfigError(f"There are {sum(ours)} results and {len(names)} names. Give one name, or one for each.")
    return names


def _finish_ratios(ax: Axes, view: View, ratios: list[Points], base: str, by_class: bool) -> None:
    if any(np.isfinite(own.values).any() for own in ratios):
        ax.axhline(1, color="0.4", linewidth=0.8 * scale(), linestyle="--", zorder=0)
        ax.margins(y=0.12)
    text = f"ratio to\n{base if len(base) <= 12 else 'the first'}" + ",\nby class" * by_class
    finish(ax, view, ratios, text, is_ratio=True)


def _layout(ax: Target, count: int, columns: int, size: tuple[float, float], ratio: bool, remedy: str) -> Drawing:
    if not ratio:
        return panels(ax, count, remedy, columns, size)
    if not is_ours(ax):
        drawing = given_axes(ax, 2 * count, f"The upper ones come first, and then those for the ratios. {remedy}")
        for panel in drawing.axes[count:]:
            as_lower_panel(panel)
        return drawing
    upper, lower = zip(*stacks(ax, count, columns, size, below=1), strict=True)
    return given_axes(upper + lower, 2 * count, "")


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
            ours, theirs = (in_plain_text(", ".join(shape(own))) for own in (first, view))
            raise MergeError(
                f"{name} has the axes {ours} in '{labels[0]}', but {theirs} in '{label}'. "
                "Run both with the same kind of scan and of classes."
            )
    for classes in with_role(first.measurement.axes, Role.EVENTS):
        if len(by := sorted({view.axis(classes.name).label for view in views})) > 1:
            text = f"These results have classes of different values, {' and '.join(by)}. They are paired by edges."
            warn(UNLIKE_RESULTS(text))
    x = max((view.x for view in views), key=lambda axis: axis.role != Role.ORDER).name
    if has_ticks_by_name(first.axis(x)) and not first.against and len({v.axis(x).positions for v in views}) > 1:
        raise MergeError(f"{name} has other categories of {x} in each result. Run them with the same, in one order.")
    views = [replace(view, along=x) for view in views]
    for axis in (axis for axis in first.bins if axis != x):
        keys = [bin_keys(view, axis) for view in views]
        shared = [key for key in keys[0] if all(key in other for other in keys)]
        if not shared:
            raise MergeError(f"{name} has no {axis} that all these results share. Run them with the same ones.")
        views = [
            replace(view, bins=view.bins | {axis: [own[key] for key in shared]})
            for view, own in zip(views, keys, strict=True)
        ]
    return views

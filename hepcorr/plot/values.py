"""One result: its points, or its maps with their projections."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib import patheffects
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.ticker import ScalarFormatter

from hepcorr.arrays import Floats, Ints
from hepcorr.axes import Axis, Role
from hepcorr.errors import NotFoundError
from hepcorr.labels import plain
from hepcorr.plot.canvas import PANEL, Drawing, Target, is_ours, legend, note, panels
from hepcorr.plot.points import draw_points, explain_marks, finish, joined, panel_size, style, write_notes
from hepcorr.results.result import Result, findings_of
from hepcorr.results.view import Place, View, axis_label, has_ticks_by_name, without_unit


def draw(result: Result, name: str, ax: Target, at: Mapping[str, Any], x: str | None = None) -> Drawing:
    """See `Result.plot`."""
    view = View.of(result, name, at, x)
    if view.map_axes:
        return _maps(result, view, ax, at)
    places, series = view.places(view.panel_axes), _series(view)
    only_orders = all(axis.role == Role.ORDER or len(view.bins[axis.name]) == 1 for axis in view.others)
    if isinstance(ax, Axes) and len(places) > 1 and only_orders:
        drawing = panels(ax, 1, "")
        handles = _panel(drawing, ax, view, {}, {view.label(place): place for place in places})
        legend(drawing, ax, handles)
        return drawing
    size = panel_size(view)
    columns = view.columns(view.panel_axes) if size == PANEL else 1
    drawing = panels(ax, len(places), f"Give one for each, or {view.choices}.", columns, size)
    for panel, place in zip(drawing.axes, places, strict=True):
        handles = _panel(drawing, panel, view, place, series)
    _series_legend(drawing, ax, view, handles)
    return drawing


def _series(view: View) -> dict[str, Place]:
    axis = view.series_axis
    if axis is None:
        return {view.measurement.name: {}}
    if axis.role == Role.ORDER:
        return {view.label({axis.name: k}): {axis.name: k} for k in view.bins[axis.name]}
    return {plain(axis.text(k)): {axis.name: k} for k in view.bins[axis.name]}


def _series_legend(drawing: Drawing, ax: Target, view: View, handles: Mapping[str, Any]) -> None:
    if (axis := view.series_axis) is not None and axis.name not in view.pinned:
        legend(drawing, ax, handles, "" if axis.role == Role.ORDER else axis_label(axis))


def _panel(drawing: Drawing, ax: Axes, view: View, place: Place, series: Mapping[str, Place]) -> dict[str, Any]:
    # Points that are added to the caller's axes must not look like those that are there.
    first = len(ax.containers)
    handles, shown = {}, []
    for k, (label, own) in enumerate(series.items(), start=first):
        points = view.points(place | own)
        look = style(k, first + len(series)) | (joined(k) if len(series) > 4 and not has_ticks_by_name(view.x) else {})
        handles[label] = draw_points(ax, points, label, look)
        shown.append(points)
    finish(ax, view, shown, view.label(place), view.title(place))
    drawing.artists.extend(handles.values())
    return handles


def projection_names(result: Result, view: View) -> list[str]:
    name, config = view.measurement.name, findings_of(result).config
    names = [f"{name}_{axis.name}" for axis in view.map_axes] if name in config.observables else []
    return [own for own in names if own in result and own not in config.derived]


def _maps(result: Result, view: View, ax: Target, at: Mapping[str, Any]) -> Drawing:
    """A map for each class, and then the projections, with the classes as series."""
    classes, name = view.places(view.others), view.measurement.name
    observable, names = findings_of(result).config.observables.get(name), projection_names(result, view)
    # The projections get one panel each, which has room for one axis of series.
    if len(view.places(view.panel_axes)) > 1 or (not is_ours(ax) and np.size(np.array(ax, object)) == len(classes)):
        names = []
    remedy = "Give one for each class's map, and two more for the projections if you want them."
    columns = 0 if names else view.columns(view.others)
    drawing = panels(ax, len(classes) + len(names), remedy, columns, (PANEL[0] + 0.4, PANEL[1] + 0.2))
    for panel, place in zip(drawing.axes, classes, strict=False):
        drawing.artists.append(draw_map(panel, view, place, view.measurement.estimate.values, view.label(place)))
    handles: dict[str, Any] = {}
    for panel, projection in zip(drawing.axes[len(classes) :], names, strict=True):
        projected = View.of(result, projection, at)
        handles = _panel(drawing, panel, projected, {}, _series(projected))
        integrated = getattr(observable, "function", None) == "B2"
        (other,) = (without_unit(axis) for axis in view.map_axes if axis.name != projected.x.name)
        panel.set_ylabel(f"{view.label({})}, {'integrated' if integrated else 'averaged'} over {other}")
    if handles and is_ours(ax):
        _series_legend(drawing, ax, view, handles)
    elif handles:
        _series_legend(Drawing(drawing.figure, drawing.axes[-1:]), ax, view, handles)
    return drawing


def draw_map(ax: Axes, view: View, place: Place, whole: Floats, label: str) -> Any:
    along, phi = view.map_axes
    values = whole[view.index(place, along, phi)]
    # Viridis runs from dark to light, so it keeps its order in grey. Undefined bins stay blank.
    mesh = ax.pcolormesh(along.edges, phi.edges, np.ma.masked_invalid(values.T), cmap="viridis", rasterized=True)
    marked = np.nonzero(view.measurement.marked[view.index(place, along, phi)])
    if len(marked[0]):
        _cross_out(ax, along, phi, *marked)
    ax.set(xlabel=along.label, ylabel=phi.label)
    write_notes(ax, (text for text, points in view.notes.items() if points[view.index(place, along, phi)].any()))
    ax.set_title(view.title(place), loc="left", fontsize="medium")
    if np.isfinite(values).any():
        ticks = ScalarFormatter(useOffset=False, useMathText=True)
        ticks.set_powerlimits((-3, 4))
        bar = ax.figure.colorbar(mesh, ax=ax, label=label, format=ticks, pad=0.02)
        bar.ax.yaxis.set_offset_position("left")
    else:
        note(ax, "no bin is defined")
    return mesh


def _cross_out(ax: Axes, along: Axis, phi: Axis, columns: Ints, rows: Ints) -> None:
    """A stroke through each of these bins, white with a dark rim so that it shows on every colour."""
    ends = [np.column_stack([np.take(along.edges, columns + k), np.take(phi.edges, rows + k)]) for k in (0, 1)]
    rim = [patheffects.withStroke(linewidth=1.3, foreground="0.2")]
    strokes = LineCollection(list(np.stack(ends, axis=1)), colors="white", linewidths=0.6, path_effects=rim)
    ax.add_collection(strokes, autolim=False)
    explain_marks(ax, "/ unreliable")


def part_names(result: Result, name: str) -> list[str]:
    """The results that `split: true` adds."""
    observable = findings_of(result).config.observables.get(name)
    return [name + suffix for suffix in (observable.outputs() if observable else ()) if suffix.startswith("_F")]


def parts(result: Result, name: str, /, *, x: str | None = None, ax: Target = None, **at: Any) -> Drawing:
    """A net-charge cumulant with `split: true`, and the parts that add up to it: a panel for each class and order."""
    view = View.of(result, name, at, x)
    pieces = [View.of(result, piece, at, x) for piece in part_names(result, name)]
    if not pieces:
        raise NotFoundError(f"{name} has no parts. They come from a net_charge observable with split: true.")
    places, orders = view.places(view.others), view.measurement.order_axis
    assert orders is not None
    drawing = panels(
        ax, len(places), f"Give one for each class and order, or {view.choices}.", view.columns(view.others)
    )
    handles = {}
    for panel, place in zip(drawing.axes, places, strict=True):
        # κ_n has no part above F_n.
        highest = max(orders.positions[k] for k in view.orders(place))
        shown = []
        for k, piece in enumerate([view, *pieces[: int(highest)]]):
            label, points = f"$F_{{{k}}}$ part" if k else "total", piece.points(place)
            look = style(k, len(pieces) + 1) | joined(k)
            handles[label] = draw_points(panel, points, label, look)
            drawing.artists.append(handles[label])
            shown.append(points)
        finish(panel, view, shown, view.label(place), view.title(place))
    legend(drawing, ax, handles)
    return drawing

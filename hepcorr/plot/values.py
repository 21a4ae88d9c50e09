"""One result: its points, or its maps with their projections."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import ScalarFormatter

from hepcorr.arrays import Floats, Ints, Mask
from hepcorr.axes import Axis, Role
from hepcorr.errors import NotFoundError
from hepcorr.labels import plain
from hepcorr.plot.canvas import PANEL, Drawing, Target, is_ours, legend, panels, scale, size_in_points
from hepcorr.plot.caption import statements, write_caption
from hepcorr.plot.points import (
    Look,
    draw_series,
    finish,
    given_look,
    is_style_argument,
    look_of,
    panel_size,
    write_notes,
)
from hepcorr.plot.texts import drawable, explain_marks, label_text, note, shrink_to, write_title
from hepcorr.results.result import Result, findings_of
from hepcorr.results.view import Place, View, axis_label, has_ticks_by_name, without_unit

DIVERGING = matplotlib.colormaps["RdBu_r"].with_extremes(bad="0.75")  # undefined bins must not look like 0
_OF_MAPS = ("cmap", "norm", "vmin", "vmax")


class _Wish(NamedTuple):
    """What the caller said of the series."""

    label: str | None
    look: Look


def draw(
    result: Result,
    name: str,
    ax: Target,
    at: Mapping[str, Any],
    x: str | None = None,
    *,
    label: str | None = None,
    text: str = "",
    caption: bool = True,
    options: Mapping[str, Any] = {},
) -> Drawing:
    """See `Result.plot`. `options` are the style and matplotlib's arguments."""
    view = drawable(View.of(result, name, at, x))
    colours = {key: own for key, own in options.items() if key in _OF_MAPS and view.map_axes}
    wish = _Wish(label and label_text(label), given_look({k: own for k, own in options.items() if k not in colours}))
    drawing = _maps(result, view, ax, at, wish, colours) if view.map_axes else _curves(view, ax, wish)
    write_caption(drawing, ax, text, {wish.label or name: statements(result, name)} if caption else None)
    return drawing


def selection_and_style(result: Result, name: str, keywords: Mapping[str, Any]) -> tuple[Look, Look]:
    """An axis goes first. What is neither counts as one, so that the error names the axes that there are."""
    own = findings_of(result).measurement(name)
    style = {k: v for k, v in keywords.items() if not own.axis(k) and (is_style_argument(k) or k in _OF_MAPS)}
    return {key: value for key, value in keywords.items() if key not in style}, style


def _curves(view: View, ax: Target, wish: _Wish) -> Drawing:
    places = view.places(view.panel_axes)
    only_orders = all(axis.role == Role.ORDER or len(view.bins[axis.name]) == 1 for axis in view.others)
    if isinstance(ax, Axes) and len(places) > 1 and only_orders:
        drawing = panels(ax, 1, "")
        legend(drawing, ax, _panel(drawing, ax, view, {}, {view.label(place): place for place in places}, wish))
        return drawing
    size = panel_size(view)
    columns = view.columns(view.panel_axes) if size == PANEL else 1
    drawing = panels(ax, len(places), f"Give one for each, or {view.choices}.", columns, size)
    for panel, place in zip(drawing.axes, places, strict=True):
        handles = _panel(drawing, panel, view, place, _series(view), wish)
    _series_legend(drawing, ax, view, handles, wish)
    return drawing


def _series(view: View) -> dict[str, Place]:
    axis = view.series_axis
    if axis is None:
        return {view.measurement.name: {}}
    if axis.role == Role.ORDER:
        return {view.label({axis.name: k}): {axis.name: k} for k in view.bins[axis.name]}
    return {plain(axis.text(k)): {axis.name: k} for k in view.bins[axis.name]}


def _series_legend(drawing: Drawing, ax: Target, view: View, handles: Mapping[str, Any], wish: _Wish) -> None:
    if (axis := view.series_axis) is not None and axis.name not in view.pinned:
        legend(drawing, ax, handles, "" if axis.role == Role.ORDER else axis_label(axis))
    elif wish.label:
        legend(drawing, ax, handles)


def _panel(
    drawing: Drawing, ax: Axes, view: View, place: Place, series: Mapping[str, Place], wish: _Wish
) -> dict[str, Any]:
    # Points that are added to the caller's axes must not look like those that are there.
    first = len(ax.containers)
    is_joined = len(series) > 4 and not has_ticks_by_name(view.x)  # too many to follow one by its markers
    handles, shown = {}, []
    for k, (text, own) in enumerate(series.items(), start=first):
        label = text if not wish.label else wish.label if len(series) == 1 else f"{wish.label}, {text}"
        shown.append(view.points(place | own))
        look = look_of(k, first + len(series), wish.look, is_joined=is_joined)
        handles[label] = draw_series(ax, view, shown[-1], label, look)
    finish(ax, view, shown, view.label(place), view.title(place))
    drawing.artists.extend(handles.values())
    return handles


def projection_names(result: Result, view: View) -> list[str]:
    name, config = view.measurement.name, findings_of(result).config
    names = [f"{name}_{axis.name}" for axis in view.map_axes] if name in config.observables else []
    return [own for own in names if own in result and own not in config.derived]


def _maps(result: Result, view: View, ax: Target, at: Mapping[str, Any], wish: _Wish, colours: Look) -> Drawing:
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
        own, at_map = view.measurement, view.index(place, *view.map_axes)
        usual = _colour_scale(own.estimate.values[at_map], own.errors[at_map], own.marked[at_map])
        chosen = ({"cmap": usual["cmap"]} if "norm" in colours else usual) | colours
        drawing.artists.append(draw_map(panel, view, place, own.estimate.values, view.label(place), chosen))
    handles: dict[str, Any] = {}
    for panel, projection in zip(drawing.axes[len(classes) :], names, strict=True):
        projected = drawable(View.of(result, projection, at))
        handles = _panel(drawing, panel, projected, {}, _series(projected), wish)
        integrated = getattr(observable, "function", None) == "B2"
        (other,) = (without_unit(axis) for axis in view.map_axes if axis.name != projected.x.name)
        panel.set_ylabel(f"{view.label({})}, {'integrated' if integrated else 'averaged'} over {other}")
        shrink_to(panel.yaxis.label, size_in_points(panel)[1])
    if handles and is_ours(ax):
        _series_legend(drawing, ax, view, handles, wish)
    elif handles:
        _series_legend(Drawing(drawing.figure, drawing.axes[-1:]), ax, view, handles, wish)
    return drawing


def _colour_scale(values: Floats, errors: Floats, marked: Mask) -> Look:
    """From the bins that are well measured, since those at the edges have few pairs. Both signs make it diverge."""
    good = np.isfinite(values + errors) & ~marked
    good = good if good.any() else np.isfinite(values)
    if not good.any():
        return {"cmap": "viridis"}
    values, errors = values[good], np.nan_to_num(errors[good])
    # A true peak may have a large error too, but it stands out by many of them.
    trusted = values[(errors <= 1.5 * np.median(errors)) | (np.abs(values - np.median(values)) > 5 * errors)]
    low, high = trusted.min(), trusted.max()
    if low < 0 < high:
        return {"cmap": DIVERGING, "vmin": -max(-low, high), "vmax": max(-low, high)}
    # Viridis runs from dark to light, so it keeps its order in grey.
    return {"cmap": "viridis", "vmin": low, "vmax": high}


def draw_map(ax: Axes, view: View, place: Place, whole: Floats, label: str, colours: Look) -> Any:
    along, phi = view.map_axes
    values = whole[view.index(place, along, phi)]
    mesh = ax.pcolormesh(along.edges, phi.edges, np.ma.masked_invalid(values.T), rasterized=True, **colours)
    marked = np.nonzero(view.measurement.marked[view.index(place, along, phi)])
    if len(marked[0]):
        _cross_out(ax, along, phi, *marked)
    ax.set(xlabel=along.label, ylabel=phi.label)
    ax.autoscale_view(tight=True)
    write_notes(ax, [text for text, points in view.notes.items() if points[view.index(place, along, phi)].any()])
    write_title(ax, view.title(place), "left")
    if np.isfinite(values).any():
        ticks = ScalarFormatter(useOffset=False, useMathText=True)
        ticks.set_powerlimits((-3, 4))
        # An arrow on the bar says that some bins lie beyond its end.
        low, high = mesh.get_clim()
        beyond = ("neither", "min", "max", "both")[int((values < low).any()) + 2 * int((values > high).any())]
        bar = ax.figure.colorbar(mesh, ax=ax, label=label, format=ticks, pad=0.02, extend=beyond)
        shrink_to(bar.ax.yaxis.label, size_in_points(ax)[1])
        bar.ax.yaxis.set_offset_position("left")
    else:
        note(ax, "no bin is defined")
    return mesh


def _cross_out(ax: Axes, along: Axis, phi: Axis, columns: Ints, rows: Ints) -> None:
    """A stroke through each of these bins, white with a dark rim so that it shows on every colour."""
    ends = [np.column_stack([np.take(along.edges, columns + k), np.take(phi.edges, rows + k)]) for k in (0, 1)]
    # One broken line for the rims and one for the strokes: thousands of single ones are slow to draw.
    x, y = np.stack([*ends, np.full(ends[0].shape, np.nan)], axis=1).reshape(-1, 2).T
    for colour, width in ("0.2", 1.3), ("white", 0.6):
        ax.add_artist(
            Line2D(x, y, color=colour, linewidth=width * scale(), solid_capstyle="butt", linestyle="-", marker="")
        )
    explain_marks(ax, "/ unreliable")


def part_names(result: Result, name: str) -> list[str]:
    """The results that `split: true` adds."""
    observable = findings_of(result).config.observables.get(name)
    return [name + suffix for suffix in (observable.outputs() if observable else ()) if suffix.startswith("_F")]


def parts(
    result: Result,
    name: str,
    /,
    *,
    x: str | None = None,
    ax: Target = None,
    text: str = "",
    caption: bool = True,
    **at: Any,
) -> Drawing:
    """A net-charge cumulant with `split: true`, and the parts that add up to it: a panel for each class and order.

    The keywords are those of `Result.plot`, as in `parts(result, "net", order=4)`.
    """
    view = drawable(View.of(result, name, at, x))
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
            handles[label] = draw_series(panel, view, points, label, look_of(k, len(pieces) + 1, is_joined=True))
            drawing.artists.append(handles[label])
            shown.append(points)
        finish(panel, view, shown, view.label(place), view.title(place))
    legend(drawing, ax, handles)
    write_caption(drawing, ax, text, {name: statements(result, name)} if caption else None)
    return drawing

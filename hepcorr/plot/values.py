"""One result: its points, or its maps with their projections."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import ScalarFormatter

from hepcorr.errors import NotFoundError
from hepcorr.plot.canvas import PANEL, Drawing, Target, is_ours, legend, note, panels
from hepcorr.plot.points import draw_points, finish, joined, style
from hepcorr.plot.view import Place, View, axis_label
from hepcorr.present.tables import position_text
from hepcorr.results.result import Result


def draw(result: Result, name: str, ax: Target, at: Mapping[str, Any]) -> Drawing:
    """See `Result.plot`."""
    view = View.of(result, name, at)
    if view.is_map:
        return _maps(result, view, ax, at)
    orders, classes = view.places("order"), view.places("event_class")
    if isinstance(ax, Axes) and len(orders) > 1 and len(classes) == 1:
        drawing = panels(ax, 1, "")
        handles = _panel(drawing, ax, view, {}, {view.label(place): place for place in orders})
        legend(drawing, ax, handles)
        return drawing
    drawing = panels(ax, len(orders), "Give one for each order, or choose an order or an event_class.")
    for panel, place in zip(drawing.axes, orders, strict=True):
        handles = _panel(drawing, panel, view, place, _class_series(view))
    _class_legend(drawing, ax, view, handles)
    return drawing


def _class_series(view: View) -> dict[str, Place]:
    classes = view.places("event_class")
    if not classes[0]:
        return {view.measurement.name: {}}
    return {position_text(view.axis("event_class"), place["event_class"]): place for place in classes}


def _class_legend(drawing: Drawing, ax: Target, view: View, handles: Mapping[str, Any]) -> None:
    if view.places("event_class")[0] and "event_class" not in view.pinned:
        legend(drawing, ax, handles, axis_label(view.axis("event_class")))


def _panel(drawing: Drawing, ax: Axes, view: View, place: Place, series: Mapping[str, Place]) -> dict[str, Any]:
    # Points that are added to the caller's axes must not look like those that are there.
    first = len(ax.containers)
    handles, shown = {}, []
    for k, (label, own) in enumerate(series.items(), start=first):
        values, errors = view.points(place | own)
        look = style(k, first + len(series)) | (joined(k) if len(series) > 4 else {})
        handles[label] = draw_points(ax, view.x, view.positions, values, errors, label, look)
        shown.append(values)
    finish(ax, view.x, view.positions, np.array(shown), view.label(place), view.title({}))
    drawing.artists.extend(handles.values())
    return handles


def _maps(result: Result, view: View, ax: Target, at: Mapping[str, Any]) -> Drawing:
    """A map for each class, and then the projections, with the classes as series."""
    classes, name = view.places("event_class"), view.measurement.name
    names = [f"{name}_{axis.name}" for axis in view.scanned if name in result.sums._config.observables]
    if not is_ours(ax) and np.size(np.array(ax, dtype=object)) == len(classes):
        names = []
    remedy = "Give one for each class's map, and two more for the projections if you want them."
    drawing = panels(ax, len(classes) + len(names), remedy, size=(PANEL[0] + 0.4, PANEL[1] + 0.2))
    for panel, place in zip(drawing.axes, classes, strict=False):
        drawing.artists.append(_map(panel, view, place))
    handles: dict[str, Any] = {}
    for panel, projection in zip(drawing.axes[len(classes) :], names, strict=True):
        projected = View.of(result, projection, at)
        handles = _panel(drawing, panel, projected, {}, _class_series(projected))
        integrated = getattr(result.sums._config.observables[name], "function", None) == "B2"
        (other,) = (axis.label.removesuffix(" [rad]") for axis in view.scanned if axis.name != projected.x.name)
        panel.set_ylabel(f"{view.label({})}, {'integrated' if integrated else 'averaged'} over {other}")
    if handles and is_ours(ax):
        _class_legend(drawing, ax, view, handles)
    elif handles:
        _class_legend(Drawing(drawing.figure, drawing.axes[-1:]), ax, view, handles)
    return drawing


def _map(ax: Axes, view: View, place: Place) -> Any:
    along, phi = view.scanned
    values = view.measurement.estimate.values[view.index(place, along, phi)]
    # Viridis runs from dark to light, so it keeps its order in grey. Undefined bins stay blank.
    mesh = ax.pcolormesh(along.edges, phi.edges, np.ma.masked_invalid(values.T), cmap="viridis", rasterized=True)
    ax.set(xlabel=along.label, ylabel=phi.label)
    ax.set_title(view.title(place), loc="left", fontsize="medium")
    if np.isfinite(values).any():
        ticks = ScalarFormatter(useOffset=False, useMathText=True)
        ticks.set_powerlimits((-3, 4))
        bar = ax.figure.colorbar(mesh, ax=ax, label=view.label({}), format=ticks, pad=0.02)
        bar.ax.yaxis.set_offset_position("left")
    else:
        note(ax, "no bin is defined")
    return mesh


def part_names(result: Result, name: str) -> list[str]:
    """The results that `split: true` adds."""
    observable = result.sums._config.observables.get(name)
    return [name + suffix for suffix in (observable.outputs() if observable else ()) if suffix.startswith("_F")]


def parts(result: Result, name: str, /, *, ax: Target = None, **at: Any) -> Drawing:
    """A net-charge cumulant with `split: true`, and the parts that add up to it: a panel for each class and order."""
    view = View.of(result, name, at)
    pieces = [View.of(result, piece, at) for piece in part_names(result, name)]
    if not pieces:
        raise NotFoundError(f"{name} has no parts. They come from a net_charge observable with split: true.")
    orders, classes = view.places("order"), view.places("event_class")
    remedy = "Give one for each class and order, or choose an order and an event_class."
    drawing = panels(ax, len(classes) * len(orders), remedy, len(orders) * (len(classes) > 1 < len(orders)))
    handles = {}
    for panel, place in zip(drawing.axes, (c | o for c in classes for o in orders), strict=True):
        # κ_n has no part above F_n.
        bins = [place["order"]] if "order" in place else view.bins["order"]
        highest = max(view.axis("order").positions[k] for k in bins)
        shown = []
        for k, piece in enumerate([view, *pieces[: int(highest)]]):
            label, (values, errors) = f"$F_{{{k}}}$ part" if k else "total", piece.points(place)
            look = style(k, len(pieces) + 1) | joined(k)
            handles[label] = draw_points(panel, view.x, view.positions, values, errors, label, look)
            drawing.artists.append(handles[label])
            shown.append(values)
        finish(panel, view.x, view.positions, np.array(shown), view.label(place), view.title(place))
    legend(drawing, ax, handles)
    return drawing

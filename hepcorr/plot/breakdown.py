"""The systematic uncertainties of a result by source, beside its statistical errors."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from hepcorr.arrays import Floats
from hepcorr.labels import plain
from hepcorr.plot.canvas import PANEL, Drawing, Target, legend, panels
from hepcorr.plot.points import UNKNOWN, finish, joined, panel_size, style
from hepcorr.plot.values import draw_map
from hepcorr.results.result import Result, findings_of
from hepcorr.results.view import Place, View, has_ticks_by_name

_TOTAL, _STATISTICAL = "total systematic", "statistical error"  # no source has a space in its name
_LOOKS: dict[str, dict[str, Any]] = {
    _TOTAL: {"color": "black", "linestyle": "-", "linewidth": 1.6, "marker": "_", "markersize": 14, "zorder": 1.5},
    _STATISTICAL: {"color": "0.6", "linestyle": "--", "linewidth": 1.6, "marker": "x", "markersize": 6, "zorder": 1.4},
}


def systematics(result: Result, name: str, /, *, x: str | None = None, ax: Target = None, **at: Any) -> Drawing:
    """The uncertainty from each source of `variations`, their total, and the statistical error.

    There is a panel for each class and order, with a line for each of these. A map gets a map of each.
    Points and `x` are chosen as for `Result.plot`.
    """
    found, view = findings_of(result).uncertainties(name), View.of(result, name, at, x)
    sizes = {plain(source): own for source, own in found.by_source.items()}
    sizes |= {_TOTAL: found.total, _STATISTICAL: view.measurement.errors}
    if view.map_axes:
        return _maps(view, sizes, ax)
    places, size = view.places(view.others), panel_size(view)
    remedy = f"Give one for each class and order, or {view.choices}."
    drawing = panels(ax, len(places), remedy, view.columns(view.others) if size == PANEL else 1, size)
    for panel, place in zip(drawing.axes, places, strict=True):
        lines = _panel(panel, view, place, sizes)
        drawing.artists.extend(lines.values())
    legend(drawing, ax, lines)
    return drawing


def _panel(ax: Axes, view: View, place: Place, sizes: dict[str, Floats]) -> dict[str, Any]:
    points, lines, shown = view.points(place), {}, []
    defined, rising = np.isfinite(points.values), np.argsort(points.x)
    for k, (label, whole) in enumerate(sizes.items(), start=1):  # the first colour is too like the total's
        own = np.where(defined, view.along_x(whole, place), np.nan)
        look = _LOOKS.get(label) or style(k, len(sizes) - 1) | joined(k) | {"markersize": 4}
        if has_ticks_by_name(view.x) and not view.against:
            look = look | {"linestyle": "none"}
        (lines[label],) = ax.plot(points.x[rising], own[rising], label=label, clip_on=False, **look)
        shown.append(points._replace(values=own))
    for x in points.x[defined & np.isnan(view.along_x(sizes[_TOTAL], place))]:
        ax.text(x, 0.96, UNKNOWN, transform=ax.get_xaxis_transform(), ha="center", va="top", size="small", rotation=90)
    finish(ax, view, shown, f"uncertainty of {view.label(place)}", view.title(place))
    if ax.get_yscale() == "linear":
        ax.set_ylim(bottom=0)
    return lines


def _maps(view: View, sizes: dict[str, Floats], ax: Target) -> Drawing:
    """The maps of one class share their scale of colours."""
    places = view.places(view.others)
    remedy = f"Give {len(sizes)} for each class: one for each source, the total and the statistical error."
    columns = len(sizes) if len(places) > 1 else 0
    drawing = panels(ax, len(places) * len(sizes), remedy, columns, (PANEL[0] + 0.4, PANEL[1] + 0.2))
    axes = iter(drawing.axes)
    for place in places:
        shown = np.array([own[view.index(place, *view.map_axes)] for own in sizes.values()])
        largest = shown[np.isfinite(shown)].max(initial=0)
        for (label, own), panel in zip(sizes.items(), axes, strict=False):
            mesh = draw_map(panel, view, place, own, f"uncertainty of {view.label(place)}")
            mesh.set_clim(0, largest or 1)
            panel.set_title("\n".join(filter(None, [view.title(place), label])), loc="left", fontsize="medium")
            drawing.artists.append(mesh)
    return drawing

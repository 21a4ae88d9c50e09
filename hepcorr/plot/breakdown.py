"""The systematic uncertainties of a result by source, beside its statistical errors."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from hepcorr.arrays import Floats
from hepcorr.labels import plain
from hepcorr.plot.canvas import PANEL, Drawing, Target, legend, panels
from hepcorr.plot.caption import statements, write_caption
from hepcorr.plot.points import MARKS, NO_SYSTEMATICS, Look, draw_series, finish, look_of, panel_size
from hepcorr.plot.texts import drawable, explain_marks, write_title
from hepcorr.plot.values import draw_map
from hepcorr.results.result import Result, findings_of
from hepcorr.results.view import Place, Points, View

_TOTAL, _STATISTICAL = "total systematic", "statistical error"  # no source has a space in its name
_LOOKS: dict[str, Look] = {
    _TOTAL: {"style": "line", "color": "black", "linestyle": "-", "zorder": 1.4},
    _STATISTICAL: {"style": "line", "color": "0.6", "linestyle": "--", "marker": "x", "zorder": 1.3},
}


def systematics(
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
    """The uncertainty from each source of `variations`, their total, and the statistical error.

    There is a panel for each class and order, with a line for each of these. A map gets a map of each.
    The keywords are those of `Result.plot`, as in `systematics(result, "B", order=2)`.
    """
    found, view = findings_of(result).uncertainties(name), drawable(View.of(result, name, at, x))
    sizes = {plain(source): own for source, own in found.by_source.items()}
    sizes |= {_TOTAL: found.total, _STATISTICAL: view.measurement.errors}
    drawing = _maps(view, sizes, ax) if view.map_axes else _curves(view, sizes, ax)
    write_caption(drawing, ax, text, {name: statements(result, name)} if caption else None)
    return drawing


def _curves(view: View, sizes: dict[str, Floats], ax: Target) -> Drawing:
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
    defined = np.isfinite(points.values)
    for k, (label, whole) in enumerate(sizes.items(), start=1):  # the first colour is too like the total's
        values = np.where(defined, view.along_x(whole, place), np.nan)
        shown.append(Points(points.x, None, values, 0 * values, np.zeros_like(defined), notes=points.notes))
        look = _LOOKS.get(label) or look_of(k, len(sizes) - 1, is_joined=True) | {"style": "line"}
        lines[label] = draw_series(ax, view, shown[-1], label, look | {"clip_on": False})
    for x in points.x[defined & np.isnan(view.along_x(sizes[_TOTAL], place))]:
        ax.text(x, 0.96, NO_SYSTEMATICS, transform=ax.get_xaxis_transform(), ha="center", va="top")
        explain_marks(ax, MARKS[NO_SYSTEMATICS])
    finish(ax, view, shown, f"uncertainty of {view.label(place)}", view.title(place))
    if ax.get_yscale() == "linear":
        ax.set_ylim(bottom=0, auto=None)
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
        colours = {"cmap": "viridis", "vmin": 0, "vmax": shown[np.isfinite(shown)].max(initial=0) or 1}
        for (label, own), panel in zip(sizes.items(), axes, strict=False):
            mesh = draw_map(panel, view, place, own, f"uncertainty of {view.label(place)}", colours)
            write_title(panel, "\n".join(filter(None, [view.title(place), label])), "left")
            drawing.artists.append(mesh)
    return drawing

"""Series of points with error bars, and the axes around them."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.container import ErrorbarContainer
from matplotlib.text import Annotation
from matplotlib.ticker import NullLocator

from hepcorr.arrays import Floats
from hepcorr.axes import Role
from hepcorr.labels import plain
from hepcorr.plot.canvas import PANEL, note
from hepcorr.results.view import Points, View, has_ticks_by_name

# All dark enough for grey print, where the shapes and the filling tell them apart.
COLOURS = ("#14213d", "#d55e00", "#0072b2", "#009e73", "#b0559b", "#a07800")
_MARKERS = "os^DvPX"
_LINES = ("-", "--", ":", "-.")
_KEY = "key to the marks"
_NOTES = "diagnostics"
UNKNOWN = "syst.?"


def style(k: int, count: int) -> dict[str, Any]:
    """The look of series k. Many series are classes or orders, so their colours run in step with them."""
    colour = COLOURS[k] if count <= len(COLOURS) else matplotlib.colormaps["viridis"](0.85 * k / (count - 1))
    return {"color": colour, "marker": _MARKERS[k % len(_MARKERS)], "markerfacecolor": "none" if k % 2 else colour}


def joined(k: int) -> dict[str, Any]:
    """Lines between the points, where there are too many series to follow one by its markers."""
    return {"linestyle": _LINES[k % len(_LINES)], "linewidth": 0.8}


def draw_points(ax: Axes, points: Points, label: str, look: dict[str, Any]) -> ErrorbarContainer:
    """Undefined values are left out. The caps are wider than the markers, so the smallest error still shows."""
    x, x_errors, values, errors, marked, *_ = points
    defined, has_error = np.isfinite(values), np.isfinite(np.atleast_2d(errors)).all(axis=0)
    size = (0.45 if len(x) <= 20 else 0.3) * matplotlib.rcParams["font.size"]
    options: dict[str, Any] = {"linestyle": "none", "markersize": size, "capsize": 0.8 * size, "elinewidth": 1, **look}
    for point in zip(x[defined & ~has_error], values[defined & ~has_error], strict=True):
        ax.annotate("±?", point, xytext=(size, 0), textcoords="offset points", va="center", fontsize="small")
    doubtful = marked & has_error
    if doubtful.any():
        _mark(ax, x[doubtful], values[doubtful], size, look["color"])
    _boxes(ax, points, size, look["color"])
    return ax.errorbar(
        x[defined],
        values[defined],
        yerr=errors[..., defined],
        xerr=None if x_errors is None else x_errors[..., defined],
        label=label,
        **options,
    )


def _boxes(ax: Axes, points: Points, size: float, colour: Any) -> None:
    """Each is a broad line, so that it is a little wider than the caps on any scale. That of x lies across."""
    centres = np.column_stack([points.x, points.values])
    defined = np.isfinite(centres).all(axis=1)
    for axis, sizes in enumerate([points.x_systematics, points.systematics]):
        if sizes is None:
            continue
        down, up = np.broadcast_to(sizes, (2, len(centres)))
        known = np.isfinite(down + up)
        ends = np.stack([centres, centres], axis=1)
        ends[:, :, axis] += np.column_stack([-down, up])
        look: dict[str, Any] = {"colors": [colour], "alpha": 0.28, "linewidths": 2.4 * size, "capstyle": "butt"}
        if (defined & known).any():
            ax.add_collection(LineCollection(list(ends[defined & known]), gid=f"{'xy'[axis]} boxes", zorder=1, **look))
        text, offset = (UNKNOWN, (0, -1.2 * size)) if axis else (f"x {UNKNOWN}", (0, -3.2 * size))
        for x, y in centres[defined & ~known]:
            ax.annotate(
                text, (x, y), offset, textcoords="offset points", ha="center", va="top", color=colour, size="small"
            )


def _mark(ax: Axes, x: Floats, y: Floats, size: float, colour: Any) -> None:
    """A question mark beside each point. It is text, so that it neither moves the limits nor counts as data."""
    for point in zip(x, y, strict=True):
        offset = 0.7 * size, 0.3 * size
        ax.annotate("?", point, xytext=offset, textcoords="offset points", color=colour, size=2 * size, weight="bold")
    explain_marks(ax, "? unreliable")


def explain_marks(ax: Axes, text: str) -> None:
    """Once for each panel, below its left corner, where it can hide no point."""
    if not any(old.get_gid() == _KEY for old in ax.texts):
        below = 0, -2.6 * matplotlib.rcParams["font.size"]
        options: dict[str, Any] = {"xycoords": "axes fraction", "textcoords": "offset points", "va": "center"}
        ax.annotate(text, (0, 0), below, size="x-small", color="0.35", gid=_KEY, **options)


def write_notes(ax: Axes, notes: Iterable[str]) -> None:
    """In the upper left corner, so that they stay with a panel that is cut out of its figure."""
    earlier = [line for old in ax.texts if old.get_gid() == _NOTES for line in old.get_text().splitlines()]
    if new := [text for text in dict.fromkeys(notes) if text not in earlier]:
        text = "\n" * len(earlier) + "\n".join(new)
        ax.text(0.03, 0.96, text, transform=ax.transAxes, va="top", size="x-small", color=COLOURS[1], gid=_NOTES)


def name_ticks(ax: Axes, names: Mapping[float, str], most: int) -> None:
    """For categories. Of more than `most`, only some are named."""
    ticks = list(names)[:: -(-len(names) // most)]
    texts = [plain(names[tick]) for tick in ticks]
    is_crowded = len(texts) * max(map(len, texts)) > 32
    ax.set_xticks(ticks, texts)
    if is_crowded:
        ax.tick_params(axis="x", labelrotation=90, labelsize="small")
        for key in (text for text in ax.texts if isinstance(text, Annotation) and text.get_gid() == _KEY):
            key.xyann = 0, -(1.2 + 0.55 * max(map(len, texts))) * matplotlib.rcParams["font.size"]
    ax.xaxis.set_minor_locator(NullLocator())


def finish(ax: Axes, view: View, shown: Sequence[Points], label: str, title: str = "", is_ratio: bool = False) -> None:
    """Label and scale a panel that holds these series."""
    axis = view.x
    x = np.unique(np.concatenate([np.zeros(0), *(own.x[np.isfinite(own.x)] for own in shown)]))
    values = np.concatenate([np.zeros(0), *(own.values for own in shown)])
    ax.set(xlabel=view.x_label, ylabel=label)
    write_notes(ax, (text for own in shown for text in own.notes))
    if title:
        ax.set_title(title, loc="right", fontsize="medium")
    if has_ticks_by_name(axis) and not view.against:
        name_ticks(ax, {k: axis.text(int(k)) for k in view.positions}, most=50)
        ax.margins(x=0.15 if len(view.positions) <= 12 else 0.02)
    elif not view.against and (not axis.edges or (len(x) == 1 and not axis.has_ranges and not is_ratio)):
        ax.set_xticks(np.union1d(x, view.positions))
        ax.xaxis.set_minor_locator(NullLocator())
        ax.margins(x=0.15)
    # The x range is that of the scan, also where its last points are undefined.
    ax.update_datalim(np.column_stack([x, np.zeros_like(x)]), updatey=False)
    ax.autoscale_view()

    defined = values[np.isfinite(values)]
    sizes = np.abs(defined[defined != 0])
    if not len(defined) and not any(np.size(line.get_xdata()) for line in ax.lines):
        note(ax, "no ratio: undefined, or the first\nis within its error of 0" if is_ratio else "no point is defined")
        return
    if not is_ratio and axis.role == Role.ORDER and len(x) > 1 and len(sizes) and sizes.max() > 1e3 * sizes.min():
        _many_decades(ax, defined, sizes)
    if ax.get_yscale() != "linear":
        return
    low, high = ax.get_ylim()
    if high - low < 1e-5 * abs(high):
        # A sum rule holds to rounding, and rounding is not what to zoom in on.
        ax.set_ylim(low - 0.1 * abs(low), high + 0.1 * abs(high), auto=None)
    elif low < 0 < high and not is_ratio:
        ax.axhline(0, color="0.6", linewidth=0.6, zorder=0)
    if hasattr(ax.yaxis.get_major_formatter(), "set_powerlimits"):
        ax.ticklabel_format(axis="y", scilimits=(-3, 4), useMathText=True, useOffset=False)


def panel_size(view: View) -> tuple[float, float]:
    """Many runs need a wide panel."""
    is_long = has_ticks_by_name(view.x) and not view.against and len(view.positions) > 20
    return (2.5 * PANEL[0], PANEL[1] + 0.5) if is_long else PANEL


def _many_decades(ax: Axes, defined: Floats, sizes: Floats) -> None:
    if (defined > 0).all():
        ax.set_yscale("log")
    else:
        ax.set_yscale("symlog", linthresh=10 ** np.ceil(np.log10(max(sizes.min(), 1e-6 * sizes.max()))))
        ax.yaxis.set_minor_locator(NullLocator())
    ax.autoscale_view()

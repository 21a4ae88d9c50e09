"""A series as points, a line or a band, and the axes around it."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias, get_args

import matplotlib
import numpy as np
from matplotlib import cbook
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.container import Container, ErrorbarContainer
from matplotlib.lines import Line2D
from matplotlib.ticker import NullLocator, ScalarFormatter
from matplotlib.transforms import Transform

from hepcorr.arrays import Array, Floats, Mask
from hepcorr.axes import Role
from hepcorr.errors import ConfigError, nearest
from hepcorr.labels import plain
from hepcorr.plot.canvas import PANEL, Style, font_size, scale, size_in_points
from hepcorr.plot.texts import clear_corner, explain_marks, note, shrink_to, write_in_corner, write_title
from hepcorr.results.view import Points, View, has_ticks_by_name

Look: TypeAlias = dict[str, Any]
"""matplotlib's arguments for a series, and its `style`."""

# All dark enough for grey print, where the shapes and the filling tell them apart.
COLOURS = ("#14213d", "#d55e00", "#0072b2", "#009e73", "#b0559b", "#a07800")
_MARKERS = "os^DvPX"
_LINES = ("-", "--", ":", "-.")
_OF_BARS = ("ecolor", "elinewidth", "capsize", "capthick", "errorevery", "barsabove", "fmt")
# What a panel's containers remember for later calls that draw into it.
_SIDEWAYS, _WORDS = "sideways", "label_and_title"
NO_SYSTEMATICS = "†"
MARKS = {"?": "? unreliable", "±?": "±? no error", NO_SYSTEMATICS: "† syst. unknown"}


class _Sideways(Transform):
    """Moves the points of a series on the page, each by no more than it has room, while their data stay true."""

    input_dims = output_dims = 2

    def __init__(self, ax: Axes, x: Floats, half_widths: Floats) -> None:
        super().__init__()
        self.ax, self.x, self.half_widths = ax, x, half_widths
        self._widest = 0.6 * font_size() / 72  # inches from one series to the next
        self.place, self._count, self._reach = 0.0, 1, half_widths

    def stand_among(self, series: Sequence["_Sideways"]) -> None:
        """A point stays in its bin, and nearer to its own x than to any other."""
        distances = np.abs(self.x[:, None] - np.concatenate([own.x for own in series]))
        to_next = distances.min(axis=1, where=distances > 1e-9, initial=np.ptp(self.ax.get_xlim()))
        self.place, self._count = series.index(self) - (len(series) - 1) / 2, len(series)
        self._reach = np.minimum(self.half_widths, to_next / 2)
        self.invalidate()

    def transform_non_affine(self, values: Any) -> Floats:
        moved = np.array(values, np.float64)
        if self.place:
            to_page = self.ax.get_xaxis_transform().transform
            at, end = (to_page(np.column_stack([x, 0 * x]))[:, 0] for x in (self.x, self.x + self._reach))
            room = np.minimum(1.4 * np.abs(end - at), 0.1 * self.ax.bbox.width)  # the outer ones stay in the frame
            steps = np.minimum(self._widest * self.ax.figure.dpi, room / self._count)
            rising = np.argsort(at)
            moved[:, 0] += self.place * np.interp(moved[:, 0], at[rising], steps[rising])
        return moved


def is_style_argument(key: str) -> bool:
    return key in _OF_BARS or hasattr(Line2D, f"set_{key}")


def given_look(given: Mapping[str, Any]) -> Look:
    """The caller's arguments, by their long names."""
    if (style := given.get("style", "points")) not in get_args(Style):
        raise ConfigError(f"There is no style {style!r}. {nearest(str(style), get_args(Style))}")
    if odd := [key for key in given if key != "style" and not is_style_argument(key)]:
        raise ConfigError(f"'{odd[0]}' is no style argument. Use those of matplotlib's errorbar, such as color.")
    return cbook.normalize_kwargs({key: value for key, value in given.items() if value is not None}, Line2D)


def look_of(k: int, count: int, given: Look | None = None, *, is_joined: bool = False) -> Look:
    """That of series k. Many series are classes or orders, so their colours run in step with them."""
    given = given or {}
    colour = COLOURS[k] if count <= len(COLOURS) else matplotlib.colormaps["viridis"](0.85 * k / (count - 1))
    look: Look = {"color": colour}
    if given.get("style") == "line":
        look["linestyle"] = _LINES[k % len(_LINES)]
    elif given.get("style") != "band":
        look |= {"marker": _MARKERS[k % len(_MARKERS)], "linestyle": "none"}
        look |= {"markerfacecolor": "none"} if k % 2 else {}
    if is_joined and "marker" in look:
        look |= {"linestyle": _LINES[k % len(_LINES)], "linewidth": 0.8 * scale()}
    if "fmt" in given:  # which any of ours would override
        look = {} if set(given["fmt"]) & set("bgrcmykwC") else {"color": colour}
    return look | given


def draw_series(ax: Axes, view: View, points: Points, label: str, look: Look) -> Any:
    """Undefined values are left out. Returns what a legend shows."""
    look = dict(look)
    style, size = look.pop("style", "points"), (0.45 if len(points.x) <= 20 else 0.3) * font_size()
    frame = ax.transData
    if style == "points":
        drawn, frame = _markers(ax, points, label, look, size, has_ranges=view.x.has_ranges and not view.against)
        colour: Any = drawn.lines[2][-1].get_color()[0]
        for axis, sizes in enumerate([points.x_systematics, points.systematics]):
            _boxes(ax, points, sizes, axis, frame, colors=[colour], linewidths=2.4 * size, gid=f"{'xy'[axis]} boxes")
    else:
        is_curve = bool(view.against) or not has_ticks_by_name(view.x)
        look.setdefault("markersize", size)
        drawn, colour = _curve(ax, points, label, look, is_band=style == "band", is_curve=is_curve)
    _mark(ax, points, frame, colour, size, has_errors=style != "line")
    return drawn


def _markers(
    ax: Axes, points: Points, label: str, look: Look, size: float, *, has_ranges: bool
) -> tuple[ErrorbarContainer, Transform]:
    """The caps are wider than the markers, so the smallest error still shows."""
    defined = np.isfinite(points.values)
    x, x_errors = points.x[defined], None if points.x_errors is None else points.x_errors[..., defined]
    look = {"markersize": size, "capsize": 0.8 * size, "elinewidth": scale(), "markeredgewidth": scale(), **look}
    drawn = ax.errorbar(x, points.values[defined], points.errors[..., defined], x_errors, **look)
    drawn.set_label(label)
    half_widths = np.atleast_2d(x_errors).min(axis=0) if has_ranges and x_errors is not None else np.zeros_like(x)
    sideways = vars(drawn)[_SIDEWAYS] = _Sideways(ax, x, np.where(half_widths > 0, half_widths, np.inf))
    frame = ax.transData + sideways
    line, caps, bars = drawn.lines
    # A horizontal bar shows a true range, so it stays.
    for artist in filter(None, [line, *(cap for cap in caps if cap.get_marker() == "_"), bars[-1]]):
        artist.set_transform(frame)
    return drawn, frame


def _curve(ax: Axes, points: Points, label: str, look: Look, *, is_band: bool, is_curve: bool) -> tuple[Any, Any]:
    """With its colour. A point that has no neighbour to be joined to is a dash, in a box if there is a band."""
    rising = np.argsort(points.x)
    x, y = points.x[rising], points.values[rising]
    defined = np.pad(np.isfinite(x + y), 1)
    alone = defined[1:-1] & ~(is_curve & (defined[:-2] | defined[2:]))
    width, formats = look.get("linewidth", 1.4 * scale()), [look["fmt"]] if "fmt" in look else []
    look = {"linewidth": width, "zorder": 1.5} | {key: own for key, own in look.items() if key not in _OF_BARS}
    if alone.any() and "marker" not in look:
        look |= {"marker": "_", "markevery": alone, "markersize": 2 * font_size(), "markeredgewidth": width}
    (line,) = ax.plot(x, y, *formats, **(look if is_curve else look | {"linestyle": "none"}))
    parts: list[Any] = [line]
    total = [] if points.systematics is None else [np.hypot(points.errors, points.systematics)]
    for sizes in [points.errors, *total] if is_band else []:
        down, up = np.broadcast_to(sizes, (2, len(x)))[:, rising]
        shade = {"color": line.get_color(), "alpha": 0.28 * look.get("alpha", 1), "linewidth": 0, "zorder": 0.9}
        parts.insert(0, ax.fill_between(x, y - down, y + up, where=~alone, **shade))
        lone = points._replace(values=np.where(alone[np.argsort(rising)], points.values, np.nan))
        _boxes(ax, lone, sizes, 1, ax.transData, colors=[line.get_color()], linewidths=2 * font_size())
    bundle = ax.add_container(Container(parts))  # a panel's containers count its series
    drawn = bundle if is_band else line
    drawn.set_label(label)
    return drawn, line.get_color()


def _boxes(ax: Axes, points: Points, sizes: Floats | None, axis: int, frame: Transform, **look: Any) -> None:
    """Each is a broad line, so that it is a little wider than the caps on any scale. That of x lies across."""
    if sizes is None:
        return
    centres = np.column_stack([points.x, points.values])
    ends = np.stack([centres, centres], axis=1)
    ends[:, :, axis] += np.broadcast_to(sizes, (2, len(centres))).T * [-1, 1]
    if len(ends := ends[np.isfinite(ends).all(axis=(1, 2))]):
        boxes = LineCollection(list(ends), alpha=0.28, capstyle="butt", zorder=1, transform=frame, **look)
        ax.add_collection(boxes, autolim=False)
        ax.update_datalim(ends.reshape(-1, 2))


def mark_values(ax: Axes, x: Array, values: Array, errors: Floats, marked: Mask, colour: Any) -> None:
    """The marks of points that something else has drawn."""
    _mark(ax, Points(x, None, values, errors, marked), ax.transData, colour, 0.45 * font_size(), has_errors=True)


def _mark(ax: Axes, points: Points, frame: Transform, colour: Any, size: float, *, has_errors: bool) -> None:
    """What is doubtful or unknown. It is text, so that it neither moves the limits nor counts as data."""

    def unknown(sizes: Floats | None) -> Mask:
        return np.asarray(has_errors and sizes is not None and ~np.isfinite(np.atleast_2d(sizes)).all(axis=0))

    no_error, no_box = unknown(points.errors), unknown(points.systematics) | unknown(points.x_systematics)
    flags = np.column_stack(np.broadcast_arrays(points.marked & ~no_error, no_error, no_box))
    # A point's marks are one short word, so that those of its neighbours have room.
    look = {"size": 2 * size, "weight": "bold", "color": colour, "annotation_clip": True}
    for k in np.flatnonzero(flags.any(axis=1) & np.isfinite(points.x + points.values)):
        own, at = list(itertools.compress(MARKS, flags[k])), (points.x[k], points.values[k])
        ax.annotate("".join(own), at, (0.7 * size, 0.3 * size), frame, "offset points", **look)
        explain_marks(ax, *(MARKS[sign] for sign in own))


def _remembered(ax: Axes, key: str) -> list[Any]:
    return [vars(own)[key] for own in ax.containers if key in vars(own)]


def _spread(ax: Axes) -> None:
    """Moves apart the series of points that share an x."""
    every = _remembered(ax, _SIDEWAYS)
    sharing = [
        own for own in every if any(other is not own and np.isclose(own.x[:, None], other.x).any() for other in every)
    ]
    for own in sharing:
        own.stand_among(sharing)


def is_spread(ax: Axes) -> bool:
    return any(own.place for own in _remembered(ax, _SIDEWAYS))


def _name_panel(ax: Axes, count: int, label: str, title: str) -> None:
    """The last `count` series are new. What is written must hold for those of earlier calls too."""
    earlier = _remembered(ax, _WORDS)
    for own in ax.containers[len(ax.containers) - count :]:
        vars(own)[_WORDS] = label, title
    labels, titles = map(dict.fromkeys, zip(*earlier, (label, title), strict=True))
    ax.set_ylabel(" or ".join(labels), multialignment="center")
    shrink_to(ax.yaxis.label, 1.1 * size_in_points(ax)[1])
    if any(titles):
        write_title(ax, title if len(titles) == 1 else "")


def write_notes(ax: Axes, notes: Sequence[str]) -> None:
    write_in_corner(ax, notes, COLOURS[1], share=0.7)


def name_ticks(ax: Axes, names: Mapping[float, str], most: int) -> None:
    """For categories. Of more than `most`, only some are named."""
    ticks = list(names)[:: -(-len(names) // most)]
    texts = [plain(names[tick]) for tick in ticks]
    is_crowded = len(texts) * max(map(len, texts)) > 32
    ax.set_xticks(ticks, texts)
    if is_crowded:
        ax.tick_params(axis="x", labelrotation=90, labelsize=0.8 * font_size())
    ax.xaxis.set_minor_locator(NullLocator())


def finish(ax: Axes, view: View, shown: Sequence[Points], label: str, title: str = "", is_ratio: bool = False) -> None:
    """Label and scale a panel that holds these series."""
    axis = view.x
    x = np.unique(np.concatenate([np.zeros(0), *(own.x[np.isfinite(own.x)] for own in shown)]))
    values = np.concatenate([np.zeros(0), *(own.values for own in shown)])
    ax.set_xlabel(view.x_label)
    _name_panel(ax, len(shown), label, title)
    write_notes(ax, [text for own in shown for text in own.notes])
    ax.set_xmargin(max(ax.get_xmargin(), 0.08))  # some styles have none, and would cut the outer points in half
    if has_ticks_by_name(axis) and not view.against:
        name_ticks(ax, {k: axis.text(int(k)) for k in view.positions}, most=50)
        ax.margins(x=0.15 if len(view.positions) <= 12 else 0.02)
    elif not view.against and (not axis.edges or (len(x) == 1 and not axis.has_ranges and not is_ratio)):
        ax.set_xticks(np.union1d(x, view.positions))
        ax.xaxis.set_minor_locator(NullLocator())
        ax.margins(x=0.15)
    # The x range is that of the scan, also where its last points are undefined.
    ax.update_datalim(np.column_stack([x, np.zeros_like(x)]), updatey=False)
    ax.autoscale_view(tight=True)  # or a style may round the limits, to a negative gap
    _spread(ax)

    defined = values[np.isfinite(values)]
    sizes = np.abs(defined[defined != 0])
    if not len(defined) and not any(np.size(line.get_xdata()) for line in ax.lines):
        note(ax, "no ratio: undefined, or the first\nis within its error of 0" if is_ratio else "no point is defined")
        return
    if not is_ratio and axis.role == Role.ORDER and len(x) > 1 and len(sizes) and sizes.max() > 1e3 * sizes.min():
        _many_decades(ax, defined, sizes)
    if ax.get_yscale() == "linear":
        _linear_scale(ax, is_ratio)
    clear_corner(ax)


def _linear_scale(ax: Axes, is_ratio: bool) -> None:
    low, high = ax.get_ylim()
    if high - low < 1e-5 * abs(high):
        # A sum rule holds to rounding, and rounding is not what to zoom in on.
        ax.set_ylim(low - 0.1 * abs(low), high + 0.1 * abs(high), auto=None)
    elif low < 0 < high and not is_ratio:
        ax.axhline(0, color="0.6", linewidth=0.6 * scale(), zorder=0)
    if isinstance(ax.yaxis.get_major_formatter(), ScalarFormatter):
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

"""Figures and their panels."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, TypeAlias

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.ticker import FuncFormatter, MaxNLocator

from hepcorr.arrays import Array
from hepcorr.errors import ConfigError

PANEL = (4.0, 3.1)  # inches, for fonts of 10 points
_FONTS = ("font.size", "axes.labelsize", "xtick.labelsize", "ytick.labelsize", "legend.fontsize")


@dataclass(frozen=True)
class Drawing:
    """What a plotting call drew."""

    figure: Figure
    axes: list[Axes]
    """The panels, row by row."""
    artists: list[Any] = field(default_factory=list)
    """What shows the data, panel by panel: an `ErrorbarContainer` for each series of points, for example."""

    def __repr__(self) -> str:
        return f"<Drawing of {len(self.axes)} panel{'s' * (len(self.axes) != 1)}>"


class Sheet(Figure):
    """An empty figure that pyplot does not know, so that writing files needs no backend and leaves nothing open."""


Target: TypeAlias = Axes | Sequence[Axes] | Array | Sheet | None
Style: TypeAlias = Literal["points", "line", "band"]


def is_ours(ax: Target) -> bool:
    return ax is None or isinstance(ax, Sheet)


def font_size() -> float:
    """The largest of the style. An experiment's style has fonts that are made for a far larger figure."""
    sizes = (matplotlib.rcParams[key] for key in _FONTS)  # type: ignore[index, unused-ignore]
    return max(FontProperties(size=size).get_size_in_points() for size in sizes)


def scale() -> float:
    """Our figures and their marks grow with the fonts."""
    return font_size() / 10


def size_in_points(ax: Axes) -> tuple[float, float]:
    return 72 * ax.bbox.width / ax.figure.dpi, 72 * ax.bbox.height / ax.figure.dpi


def font_size_in(ax: Axes) -> float:
    """A style's fonts may be too large for what is written inside the caller's axes."""
    return min(font_size(), size_in_points(ax)[0] / 26)


class _Layout(ConstrainedLayoutEngine):
    """Closes the gaps that the constrained layout leaves between the panels of a stack."""

    def __init__(self) -> None:
        super().__init__(w_pad=0.07 * scale(), h_pad=0.06 * scale())
        self.stacks: list[list[Axes]] = []

    def execute(self, fig: Figure) -> None:
        super().execute(fig)
        for upper, lower in (pair for stack in self.stacks for pair in itertools.pairwise(stack)):
            box, seam = upper.get_position(), lower.get_position().y1
            upper.set_position((box.x0, seam, box.width, box.y1 - seam))
            upper.set_in_layout(True)


class _BelowTheSeam(MaxNLocator):
    """Leaves out a tick whose label would meet one of the panel above."""

    def tick_values(self, vmin: float, vmax: float) -> Any:
        ticks = np.asarray(super().tick_values(vmin, vmax))
        return ticks[ticks < vmax - 0.15 * (vmax - vmin)]


def new_figure(ax: Target, width: float, height: float) -> Figure:
    if isinstance(ax, Sheet):
        figure: Figure = ax
    else:
        from matplotlib import pyplot

        figure = pyplot.figure()
    figure.set_size_inches(width * scale(), height * scale())
    figure.set_layout_engine(_Layout())
    return figure


def given_axes(ax: Target, count: int, remedy: str) -> Drawing:
    axes = list(np.array(ax, dtype=object).ravel())
    if not all(isinstance(one, Axes) for one in axes):
        raise ConfigError(f"ax must be matplotlib axes, or a list of them, not {type(ax).__name__}.")
    if len(axes) != count:
        raise ConfigError(f"This plot has {count} panel(s), and ax has {len(axes)}. {remedy}")
    return Drawing(axes[0].figure.figure, axes)


def wrapped(count: int) -> int:
    """The number of columns for so many panels."""
    return count if count <= 3 else 2 if count == 4 else 3 if count <= 9 else 4


def panels(ax: Target, count: int, remedy: str, columns: int = 0, size: tuple[float, float] = PANEL) -> Drawing:
    """The caller's axes, or else a new figure."""
    if not is_ours(ax):
        return given_axes(ax, count, remedy)
    columns = columns or wrapped(count)
    rows = math.ceil(count / columns)
    figure = new_figure(ax, size[0] * columns + 0.6, size[1] * rows + 0.4)
    grid = figure.add_gridspec(rows, columns)
    return Drawing(figure, [styled(figure.add_subplot(grid[k])) for k in range(count)])


def stacks(ax: Target, count: int, columns: int, size: tuple[float, float], below: int) -> list[list[Axes]]:
    """A new figure, in which each panel stands on `below` low ones that share its x axis."""
    rows, heights = math.ceil(count / columns), [size[1] - 0.5, *[1.1] * below]
    figure = new_figure(ax, size[0] * columns + 0.6, (sum(heights) + 0.6) * rows + 0.2)
    grid = figure.add_gridspec(len(heights) * rows, columns, height_ratios=heights * rows, hspace=0)
    layout = figure.get_layout_engine()
    assert isinstance(layout, _Layout)
    for row, column in (divmod(k, columns) for k in range(count)):
        stack = [styled(figure.add_subplot(grid[len(heights) * row, column]))]
        for step in range(1, len(heights)):
            stack[-1].tick_params(labelbottom=False)
            lower = figure.add_subplot(grid[len(heights) * row + step, column], sharex=stack[0])
            stack.append(as_lower_panel(styled(lower)))
        layout.stacks.append(stack)
    figure.align_ylabels()
    return layout.stacks


def as_lower_panel(ax: Axes) -> Axes:
    """Nothing of its y axis may reach into the panel above, not even a common factor."""
    ax.yaxis.set_major_locator(_BelowTheSeam(5, steps=[1, 2, 5, 10], min_n_ticks=3))
    ax.yaxis.set_major_formatter(FuncFormatter(lambda y, _: f"{y:.7g}".replace("-", "−")))
    return ax


def styled(ax: Axes) -> Axes:
    ax.minorticks_on()
    ax.tick_params(which="both", direction="in", top=True, right=True)
    ax.tick_params(pad=0.45 * font_size())  # so that the two labels at the origin stay apart
    # A common factor of x would meet a label at the right end, and without it the numbers need more room.
    ax.ticklabel_format(axis="x", scilimits=(-5, 7), useOffset=False)
    ax.locator_params(axis="x", nbins=7)
    return ax


def legend(drawing: Drawing, ax: Target, handles: Mapping[str, Any], title: str = "") -> None:
    """In our own figures it goes beside the panels, where it can hide no point."""
    options: dict[str, Any] = {"title": title or None, "frameon": False, "alignment": "left"}
    size = FontProperties(size=matplotlib.rcParams["legend.fontsize"]).get_size_in_points()
    size = size if is_ours(ax) else min(size, font_size_in(drawing.axes[0]))
    options |= {"fontsize": size, "title_fontsize": size, "labelspacing": 0.6}
    if not is_ours(ax):
        earlier, labels = drawing.axes[0].get_legend_handles_labels()
        handles = {**dict(zip(labels, earlier, strict=True)), **handles}
        drawing.axes[0].legend(handles.values(), handles.keys(), **options)
        return
    figure = drawing.figure
    width, height = figure.get_size_inches()
    columns = math.ceil(len(handles) / max(1, int(height / (0.25 * scale())) - 2))
    box = figure.legend(handles.values(), handles.keys(), loc="outside right upper", ncols=columns, **options)
    room = box.get_window_extent()
    figure.set_size_inches(width + room.width / figure.dpi, max(height, room.height / figure.dpi + 0.3 * scale()))

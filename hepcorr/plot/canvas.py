"""Figures and their panels."""

import math
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hepcorr.arrays import Array
from hepcorr.errors import ConfigError, OutputError
from hepcorr.labels import plain
from hepcorr.output.folder import FIGURE_MARK, is_our_figure
from hepcorr.writing import whole_file

PANEL = (4.0, 3.1)  # inches
_DOLLARS = re.compile(r"(?<!\\)\$(?:(.*?)(?<!\\)\$)?")  # a pair, or one alone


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


def is_ours(ax: Target) -> bool:
    return ax is None or isinstance(ax, Sheet)


def new_figure(ax: Target, width: float, height: float) -> Figure:
    if isinstance(ax, Sheet):
        figure: Figure = ax
    else:
        from matplotlib import pyplot

        figure = pyplot.figure()
    figure.set_size_inches(width, height)
    figure.set_layout_engine("constrained", w_pad=0.07, h_pad=0.06)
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


def styled(ax: Axes) -> Axes:
    ax.minorticks_on()
    ax.tick_params(which="both", direction="in", top=True, right=True)
    return ax


def legend(drawing: Drawing, ax: Target, handles: Mapping[str, Any], title: str = "") -> None:
    """In our own figures it goes beside the panels, where it can hide no point."""
    options: dict[str, Any] = {"title": title or None, "frameon": False, "alignment": "left"}
    if not is_ours(ax):
        drawing.axes[0].legend(handles.values(), handles.keys(), **options)
        return
    figure = drawing.figure
    width, height = figure.get_size_inches()
    columns = math.ceil(len(handles) / max(1, int(height / 0.25) - 2))
    box = figure.legend(handles.values(), handles.keys(), loc="outside right upper", ncols=columns, **options)
    size = box.get_window_extent()
    figure.set_size_inches(width + size.width / figure.dpi, max(height, size.height / figure.dpi + 0.3))


def label_text(label: str) -> str:
    r"""A user's label for matplotlib. Two $ signs that do not enclose mathematics stay what they are.

    >>> print(label_text(r"$p_T$ > $2$"), label_text("from $5 to $10"))
    $p_T$ > $2$ from \$5 to \$10
    """

    def kept_or_escaped(found: re.Match[str]) -> str:
        inside, after = found[1], label[found.end() : found.end() + 1]
        is_tight = inside and inside == inside.strip() and not after.isdigit() and not inside.endswith(("/", "-", ","))
        return found[0] if inside is not None and (is_tight or re.search(r"[\\^_{]", inside)) else plain(found[0])

    text = _DOLLARS.sub(kept_or_escaped, label)
    try:  # bad mathematics would otherwise fail much later, when the figure is shown
        if "$" in text:
            Figure().text(0, 0, text).get_window_extent()
    except ValueError:
        raise ConfigError(
            f"matplotlib cannot draw the label '{label}'. Check what is between the $ signs, or write them as \\$."
        ) from None
    return text


def note(ax: Axes, text: str) -> None:
    """Says why a panel is empty."""
    ax.text(0.5, 0.5, text, transform=ax.transAxes, ha="center", va="center", color="0.35", size="small")
    ax.set_yticks([])
    ax.set_yticks([], minor=True)


def write_figure(figure: Figure, folder: str | os.PathLike[str], stem: str) -> list[Path]:
    """A file of that name is set aside, unless it is a figure of ours, which can be drawn again."""
    paths = [Path(folder, f"{stem}.{suffix}") for suffix in ("png", "pdf")]
    try:
        Path(folder).mkdir(parents=True, exist_ok=True)
        for path, maker in zip(paths, ("Software", "Creator"), strict=True):
            with whole_file(path, keep_earlier=not is_our_figure(path)) as partial:
                figure.savefig(partial, format=path.suffix[1:], dpi=130, metadata={maker: FIGURE_MARK})
            figure.set_layout_engine("none")  # the layout takes half of the time, and once is enough
    except OSError as error:
        raise OutputError(f"Cannot write plots to {folder}: {error.strerror or error}. Choose another place.") from None
    return paths

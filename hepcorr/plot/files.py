"""Figures as PNG and PDF. Most of the time goes into ticks and mathematics, so both are spared where they repeat."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axis import Axis
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.mathtext import MathTextParser
from matplotlib.ticker import NullFormatter, NullLocator

from hepcorr.errors import OutputError
from hepcorr.output.folder import FIGURE_MARK, is_our_figure
from hepcorr.plot.canvas import scale
from hepcorr.writing import whole_file


def write_figure(figure: Figure, folder: str | os.PathLike[str], stem: str) -> list[Path]:
    """A file of that name is set aside, unless it is a figure of ours, which can be drawn again."""
    paths = [Path(folder, f"{stem}.{suffix}") for suffix in ("png", "pdf")]
    _lay_out(figure)
    try:
        Path(folder).mkdir(parents=True, exist_ok=True)
        for path, maker in zip(paths, ("Software", "Creator"), strict=True):
            with whole_file(path, keep_earlier=not is_our_figure(path)) as partial:
                figure.savefig(partial, format=path.suffix[1:], dpi=figure.dpi, metadata={maker: FIGURE_MARK})
    except OSError as error:
        raise OutputError(f"Cannot write plots to {folder}: {error.strerror or error}. Choose another place.") from None
    return paths


def _lay_out(figure: Figure) -> None:
    """Once and for all: a figure that still has a layout engine is drawn twice for each file."""
    FigureCanvasAgg(figure)  # which keeps the sizes of the texts for the PNG
    figure.set_dpi(130 / scale())
    axes = [axis for ax in figure.axes for axis in (ax.xaxis, ax.yaxis) if _has_plain_minor_ticks(axis)]
    locators = [axis.get_minor_locator() for axis in axes]
    for axis in axes:
        axis.set_minor_locator(NullLocator())
    if engine := figure.get_layout_engine():
        engine.execute(figure)
    figure.set_layout_engine(None)
    for axis, locator in zip(axes, locators, strict=True):
        axis.set_minor_locator(locator)
        _draw_minor_ticks(axis)
        axis.set_minor_locator(NullLocator())


def _has_plain_minor_ticks(axis: Axis) -> bool:
    if isinstance(axis.get_minor_locator(), NullLocator) or not (axis.axes.axison and axis.get_visible()):
        return False
    return (
        isinstance(axis.get_minor_formatter(), NullFormatter) and not axis.get_minor_ticks(1)[0].gridline.get_visible()
    )


def _draw_minor_ticks(axis: Axis) -> None:
    """As one line of markers on each side. matplotlib makes five artists for each tick."""
    low, high = sorted(axis.get_view_interval())
    at, rounding = np.asarray(axis.get_minorticklocs()), 1e-10 * (high - low)
    at = at[(at >= low - rounding) & (at <= high + rounding)]
    (tick,) = axis.get_minor_ticks(1)
    for side, model in enumerate([tick.tick1line, tick.tick2line]):
        points = at, np.full(len(at), side)
        marks = Line2D(*(points if axis is axis.axes.xaxis else points[::-1]))
        marks.update_from(model)
        marks.set(linestyle="none", zorder=axis.get_zorder(), clip_on=False)
        axis.axes.add_artist(marks)


@contextmanager
def typesetting_once() -> Iterator[None]:
    """For many figures of one style. matplotlib would parse the same labels anew for each file."""
    usual = MathTextParser.parse
    parsers: dict[str, Any] = {}

    @lru_cache(maxsize=2000)
    def parsed(kind: str, *arguments: Any, **keywords: Any) -> Any:
        return usual(parsers[kind], *arguments, **keywords)

    def parse(parser: Any, s: str, dpi: float = 72, prop: Any = None, **keywords: Any) -> Any:
        parsers[kind := repr(vars(parser))] = parser  # for pixels or for paths
        return parsed(kind, s, dpi, prop and prop.copy(), **keywords)

    MathTextParser.parse = parse  # type: ignore[method-assign, assignment]
    try:
        yield
    finally:
        MathTextParser.parse = usual  # type: ignore[method-assign]

"""The correlations between measured points."""

import itertools
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from hepcorr.algebra.jackknife import FULL, REPLICAS, Estimate
from hepcorr.axes import Axis, Role
from hepcorr.errors import ConfigError, NotFoundError
from hepcorr.labels import plain
from hepcorr.plot.canvas import Drawing, Target, font_size, is_ours, panels
from hepcorr.plot.caption import statements
from hepcorr.plot.texts import drawable, write_heading, write_title
from hepcorr.plot.values import DIVERGING
from hepcorr.results.result import Result
from hepcorr.results.view import View, without_unit

_MOST_POINTS = 2000
_NUMBERED, _NAMED = 12, 36  # up to so many points, each cell shows its number, and each row its name


def correlation(result: Result, name: str, /, *others: str, ax: Target = None, **at: Any) -> Drawing:
    """The correlation coefficients between the points of one or more results, in the order of `Result.covariance`.

    A selection holds for each result that has that axis. Rows of undefined points stay blank.
    """
    whole = [View.of(result, own, {}) for own in (name, *others)]
    for axis in at:
        if not any(axis in view.bins for view in whole):
            raise NotFoundError(f"None of {', '.join((name, *others))} has an axis '{axis}'. Leave it out.")
    views = [View.of(result, view.measurement.name, {k: v for k, v in at.items() if k in view.bins}) for view in whole]
    count = sum(int(np.prod([len(bins) for bins in view.bins.values()])) for view in views)
    if count > _MOST_POINTS:
        raise ConfigError(f"{count} points are too many to draw: the limit is {_MOST_POINTS}. Select a class or order.")

    views = list(map(drawable, views))
    every = range(len(views[0].measurement.rows))
    rows = np.hstack([v.measurement.rows[np.ix_(every, *v.bins.values())].reshape(len(every), -1) for v in views])
    estimate = Estimate(rows[FULL], rows[REPLICAS])
    with np.errstate(all="ignore"):
        matrix = estimate.covariance / np.outer(estimate.errors, estimate.errors)

    side = float(np.clip(2.8 + 0.22 * count, 4, 8))
    drawing = panels(ax, 1, "Give one.", size=(side + 0.8, side))
    (panel,) = drawing.axes
    image = panel.imshow(
        np.ma.masked_invalid(matrix), cmap=DIVERGING, vmin=-1, vmax=1, aspect="auto", interpolation="none"
    )
    panel.figure.colorbar(image, ax=panel, label="correlation coefficient", pad=0.03)
    drawing.artists.append(image)
    _name_rows(panel, [row for view in views for row in _rows(view, len(views) > 1)])
    write_title(panel, views[0].title({}))
    for i, j in np.argwhere(np.isfinite(matrix)) if count <= _NUMBERED else ():
        colour = "black" if abs(matrix[i, j]) < 0.6 else "white"
        panel.text(
            j,
            i,
            f"{matrix[i, j]:.2f}".replace("-", "−"),
            ha="center",
            va="center",
            size=0.7 * font_size(),
            color=colour,
        )
    if is_ours(ax):
        write_heading(drawing.figure, "; ".join(statements(result, name, *others)))
    return drawing


def _rows(view: View, with_name: bool) -> list[tuple[str, str]]:
    """For each point, the words for its block, and those for its place in the block."""
    rows = []
    order = view.measurement.order_axis
    free = [axis for axis in view.measurement.axes if axis is order or len(view.bins[axis.name]) > 1]
    for place in view.places(view.measurement.axes):
        words = [_word(view, axis, place[axis.name]) for axis in free]
        if order is None or (with_name and view.label(place) != view.measurement.name):
            words.insert(0, view.measurement.name)
        rows.append((", ".join(words[:-1]), words[-1]))
    return rows


def _word(view: View, axis: Axis, index: int) -> str:
    if axis.role == Role.ORDER:
        return view.label({axis.name: index}).split(" [")[0]
    if axis.role == Role.EVENTS:
        return plain(axis.text(index))
    return f"{axis.name if axis.role == Role.SCAN else without_unit(axis)} {plain(axis.text(index, digits=3))}"


def _name_rows(ax: Axes, rows: list[tuple[str, str]]) -> None:
    blocks = [(block, len(list(run))) for block, run in itertools.groupby(block for block, _ in rows)]
    ends = np.cumsum([size for _, size in blocks])
    if len(rows) <= _NAMED or len(blocks) == 1:
        ticks = {float(k): ", ".join(filter(None, row)) for k, row in enumerate(rows)}
    else:
        ticks = {end - (size + 1) / 2: block for (block, size), end in zip(blocks, ends, strict=True)}
    step = -(-len(ticks) // _NAMED)
    places, names = list(ticks)[::step], list(ticks.values())[::step]
    ax.set_xticks(places, names, rotation=90, size=0.8 * font_size())
    ax.set_yticks(places, names, size=0.8 * font_size())
    ax.minorticks_off()
    ax.tick_params(length=0)
    for end in ends[:-1] if len(blocks) <= _NAMED else ():
        ax.axhline(end - 0.5, color="white", linewidth=1)
        ax.axvline(end - 0.5, color="white", linewidth=1)

"""Every figure of a result, or of several, as files."""

import functools
import itertools
import os
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from hepcorr.axes import Axis, Role, file_word
from hepcorr.errors import HepcorrWarning, MergeError, NotFoundError
from hepcorr.plot.canvas import Drawing, Sheet, write_figure
from hepcorr.plot.comparison import overlay
from hepcorr.plot.controls import control, cut_flow
from hepcorr.plot.matrix import correlation
from hepcorr.plot.sketch import windows
from hepcorr.plot.values import draw, part_names, parts
from hepcorr.plot.view import View
from hepcorr.results.result import Result, findings_of

# A file name without its suffix, and what draws it. No name of a result has a hyphen, so none can clash.
Figures = Iterator[tuple[str, Callable[..., Drawing]]]
_MOST_PANELS = 12  # above this, each class gets its own file
_MOST_POINTS = 400  # above this, a correlation matrix is no picture


def of_result(result: Result, names: Iterable[str] = ()) -> Figures:
    """The figures of the named results; by default of all, and the control plots."""
    config, chosen = findings_of(result).config, list(names)
    # Projections and parts are drawn with their whole.
    for name in chosen or [*config.observables, *config.derived]:
        view = View.of(result, name, {})
        for suffix, at in _pages([view], view.others if view.map_axes else view.panel_axes):
            yield name + suffix, functools.partial(draw, result, name, at=at)
        if part_names(result, name):
            for suffix, at in _pages([view], view.others):
                yield f"{name}-parts{suffix}", functools.partial(parts, result, name, **at)
        if not view.map_axes and 1 < view.measurement.estimate.values.size <= _MOST_POINTS:
            yield f"{name}-correlation", functools.partial(correlation, result, name)
        if name in config.observables and config.observables[name].particle_cuts:
            yield f"{name}-windows", functools.partial(windows, result, name)
    if not chosen:
        yield "control-histograms", functools.partial(control, result)
        yield "cut-flow", functools.partial(cut_flow, result)


def of_results(results: Mapping[str, Result], names: Iterable[str] = (), ratio: bool = True) -> Figures:
    """Overlays of the named results; by default of all that they share, with maps by their projections."""
    first, *others = results.values()
    shared = [name for name in first if all(name in list(other) for other in others)]
    chosen = list(names) or [n for n in shared if not any(View.of(r, n, {}).map_axes for r in results.values())]
    if not chosen:
        raise NotFoundError("These results have no observable of the same name. Plot each by itself.")
    for name in chosen:
        views = [View.of(result, name, {}) for result in results.values()]
        for suffix, at in _pages(views, views[0].others):
            yield f"{name}-overlay{suffix}", functools.partial(overlay, results, name, ratio=ratio, **at)


def _pages(views: list[View], panel_axes: list[Axis]) -> list[tuple[str, dict[str, Any]]]:
    """A suffix and a selection for each file. One axis after another goes into files, until the panels are few."""
    pages: list[tuple[str, dict[str, Any]]] = [("", {})]
    count = len(views[0].places(panel_axes))
    for axis in panel_axes:
        if count <= _MOST_PANELS or axis.role == Role.ORDER:
            continue
        others = [view.measurement.axis(axis.name) for view in views]
        shared = [k for k in range(len(axis)) if all(o and o.find(axis.selector(k)) is not None for o in others)]
        if shared:
            count //= len(axis)
            pages = [
                (f"{suffix}-{file_word(f'{axis.word} {axis.text(k)}', '-')}", at | {axis.name: axis.selector(k)})
                for (suffix, at), k in itertools.product(pages, shared)
            ]
    return pages


def write(figures: Figures, folder: str | os.PathLike[str]) -> Iterator[Path]:
    """Yields each PNG once it and its PDF are written. An overlay of results that do not match is skipped."""
    problems, written = [], False
    for stem, drawn in list(figures):
        try:
            figure = drawn(ax=Sheet()).figure
        except MergeError as error:
            problems.append(error)
            continue
        written = True
        yield write_figure(figure, folder, stem)[0]
    if problems and not written:
        raise problems[0]
    for problem in problems:
        warnings.warn(f"Not drawn: {problem}", HepcorrWarning, stacklevel=2)

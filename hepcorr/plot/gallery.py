"""The figures of `hepcorr plot`, as files: those of a result, of several, and beside published tables."""

import functools
import itertools
import os
import shlex
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hepcorr.axes import Axis, Role, file_word, with_role
from hepcorr.diagnostics import warn
from hepcorr.errors import ConfigError, MergeError, NotFoundError
from hepcorr.labels import plain
from hepcorr.plot.breakdown import systematics
from hepcorr.plot.canvas import Drawing, Sheet
from hepcorr.plot.comparison import overlay
from hepcorr.plot.controls import control, cut_flow
from hepcorr.plot.curves import NOT_DRAWN
from hepcorr.plot.files import typesetting_once, write_figure
from hepcorr.plot.matrix import correlation
from hepcorr.plot.placing import Published, blocks_for, is_exported_from, is_of, published, readable
from hepcorr.plot.sketch import windows
from hepcorr.plot.texts import label_text, write_heading
from hepcorr.plot.values import draw, part_names, parts, projection_names
from hepcorr.progress import tracked
from hepcorr.results.result import Result, findings_of
from hepcorr.results.view import View

# A file name without its suffix, and what draws it. No name of a result has a hyphen, so none can clash.
Figures = Iterator[tuple[str, Callable[..., Drawing]]]
_MOST_PANELS = 12  # above this, each class gets its own file
_MOST_POINTS = 400  # above this, a correlation matrix is no picture


def against_suffix(x: str | None) -> str:
    return "" if x is None else "-vs-" + file_word(x, "")


def drawn_against(result: Result, x: str) -> list[str]:
    """The results that fit this x. Functions of Δη or Δφ would have a series for each bin, and are left out."""
    names, problems = [], []
    for name, measurement in findings_of(result).measurements.items():
        try:
            view = View.of(result, name, {}, x)
        except ConfigError as error:
            problems.append(error)
            continue
        is_x = len(measurement.labels) == 1 and name in (x, x.partition("(")[0])
        if not is_x and not any(len(axis) > 1 for axis in with_role(view.others, Role.DIFFERENCE)):
            names.append(name)
    if not names:
        raise problems[0] if problems else NotFoundError(f"No other result can be drawn against {x}. Try --only NAME.")
    return names


def of_result(result: Result, names: Iterable[str] = (), x: str | None = None) -> Figures:
    """The figures of the named results; by default of all, and the control plots. With `x`, no checks."""
    config, chosen = findings_of(result).config, list(names)
    # Projections and parts are drawn with their whole.
    companions = {own for name in config.observables for own in _companions(result, name)}
    for name in chosen or [own for own in (drawn_against(result, x) if x else result) if own not in companions]:
        view, stem = View.of(result, name, {}, x), name + against_suffix(x)
        pages = _pages([view], view.others if view.map_axes else view.panel_axes)
        for suffix, at in pages:
            yield stem + suffix, functools.partial(draw, result, name, at=at, x=x)
        projections = projection_names(result, view)
        if projections and (len(pages) > 1 or len(view.places(view.panel_axes)) > 1):
            yield from of_result(result, projections)
            projections = []
        for own in [name, *projections, *part_names(result, name)]:
            yield from _breakdowns(result, own, x)
        if part_names(result, name):
            for suffix, at in _pages([view], view.others):
                yield f"{stem}-parts{suffix}", functools.partial(parts, result, name, x=x, **at)
        if not x and not view.map_axes and 1 < view.measurement.estimate.values.size <= _MOST_POINTS:
            yield f"{name}-correlation", functools.partial(correlation, result, name)
        if not x and name in config.observables and config.observables[name].particle_cuts:
            yield f"{name}-windows", functools.partial(windows, result, name)
    if not chosen and not x:
        yield "control-histograms", functools.partial(control, result)
        yield "cut-flow", functools.partial(cut_flow, result)


def _breakdowns(result: Result, name: str, x: str | None) -> Figures:
    view = View.of(result, name, {}, x)
    if found := view.measurement.systematics:
        for suffix, at in _pages([view], view.others, len(found.sources) + 2 if view.map_axes else 1):
            stem = f"{name}{against_suffix(x)}-systematics{suffix}"
            yield stem, functools.partial(systematics, result, name, x=x, **at)


def _companions(result: Result, name: str) -> list[str]:
    """The results that the figures of this one show too."""
    axes = with_role(findings_of(result).measurement(name).axes, Role.DIFFERENCE)
    return [*part_names(result, name), *(f"{name}_{axis.name}" for axis in axes)]


def of_results(
    results: Mapping[str, Result], names: Iterable[str] = (), x: str | None = None, **options: Any
) -> Figures:
    """Overlays of the named results; by default of all that they share, with maps by their projections."""
    first, *others = ([*(drawn_against(result, x) if x and not names else result)] for result in results.values())
    shared = [name for name in first if all(name in other for other in others)]
    chosen = list(names) or [n for n in shared if not any(View.of(r, n, {}).map_axes for r in results.values())]
    if not chosen:
        raise NotFoundError("These results have no observable of the same name. Plot each by itself.")
    for name in chosen:
        views = [View.of(result, name, {}, x) for result in results.values()]
        for suffix, at in _pages(views, views[0].others):
            stem = f"{name}{against_suffix(x)}-overlay{suffix}"
            yield stem, functools.partial(overlay, results, name, x=x, **options, **at)


def _pages(views: list[View], panel_axes: list[Axis], panels_each: int = 1) -> list[tuple[str, dict[str, Any]]]:
    """A suffix and a selection for each file. One axis after another goes into files, until the panels are few."""
    pages: list[tuple[str, dict[str, Any]]] = [("", {})]
    count = panels_each * len(views[0].places(panel_axes))
    # A matrix of species stays together for as long as it can, and orders do unless there is such a matrix.
    of_particles = with_role(panel_axes, Role.PARTICLES)
    axes = [axis for axis in panel_axes if axis not in of_particles and (axis.role != Role.ORDER or of_particles)]
    for axis in axes + of_particles:
        others = [view.measurement.axis(axis.name) for view in views]
        shared = [k for k in range(len(axis)) if all(o and o.find(axis.selector(k)) is not None for o in others)]
        if count <= _MOST_PANELS or not shared or (len(axis) == 1 and axis.role != Role.EVENTS):
            continue
        count //= len(axis)
        # Many runs share files.
        step = max(1, _MOST_PANELS // count) if not axis.edges and len(axis) > _MOST_PANELS else 1
        own = [_page(axis, shared[k : k + step]) for k in range(0, len(shared), step)]
        pages = [(suffix + more, at | also) for (suffix, at), (more, also) in itertools.product(pages, own)]
    return pages


def _page(axis: Axis, bins: list[int]) -> tuple[str, dict[str, Any]]:
    text = " to ".join(dict.fromkeys([axis.text(bins[0]), axis.text(bins[-1])]))
    chosen = [axis.selector(k) for k in bins]
    return f"-{file_word(f'{axis.word} {text}', '-')}", {axis.name: chosen if len(bins) > 1 else chosen[0]}


def write(figures: Figures, folder: str | os.PathLike[str], text: str = "") -> Iterator[Path]:
    """Yields each PNG once it and its PDF are written. An overlay of results that do not match is skipped."""
    problems, written, text = [], False, label_text(text)
    with typesetting_once():
        for stem, drawn in tracked("figures", list(figures)):
            try:
                figure = drawn(ax=Sheet()).figure
            except MergeError as error:
                problems.append(error)
                continue
            written = True
            write_heading(figure, text)
            yield write_figure(figure, folder, stem)[0]
    if problems and not written:
        raise problems[0]
    for problem in problems:
        warn(NOT_DRAWN(f"Not drawn: {problem}"))


@dataclass(frozen=True)
class Reference:
    table: Published
    name: str
    """The result that it is drawn on."""
    quantity: str
    """The table's own name for what it holds."""


def reference(path: str, on: str, result: Result, names: Sequence[str], x: str | None) -> Reference:
    """`on` is a result's name and then keys of `published`, as in "B order=4 column=2". Each part may be left out."""
    try:
        words = [word.rstrip(",") for word in shlex.split(on)]
    except ValueError:
        raise ConfigError(f"--on {on}: a quotation mark is not closed.") from None
    if words and "=" not in words[0]:
        names = [words.pop(0)]
    if not all("=" in word for word in words):
        raise ConfigError(f'--on takes a result and then key=value, as in --on "B order=4 class=0-10"; got "{on}".')
    table = published(path, **dict(word.split("=", 1) for word in words))
    if exported := [name for name in names or result if any(is_exported_from(own, name) for own in table.chosen)]:
        names = exported
    if not names:
        names = drawn_against(result, x) if x else [name for name in result if not View.of(result, name, {}).map_axes]
    views = [View.of(result, name, {}, x) for name in names]
    named = views if len(views) == 1 else [view for view in views if any(is_of(own, view) for own in table.chosen)]
    if len(named) != 1:
        choices = [view.measurement.name for view in named or views]
        raise ConfigError(
            f"It is not clear which result {path} goes with. Its columns are {table.listed}. "
            f"Add --on NAME, with one of: {', '.join(choices)}."
        )
    quantities = dict.fromkeys(block.dependent.name for block in blocks_for(table, named[0]))
    return Reference(table, named[0].measurement.name, ", ".join(quantities))


def with_references(
    results: Mapping[str, Result], references: Sequence[Reference], x: str | None, **options: Any
) -> Figures:
    """A figure for each result that has tables. The legend gives each table's own name for its quantity."""
    for name in dict.fromkeys(own.name for own in references):
        sources: dict[str, Result | Published] = dict(results)
        for own in (own for own in references if own.name == name):
            label = f"{plain(Path(own.table.origin).stem)}: {readable(own.quantity)}"
            sources[next(text for text in _numbered(label) if text not in sources)] = own.table
        yield f"{name}{against_suffix(x)}-reference", functools.partial(overlay, sources, name, x=x, **options)


def _numbered(label: str) -> Iterator[str]:
    yield label
    yield from (f"{label} ({k})" for k in itertools.count(2))

"""A result as tables for HEPData: one for each panel of its figure, with a column for each series."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from hepcorr.algebra.jackknife import Estimate
from hepcorr.arrays import Array, Ints, Mask
from hepcorr.axes import Axis, Role
from hepcorr.checks.percentile_shares import PERCENTILE_TIES
from hepcorr.checks.unreliable_points import UNRELIABLE_POINTS
from hepcorr.diagnostics import CODES, Diagnostic, declare_all_codes
from hepcorr.hepdata import remarks
from hepcorr.hepdata.data_file import Table, Variable, name_and_unit
from hepcorr.hepdata.quantities import bare
from hepcorr.measure.findings import Findings
from hepcorr.output.tables import code_cells
from hepcorr.results.view import Place, View

MOST_CORRELATED = 100  # points of one matrix, which has a row for each pair
_LIKE_A_RANGE = re.compile(r"([-+]?\d[\d.eE+]*)\s*-\s*([-+]?\d[\d.eE+]*)")


def _heading(view: View, axis: Axis) -> str:
    """Its label, or its name where two axes have one label, as the pT of two legs do."""
    if sum(bare(other.label) == bare(axis.label) for other in view.measurement.axes) == 1:
        return axis.label
    unit = name_and_unit(axis.label)[1]
    return axis.word + f" [{unit}]" * bool(unit)


def _tidy(axis: Axis, number: float) -> float | int:
    """An edge or position without the rounding of 3 * 0.1."""
    number = round(float(number), 12 - math.floor(math.log10(min(1, *np.diff(axis.edges)))))
    return int(number) if number.is_integer() else number


def _cell(axis: Axis, k: int) -> Any:
    position = axis.positions[k]
    if axis.role == Role.SCAN:
        return _tidy(axis, position)
    if axis.edges:
        return _tidy(axis, axis.edges[k]), _tidy(axis, axis.edges[k + 1])
    if not isinstance(position, str):
        return int(position)
    found = _LIKE_A_RANGE.fullmatch(position)  # which HEPData refuses as a name
    return " to ".join(found.groups()) if found else position


def _qualifiers(view: View, place: Place) -> list[tuple[str, Any]]:
    cells = [(axis, _cell(axis, place[axis.name])) for axis in view.measurement.axes if axis.name in place]
    own = [
        (_heading(view, axis), f"{cell[0]} to {cell[1]}" if isinstance(cell, tuple) else cell) for axis, cell in cells
    ]
    return [(remarks.OBSERVABLE, view.measurement.name), *own]


def _words(view: View, place: Place) -> list[str]:
    """For the bins that tell one place from another."""
    return [f"{axis.word} {axis.text(place[axis.name])}" for axis in map(view.axis, place) if len(axis) > 1]


def _at(view: View, places: Sequence[Place]) -> tuple[Array, ...]:
    """The index of these points."""
    return tuple(np.array([place[name] for place in places]) for name in view.bins)


def value_tables(view: View, about: str, findings: Findings) -> Iterator[Table]:
    """A table's description has the diagnostics that touch it. Its remarks say where, if not everywhere."""
    along, name = view.map_axes or [view.x], view.measurement.name
    series = [view.series_axis] if view.series_axis and not view.map_axes else []
    rows, codes = view.places(along), findings.codes_at_points(name)
    cells = {axis.name: [_cell(axis, k) for k in range(len(axis))] for axis in along}
    independent = [Variable(_heading(view, axis), [cells[axis.name][row[axis.name]] for row in rows]) for axis in along]
    of_rows = {axis.name: np.array([row[axis.name] for row in rows]) for axis in along}
    against = " and ".join(name_and_unit(own.name)[0] for own in independent)
    for panel in view.places([axis for axis in view.others if axis not in series]):
        points = view.index(panel, *series, *along)
        touching = {code: where for code, where in codes.items() if where[points].any()}
        # Unreliable points have a remark of their own.
        remarked = {
            c: where for c, where in touching.items() if c != UNRELIABLE_POINTS.name and not where[points].all()
        }
        columns = [own for place in view.places(series) for own in _columns(view, panel | place, of_rows, remarked)]
        words = _words(view, panel)
        text = f"{view.label(panel)} against {against}" + f", for {', '.join(words)}" * bool(words) + "."
        if len(orders := view.orders(panel)) > 1:
            text += f" By order, it is {', '.join(view.measurement.labels[k] for k in orders)}."
        text += f" {about} A dash is an undefined or withheld value."
        if any(own.name == remarks.REMARKS for own in columns):
            text += (
                f" Remarks are on the column before them. At an {remarks.UNRELIABLE} point, a few events decide the "
                "value, and its statistical error cannot be believed. An unknown error is left out, and is not 0."
            )
        for own in (own for own in findings.diagnostics if own.code in touching and name in own.results):
            where = ", at the points with that remark" * (own.code in remarked)
            text += f" hepcorr's diagnostic {own.code} ({findings.outcome(own)}{where}): {_public(own)}"
        yield Table(" ".join([name, *words]), text, independent, columns)


def _public(found: Diagnostic) -> str:
    """What its code means. Its message may name the authors' files, which are not for the public."""
    if found.code == PERCENTILE_TIES.name:  # which has the real shares, and names no file
        return found.message.partition(" Quote ")[0]
    is_known = found.code in CODES or found.code in declare_all_codes()
    meaning = CODES[found.code].meaning if is_known else "See hepcorr's list of diagnostics."
    return re.sub(r"\[(.*?)\]\(.*?\)", r"\1", meaning).replace("`", "")


def _columns(view: View, place: Place, rows: Mapping[str, Ints], codes: Mapping[str, Mask]) -> Iterator[Variable]:
    """The values, and then the remarks on them if there are any."""
    own, index = view.measurement, tuple(rows.get(name, place.get(name)) for name in view.bins)
    values, qualifiers = own.estimate.values[index], _qualifiers(view, place)
    defined = np.isfinite(values)
    sources = {source: sizes[index] for source, sizes in (own.systematics.by_source if own.systematics else {}).items()}
    errors = {"stat": own.errors[index]} | {f"sys,{source}": sizes for source, sizes in sources.items()}
    listed = {label: np.where(defined, sizes, np.nan) for label, sizes in errors.items()}
    yield Variable(view.label(place), values.tolist(), qualifiers, listed)

    applies = {remarks.UNRELIABLE: own.marked[index], remarks.NO_STATISTICAL: ~np.isfinite(errors["stat"])}
    applies |= {f"{remarks.NO_SYSTEMATIC} ({source})": ~np.isfinite(sizes) for source, sizes in sources.items()}
    applies = {text: where & defined for text, where in applies.items()} | {c: at[index] for c, at in codes.items()}
    texts = code_cells(applies, "; ").tolist()
    if any(texts):
        yield Variable(remarks.REMARKS, [text or "-" for text in texts], qualifiers)


def correlation_tables(view: View, about: str) -> list[Table] | None:
    """One for all points if they are few, or else for each class, and so on. None if even one curve has too many."""
    axes, apart = [axis for axis in view.measurement.axes if len(axis) > 1], []
    single = {axis.name: 0 for axis in view.measurement.axes if len(axis) == 1}
    for axis in view.others:
        if math.prod(map(len, axes)) > MOST_CORRELATED and axis in axes:
            axes.remove(axis)
            apart.append(axis)
    if math.prod(map(len, axes)) > MOST_CORRELATED:
        return None
    return [_matrix(view, single | place, axes, about) for place in view.places(apart)] if axes else []


def _matrix(view: View, place: Place, axes: Sequence[Axis], about: str) -> Table:
    points, whole = view.places(axes), view.measurement.estimate
    index = _at(view, [place | point for point in points])
    errors, replicas = view.measurement.errors[index], np.array([one[index] for one in whole.replicas])
    with np.errstate(all="ignore"):
        # In units of the errors, whose squares may be too small for float64.
        matrix = Estimate(whole.values[index] / errors, replicas / errors).covariance
    matrix = np.clip(matrix, -1, 1)
    np.fill_diagonal(matrix, np.diag(matrix).round())
    if len(axes) == 1:
        (heading, unit), cells = name_and_unit(_heading(view, axes[0])), [_cell(axes[0], k) for k in range(len(points))]
    else:
        heading, unit, cells = "point", "", [", ".join(_words(view, point)) for point in points]
    first, second = (f"{which} {heading}" + f" [{unit}]" * bool(unit) for which in ("first", "second"))
    independent = [Variable(first, [cell for cell in cells for _ in cells]), Variable(second, cells * len(cells))]
    name, words = view.measurement.name, _words(view, place)
    text = f"Statistical correlations between the points of {', '.join([name, *words])}. {about}"
    coefficients = Variable("statistical correlation", matrix.ravel().tolist(), _qualifiers(view, place)[1:])
    return Table(" ".join([name, "correlation", *words]), text, independent, [coefficients])

"""A published table as series along the x of one of our plots."""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hepcorr.arrays import Floats
from hepcorr.axes import Axis
from hepcorr.diagnostics import Code, warn
from hepcorr.errors import ConfigError
from hepcorr.hepdata.published import MISSING, Block, Cell, Column, Sides, bin_cell
from hepcorr.hepdata.quantities import bare, best_named, is_named, kinds, names_of, to_our_unit
from hepcorr.results.view import Points, View, has_ticks_by_name, in_plain_text

ASSUMED_AXIS = Code(
    "assumed_axis", "The only x of a published table is taken for that of the figure.", "Name it with `x=`."
)
NOT_DRAWN = Code(
    "not_drawn", "A figure, or a part of a published table, was left out.", "See the reason that it gives."
)


class Curve(NamedTuple):
    name: str
    qualifiers: dict[str, Cell]
    """With the further independent variables."""
    points: Points


def bin_of(axis: Axis, cell: Cell) -> int | None:
    if not axis.edges and isinstance(axis.positions[0], str):
        # A name such as 0-5 may be written as 0 to 5.
        alike = (k for k, name in enumerate(axis.positions) if bin_cell(name)[2:4] == (cell.low, cell.high))
        found = axis.find(cell.text)
        return next(alike, None) if found is None and cell.low < cell.high else found
    return axis.find((cell.low, cell.high) if axis.has_ranges and cell.low < cell.high else cell.value)


def x_names(view: View) -> list[str]:
    return [view.against.name, *view.against.labels] if view.against else names_of(view.x)


def _rows(columns: list[Column]) -> list[list[str]]:
    return [[cell.text for cell in column.cells] for column in columns]


def _is_of_panels(column: Column, view: View) -> bool:
    return any(is_named(column.name, names_of(axis)) for axis in view.others)


def x_column(origin: str, block: Block, blocks: list[Block], view: View, chosen: str | None) -> Column:
    """Tables often give ⟨Npart⟩ as a dependent variable beside the others, since only those can have errors."""
    rows = _rows(block.independent)
    beside = [other.dependent for other in blocks if other is not block and _rows(other.independent) == rows]
    columns, names = block.independent + beside, x_names(view)
    listed = ", ".join(dict.fromkeys(f"'{column.name}'" for column in columns)) or "nothing"
    fitting = best_named((own.name for own in block.independent), names) or best_named((c.name for c in beside), names)
    named = [own for own in columns if (bare(own.name) == bare(chosen) if chosen else own.name in fitting)]
    if named and (named[0] in block.independent or all(_rows([own]) == _rows(named[:1]) for own in named)):
        return named[0]
    if named:
        raise ConfigError(f"{origin} has several columns for {names[0]}, which differ. Keep one in a copy of the file.")
    if chosen:
        raise ConfigError(f"{origin} has no column '{chosen}' for x. It has {listed}.")
    free = [own for own in block.independent if not _is_of_panels(own, view)]
    if len(free) != 1 or (kinds([free[0].name]) and kinds(names)):
        raise ConfigError(
            f"{origin} is a table against {listed}, but {view.measurement.name} is drawn against "
            f"{in_plain_text(view.x_label)}. Draw against the same with --x, or name the table's x, as in "
            f'--on "{view.measurement.name} x=NAME" or plot.published(table, x="NAME").'
        )
    if free[0].name:
        text = f"The x of {origin}, '{free[0].name}', is taken to be {in_plain_text(view.x_label)}."
        warn(ASSUMED_AXIS(f"{text} If it is, name it with x= and this warning goes."))
    return free[0]


def curves_of(origin: str, block: Block, x: Column, view: View) -> Iterator[Curve]:
    """One for each value of the further independent variables, in rising x."""
    further = [
        own for own in block.independent if own is not x and (x in block.independent or _is_of_panels(own, view))
    ]
    dependent, factor = block.dependent, to_our_unit(x.name)
    rows: dict[tuple[str, ...], list[tuple[Cell, Cell]]] = defaultdict(list)
    qualifiers, lost = {}, []
    for k, (at, cell) in enumerate(zip(x.cells, dependent.cells, strict=True)):
        if has_ticks_by_name(view.x) and not view.against:
            found = bin_of(view.x, at)
            at = Cell(at.text, math.nan if found is None else found)
        if math.isfinite(at.value) and math.isfinite(cell.value):
            key = tuple(own.cells[k].text for own in further)
            rows[key].append((at, cell))
            qualifiers[key] = {own.name: own.cells[k] for own in further}
        elif math.isfinite(cell.value) or cell.text.lower() not in MISSING:
            lost.append(f"'{cell.text or cell.value}' at '{at.text}'")
    if lost:
        text = f"{len(lost)} row(s) of {origin} are not drawn, such as {lost[0]}: they have no number or no place in x."
        warn(NOT_DRAWN(text))
    for key, own in rows.items():
        given = {name: bin_cell(text) for name, text in dependent.qualifiers.items()} | qualifiers[key]
        yield Curve(dependent.name, given, _points(sorted(own, key=lambda row: row[0].value), factor))


def _sides(sides: list[Sides | None], factor: float = 1) -> Floats | None:
    """As two rows, or None if no point has any."""
    return factor * np.array([own or (0, 0) for own in sides], np.float64).T if any(sides) else None


def _points(rows: list[tuple[Cell, Cell]], factor: float) -> Points:
    """`factor` brings x to our unit."""
    xs, ys = zip(*rows, strict=True)
    widths = factor * np.nan_to_num([x.bar or (x.value - x.low, x.high - x.value) for x in xs]).T
    return Points(
        factor * np.array([x.value for x in xs], np.float64),
        widths if widths.any() else None,
        np.array([y.value for y in ys]),
        np.array([y.bar for y in ys]).T,
        np.array([x.marked or y.marked for x, y in rows]),
        _sides([y.box for y in ys]),
        _sides([x.box for x in xs], factor),
    )

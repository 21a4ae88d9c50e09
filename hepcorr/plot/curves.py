"""A published table as series along the x of one of our plots."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hepcorr.arrays import Floats
from hepcorr.axes import Axis
from hepcorr.config.spreadsheet import POWER_OF_TEN, to_our_unit, unit_in
from hepcorr.diagnostics import Code, warn
from hepcorr.errors import ConfigError
from hepcorr.hepdata.published import MISSING, Block, Cell, Column, Sides, bin_cell
from hepcorr.hepdata.quantities import bare, best_named, is_named, kinds, names_of
from hepcorr.results.view import Points, View, has_ticks_by_name, in_plain_text

ASSUMED_AXIS = Code(
    "assumed_axis", "The only x of a published table is taken for that of the figure.", "Name it with `x=`."
)
ASSUMED_DEGREES = Code(
    "assumed_degrees",
    "The angles of a published table have no unit, and are too large for radians. They are taken to be degrees.",
    "Write `[deg]` after the name of that column.",
)
NOT_DRAWN = Code(
    "not_drawn", "A figure, or a part of a published table, was left out.", "See the reason that it gives."
)
_MOST_RADIANS = 7  # a little over one turn


class Curve(NamedTuple):
    name: str
    qualifiers: dict[str, Cell]
    """With the further independent variables."""
    points: Points
    remarks: tuple[str, ...]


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
    free = [own for own in block.independent or beside if not _is_of_panels(own, view)]
    if len(free) != 1 or (kinds([free[0].name]) and kinds(names)) or is_named(block.dependent.name, names):
        raise ConfigError(
            f"{origin} is a table against {listed}, but {view.measurement.name} is drawn against "
            f"{in_plain_text(view.x_label)}. Draw against the same with --x, or name the table's x, as in "
            f'--on "{view.measurement.name} x=NAME" or plot.published(table, x="NAME").'
        )
    if free[0].name:
        text = f"The x of {origin}, '{free[0].name}', is taken to be {in_plain_text(view.x_label)}."
        warn(ASSUMED_AXIS(f"{text} If it is, name it with x= and this warning goes."))
    return free[0]


def _factor(origin: str, name: str) -> float:
    """To GeV and radians."""
    if (factor := to_our_unit(unit_in(name))) is None or POWER_OF_TEN.search(name):
        raise ConfigError(
            f"{origin}: the unit of '{name}' cannot be converted. In a copy, give that column in GeV and radians, "
            "with no power of ten."
        )
    return factor


def _factor_of_x(origin: str, x: Column, view: View) -> float:
    names, factor = [x.name, *x_names(view)], _factor(origin, x.name)
    if factor != 1 or ("dphi" not in kinds(names) and "phi" not in map(bare, names)):
        return factor
    if re.search(r"[/\[]\W*(pi|π)(\W*rad)?[\s$\]}]*$", x.name, re.IGNORECASE):  # as in Δφ/π
        return math.pi
    reach = max((abs(cell.value) for cell in x.cells if math.isfinite(cell.value)), default=0)
    if reach < _MOST_RADIANS or "rad" in x.name.lower():
        return 1
    warn(ASSUMED_DEGREES(f"The angle '{x.name}' of {origin} reaches {reach:g}, so it is taken to be in degrees."))
    return math.pi / 180


def _factor_of_values(origin: str, name: str) -> float:
    in_percent = bare(unit_in(name).replace("%", "pct")) in ("pct", "percent") and "centrality" not in kinds([name])
    return 0.01 if in_percent else _factor(origin, name)


def curves_of(origin: str, block: Block, x: Column, view: View) -> Iterator[Curve]:
    """One for each value of the further independent variables, in rising x."""
    further = [
        own for own in block.independent if own is not x and (x in block.independent or _is_of_panels(own, view))
    ]
    dependent = block.dependent
    x_factor, factor = _factor_of_x(origin, x, view), _factor_of_values(origin, dependent.name)
    remarks = (f"converted from {unit_in(dependent.name)}",) * (factor != 1)
    rows: dict[tuple[str, ...], list[tuple[Cell, Cell]]] = defaultdict(list)
    qualifiers, lost = {}, []
    for k, (at, cell) in enumerate(zip(x.cells, dependent.cells, strict=True)):
        at, cell = at.times(x_factor), cell.times(factor)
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
        given = {name: cell.times(to_our_unit(unit_in(name)) or 1) for name, cell in given.items()}
        yield Curve(dependent.name, given, _points(sorted(own, key=lambda row: row[0].value)), remarks)


def _sides(sides: list[Sides | None]) -> Floats | None:
    """As two rows, or None if no point has any."""
    return np.array([own or (0, 0) for own in sides], np.float64).T if any(sides) else None


def _points(rows: list[tuple[Cell, Cell]]) -> Points:
    xs, ys = zip(*rows, strict=True)
    widths = np.nan_to_num([x.bar or (x.value - x.low, x.high - x.value) for x in xs]).T
    return Points(
        np.array([x.value for x in xs], np.float64),
        widths if widths.any() else None,
        np.array([y.value for y in ys]),
        np.array([y.bar for y in ys]).T,
        np.array([x.marked or y.marked for x, y in rows]),
        _sides([y.box for y in ys]),
        _sides([x.box for x in xs]),
    )

"""Which panel each series of a published table belongs in. What is not clear is refused, and never guessed."""

import math
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

from hepcorr.axes import Axis, Role
from hepcorr.diagnostics import warn
from hepcorr.errors import ConfigError, NotFoundError, nearest, some_of
from hepcorr.hepdata.published import Block, Column, bin_cell, from_histogram
from hepcorr.hepdata.quantities import bare, best_named, is_named, names_of, symbol_in
from hepcorr.hepdata.remarks import OBSERVABLE
from hepcorr.hepdata.table_files import read_table
from hepcorr.labels import plain
from hepcorr.plot.curves import NOT_DRAWN, Curve, bin_of, curves_of, x_column, x_names
from hepcorr.plot.texts import label_text
from hepcorr.results.view import Place, Points, View

if TYPE_CHECKING:
    import hist

Source: TypeAlias = "str | os.PathLike[str] | hist.Hist[Any]"


@dataclass(frozen=True)
class Published:
    """A table, with what the user said about it."""

    origin: str
    blocks: list[Block]
    column: int | str | None
    x: str | None
    at: Mapping[str, Any]

    @property
    def chosen(self) -> list[Block]:
        if self.column is None:
            return self.blocks
        numbered = [own for k, own in enumerate(self.blocks, 1) if str(k) == str(self.column)]
        if found := numbered or [own for own in self.blocks if bare(own.dependent.name) == bare(str(self.column))]:
            return found
        raise NotFoundError(f"{self.origin} has no column {self.column!r}. It has {self.listed}.")

    @property
    def listed(self) -> str:
        return ", ".join(f"{k} '{block.dependent.name}'" for k, block in enumerate(self.blocks, 1))

    def __repr__(self) -> str:
        return f"<Published: {self.origin}, with the columns {self.listed}>"


def published(
    source: "Published | Source", /, *, column: int | str | None = None, x: str | None = None, **at: Any
) -> Published:
    """A HEPData table (YAML or CSV), a YODA file or a `hist.Hist`, for `overlay`.

    `column` picks a dependent variable, by its name or counted from 1, and `x` names the variable to draw it against.
    In a YODA file, `column` is the end of an object's path, such as "d01-x01-y01".
    The other keywords say which panel it belongs in, as in `order=4, event_class=(0, 10)`.
    """
    if isinstance(source, Published):
        return replace(source, column=column or source.column, x=x or source.x, at={**source.at, **at})
    if isinstance(source, str | os.PathLike):
        return Published(os.fspath(source), read_table(source, column), column, x, at)
    return Published("the histogram", from_histogram(source), column, x, at)


def is_of(block: Block, view: View) -> bool:
    """Whether a dependent variable has the name or a label of this result."""
    name = symbol_in(block.dependent.name)
    return bool(name) and name in map(bare, (view.measurement.name, *view.measurement.labels, *view.symbols))


def is_exported_from(block: Block, name: str) -> bool:
    """Results may share a label, so `hepcorr export` gives the name too."""
    return block.dependent.qualifiers.get(OBSERVABLE) == name


def blocks_for(table: Published, view: View) -> list[Block]:
    blocks = table.chosen
    if exported := [own for own in blocks if is_exported_from(own, view.measurement.name)]:
        return exported
    if len(blocks) > 1:
        x = [table.x] if table.x else x_names(view)
        blocks = [own for own in blocks if not is_named(own.dependent.name, x)] or blocks
    if len({bare(own.dependent.name) for own in blocks}) > 1:
        numeric = [own for own in blocks if any(math.isfinite(cell.value) for cell in own.dependent.cells)]
        blocks = [own for own in blocks if is_of(own, view)] or (numeric if len(numeric) == 1 else [])
    if not blocks:
        name = view.measurement.name
        raise ConfigError(
            f'{table.origin} has several quantities: {table.listed}. Say which is {name}, as in --on "{name} column=1" '
            "or plot.published(table, column=1)."
        )
    return blocks


def _pins(table: Published, view: View) -> Place:
    """The bins that the user named, for this table or for the whole figure."""
    pins = {name: view.bins[name][0] for name in view.pinned}
    axes = {name: axis for axis in view.others for name in (axis.name, axis.word)}
    for name, position in table.at.items():
        if name not in axes:
            hint = nearest(name, [axis.name for axis in view.others])
            raise NotFoundError(f"For {table.origin}: the panels of {view.measurement.name} have no '{name}'. {hint}")
        axis = axes[name]
        found = bin_of(axis, bin_cell(position)) if isinstance(position, str) else axis.find(position)
        if found is None or found not in view.bins[axis.name]:
            known = ", ".join(map(axis.text, view.bins[axis.name][:20]))
            raise NotFoundError(f"For {table.origin}: no panel has {name}={position}. There are {known}.")
        pins[axis.name] = found
    return pins


def _without_digits(name: str) -> str:
    return re.sub(r"\d", "#", name)


class _Claim(NamedTuple):
    """What a table says of one of our axes."""

    text: str
    remark: str
    bin: int | None
    """None if we have no such bin."""


class _Placed(NamedTuple):
    curve: Curve
    place: Place
    remarks: tuple[str, ...]


def _claim(curve: Curve, axis: Axis, view: View) -> _Claim | None:
    fitting = best_named(curve.qualifiers, names_of(axis))
    for name, cell in curve.qualifiers.items():
        if name in fitting:
            return _Claim(cell.text, f"{name}: {cell.text}", bin_of(axis, cell))
    if axis.role != Role.ORDER:
        return None
    name, labels = symbol_in(curve.name), [bare(label) for label in view.measurement.labels]
    if name not in labels and view.symbols:  # a table need not name the species, or know the user's label
        labels = [bare(symbol) for symbol in view.symbols]
    if name in labels:
        return _Claim(curve.name, curve.name, labels.index(name)) if labels.count(name) == 1 else None
    # v₂{6} is neither v₂{2} nor v₂{4}.
    return _Claim(curve.name, curve.name, None) if _without_digits(name) in map(_without_digits, labels) else None


def _sorted_along(axis: Axis, found: list[_Placed], view: View, pin: int | None, origin: str) -> list[_Placed]:
    """The series that belong in a shown bin of this axis, each with that bin."""
    name, allowed = view.measurement.name, view.bins[axis.name] if pin is None else [pin]
    claims = [_claim(own.curve, axis, view) for own in found]
    if None in claims and len(allowed) > 1:
        example = f"{axis.word}={axis.text(allowed[0]).replace(' to ', '-')}"
        raise ConfigError(
            f'{origin} does not say which {axis.word} of {name} it is of. Name it, as in --on "{name} {example}"; '
            f"in Python, give {axis.name} to overlay or to plot.published."
        )
    stated = [claim for claim in claims if claim]
    if pin is not None and len(stated) == len(found) and all(claim.bin is None for claim in stated):
        # The user set it beside a bin that is not the same, as 0-5% beside 0-10%. The legend will say so.
        return [
            _Placed(own.curve, own.place | {axis.name: pin}, (*own.remarks, claim.remark))
            for own, claim in zip(found, stated, strict=True)
        ]
    bins = [allowed[0] if claim is None else claim.bin for claim in claims]
    strange = ", ".join(dict.fromkeys(claim.text for claim in stated if claim.bin is None))
    if not set(bins) & set(allowed):
        theirs, ours = ", ".join(dict.fromkeys(claim.text for claim in stated)), ", ".join(map(axis.text, allowed[:20]))
        remedy = f"To compare them all the same, name the {axis.word}." if strange else "Select that, or another table."
        raise ConfigError(f"{origin} is of {axis.word} {theirs}, and {name} is drawn for {ours}. {remedy}")
    if strange and pin is None:
        warn(NOT_DRAWN(f"Not drawn from {origin}: {name} has no {axis.word} {strange}."))
    return [
        own._replace(place=own.place | {axis.name: k})
        for own, k in zip(found, bins, strict=True)
        if k is not None and k in allowed
    ]


def _name_the_others(table: Published, used: list[Column], name: str) -> None:
    """Unless the user chose a column, or the others are exported from other results."""
    columns = {k: own.dependent for k, own in enumerate(table.blocks, 1) if OBSERVABLE not in own.dependent.qualifiers}
    if table.column is None and (others := {k: own.name for k, own in columns.items() if own not in used}):
        listed, first = some_of([f"{k} '{own}'" for k, own in others.items()]), min(others)
        remedy = (
            f'To draw another, choose it, as in --on "{name} column={first}" or plot.published(table, column={first})'
        )
        warn(NOT_DRAWN(f"Of the columns of {table.origin}, these are not drawn on {name}: {listed}. {remedy}."))


def placed(table: Published, view: View, label: str) -> list[dict[str, Points]]:
    """For each panel of an overlay, the series of the table by their labels."""
    origin, pins = table.origin, _pins(table, view)
    found: list[_Placed] = []
    used: list[Column] = []
    for block in blocks_for(table, view):
        x = x_column(origin, block, table.blocks, view, table.x)
        used += block.dependent, x
        found += (_Placed(curve, {}, curve.remarks) for curve in curves_of(origin, block, x, view))
    _name_the_others(table, used, view.measurement.name)
    if not found:
        raise ConfigError(f"{origin} has no point to draw on {view.measurement.name}. Check its values and its x.")
    for axis in view.others:
        found = _sorted_along(axis, found, view, pins.get(axis.name), origin)
    return [_labelled([own for own in found if own.place == place], label) for place in view.places(view.others)]


def readable(text: str) -> str:
    """Tables are typeset with more of LaTeX than matplotlib knows."""
    try:
        return label_text(text)
    except ConfigError:
        return plain(text)


def _labelled(found: list[_Placed], label: str) -> dict[str, Points]:
    """The series of one panel, each with the qualifiers that tell it from the others."""
    series: dict[str, Points] = {}
    for k, (curve, _, remarks) in enumerate(found, 1):
        differing = [
            f"{name}: {cell.text}"
            for name, cell in curve.qualifiers.items()
            if any(other.curve.qualifiers.get(name, cell).text != cell.text for other in found)
        ]
        differing += [curve.name] * any(other.curve.name != curve.name for other in found)
        own = ", ".join([label, *map(readable, dict.fromkeys([*remarks, *differing]))])
        series[f"{own} ({k})" if own in series else own] = curve.points
    return series

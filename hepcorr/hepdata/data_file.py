"""One table as HEPData's YAML. Its rows are written directly: PyYAML takes a hundred times as long for them."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any

import numpy as np
import yaml

from hepcorr.arrays import Floats, Mask
from hepcorr.output.csv_file import number_texts


@dataclass(frozen=True)
class Variable:
    name: str
    """With its unit in square brackets, as the name of a qualifier is."""
    cells: Sequence[Any]
    """Numbers, texts, or the two edges of bins."""
    qualifiers: Sequence[tuple[str, Any]] = ()
    errors: Mapping[str, Floats] = field(default_factory=dict)

    def rows(self, rows: Sequence[int]) -> "Variable":
        errors = {label: own[np.asarray(rows)] for label, own in self.errors.items()}
        return replace(self, cells=[self.cells[k] for k in rows], errors=errors)

    @property
    def most_bytes_in_a_row(self) -> int:
        """As YAML, where a letter outside ASCII is escaped."""
        longest = max((len(ascii(cell)) for cell in self.cells if isinstance(cell, str)), default=0)
        return 70 + 2 * longest + sum(58 + len(ascii(label)) for label in self.errors)

    @property
    def listed_errors(self) -> Mask:
        """By label and row. HEPData can hold no unknown error, and no point whose errors are all 0."""
        sizes = np.reshape(list(self.errors.values()), (len(self.errors), len(self.cells)))
        return np.asarray(np.isfinite(sizes) & (np.isfinite(sizes) & (sizes != 0)).any(axis=0))

    def kinds_of_row(self) -> set[int]:
        """A row for each kind. Those of one kind differ only in their digits."""
        cells = [tuple if isinstance(cell, tuple) else cell for cell in self.cells]
        cells = [math.isfinite(cell) if isinstance(cell, float) else cell for cell in cells]
        kinds = zip(cells, map(tuple, self.listed_errors.T.tolist()), strict=True)
        return set({kind: k for k, kind in enumerate(kinds)}.values())


@dataclass(frozen=True)
class Table:
    name: str
    description: str
    independent: Sequence[Variable]
    dependent: Sequence[Variable]

    @property
    def variables(self) -> list[Variable]:
        return [*self.independent, *self.dependent]

    @property
    def file(self) -> str:
        return self.name.lower().replace(" ", "_") + ".yaml"

    def rows(self, rows: Sequence[int]) -> "Table":
        independent, dependent = ([own.rows(rows) for own in side] for side in (self.independent, self.dependent))
        return replace(self, independent=independent, dependent=dependent)


def name_and_unit(label: str) -> tuple[str, str]:
    """
    >>> name_and_unit("$G_2$ [GeV$^2$]"), name_and_unit("x[0]")
    (('$G_2$', 'GeV$^2$'), ('x[0]', ''))
    """
    found = re.fullmatch(r"(.+) \[([^][]+)\]", label)
    return (found[1], found[2]) if found else (label, "")


def data_text(table: Table, qualifiers: Sequence[tuple[str, str]]) -> str:
    """`qualifiers` hold for every column."""
    lines = ["independent_variables:"]
    for own in table.independent:
        lines += f"- header: {{{_named(own.name)}}}", "  values:", *_values(own)
    lines.append("dependent_variables:")
    for own in table.dependent:
        lines.append(f"- header: {{{_named(own.name)}}}")
        if listed := [*own.qualifiers, *qualifiers]:
            lines += "  qualifiers:", *(f"  - {{{_named(label)}, value: {_scalar(value)}}}" for label, value in listed)
        lines += "  values:", *_values(own)
    return "\n".join([*lines, ""])


def _named(label: str) -> str:
    name, unit = name_and_unit(label)
    return f"name: {_scalar(name)}" + f", units: {_scalar(unit)}" * bool(unit)


@lru_cache(maxsize=1024, typed=True)
def _scalar(value: str | float) -> str:
    if not isinstance(value, str) and not math.isfinite(value):
        return '"-"'
    quotes = '"' if isinstance(value, str) and not value.isidentifier() else None
    return yaml.safe_dump(value, default_style=quotes, width=math.inf).splitlines()[0]


def _numbers(numbers: Floats) -> list[str]:
    """To YAML, 1e-7 and 1.5e20 are texts: it wants a point, and a sign in the exponent."""
    return [
        text if "." in text and ("e" not in text or "e-" in text) else _scalar(float(text))
        for text in number_texts(np.where(np.isfinite(numbers), numbers, np.inf))  # no NaN is found in a cache
    ]


def _cells(cells: Sequence[Any]) -> list[str]:
    if all(isinstance(cell, float) for cell in cells):
        return [f"  - value: {text}" for text in _numbers(np.array(cells))]
    return [
        f"  - {{low: {_scalar(cell[0])}, high: {_scalar(cell[1])}}}"
        if isinstance(cell, tuple)
        else f"  - value: {_scalar(cell)}"
        for cell in cells
    ]


def _values(variable: Variable) -> Iterator[str]:
    listed = variable.listed_errors
    columns = [_cells(variable.cells), np.where(listed.any(axis=0), "\n    errors:", "").tolist()]
    for (label, sizes), shown in zip(variable.errors.items(), listed.tolist(), strict=True):
        end, texts = f", label: {_scalar(label)}}}", zip(_numbers(sizes), shown, strict=True)
        columns.append([f"\n    - {{symerror: {text}{end}" * is_shown for text, is_shown in texts])
    return map("".join, zip(*columns, strict=True))

"""How a config describes a further axis, of particles or of events."""

import itertools
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Self

import numpy as np
from pydantic import AfterValidator, Field, model_validator

from hepcorr import limits
from hepcorr.arrays import Array, Ints
from hepcorr.axes import Axis, Role, file_word
from hepcorr.bin_search import bins_of, bins_with_flow
from hepcorr.errors import ConfigError
from hepcorr.expression import Expression
from hepcorr.expression.tree import applied
from hepcorr.labels import is_reserved, symbol, unit
from hepcorr.legs.scan import edge, rising
from hepcorr.schema import Expr, Name, Section

_OWN_AXES = ("class", "order", "gap", "width", "deta", "dy", "dphi")
_Int64 = Annotated[int, Field(gt=-(2**63), lt=2**63)]


def _distinct(values: list[int]) -> list[int]:
    if len(set(values)) < len(values):
        raise ValueError(f"list each value once; got {values}.")
    return values


@dataclass(frozen=True)
class _Index:
    """Of the bin between some edges, or else among some whole numbers; −1 for none."""

    edges: tuple[float, ...]
    numbers: tuple[int, ...]

    def __call__(self, values: Array) -> Ints:
        if self.edges:
            return bins_of(self.edges, values)
        order, known = np.argsort(self.numbers), np.sort(self.numbers)
        values = values if values.dtype.kind == "f" else values.astype(np.int64, copy=False)
        are_floats = np.abs(known).max() < 2**53
        found = bins_with_flow(known[1:], values) if are_floats else np.searchsorted(known[1:], values, side="right")
        return np.where(known.take(found) == values, order.take(found), -1)


class Binning(Section):
    """An axis: `by` with `edges`, `bins` or `values`; or `cases`."""

    by: Expr | None = None
    """The value that decides the bin."""
    edges: Annotated[list[float], Field(min_length=2), AfterValidator(rising)] | None = None
    """The edges of half-open bins."""
    bins: tuple[Annotated[int, Field(ge=1, le=limits.BINS)], float, float] | None = None
    """The number of equal bins, and their range."""
    values: Annotated[list[_Int64], Field(min_length=1), AfterValidator(_distinct)] | None = None
    """Whole numbers, each of which is a bin."""
    cases: Annotated[dict[Annotated[str, Field(min_length=1)], Expr], Field(min_length=1)] | None = None
    """A cut for each bin, by its name, in place of `by`."""
    name: Name | None = None
    """The name of the axis; by default `by`, if that is a plain name."""

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        given = [key for key in ("edges", "bins", "values", "cases") if getattr(self, key) is not None]
        if len(given) > 1:
            raise ValueError(f"give only one of {' and '.join(given)}.")
        if (self.by is None) == (self.cases is None):
            raise ValueError("give either by, with edges, bins or values; or cases.")
        paths = [file_word(name, "_") for name in self.cases or ()]
        if twice := [path for path in paths if paths.count(path) > 1]:
            raise ValueError(f"two cases would both be '{twice[0]}' in the names of files. Rename one.")
        if self.bins and not all(low < high for low, high in itertools.pairwise(self.bounds)):
            raise ValueError("bins is [number, low, high], with low below high.")
        return self

    @property
    def is_open(self) -> bool:
        """Whether it has `by` alone, which leaves the values to be found."""
        return not (self.edges or self.bins or self.values or self.cases)

    @cached_property
    def bounds(self) -> list[float]:
        """The edges, or nothing for values and cases."""
        if self.bins is None:
            return self.edges or []
        count, low, high = self.bins
        return [edge(low + (high - low) * k / count) for k in range(count + 1)]

    @property
    def n_bins(self) -> int:
        """1 while the values are still to be found."""
        return len(self.bounds[1:] or self.values or self.cases or [0])

    @property
    def expressions(self) -> list[Expression]:
        """What decides the bin."""
        return [self.by] if self.by else self.cuts

    def index(self, values: Array) -> Ints:
        """The bin of each value of `by`, or −1."""
        return self._index(values)

    @property
    def bin_column(self) -> Expression:
        """The same as a column."""
        assert self.by is not None
        return applied(self._index, self.by)

    @property
    def _index(self) -> _Index:
        return _Index(tuple(self.bounds), tuple(self.values or ()))

    @property
    def given_name(self) -> str | None:
        plain = self.by is not None and self.by.op == "name" and self.by.value.isidentifier()
        return self.name or (self.by.value if self.by and plain else None)

    @property
    def axis_name(self) -> str:
        name = self.given_name
        if name is None:
            raise ConfigError(
                f"the axis of {f'{self.by}' if self.by else 'these cases'} needs a name. Add the key name."
            )
        if name.removeprefix("event_") in _OWN_AXES or is_reserved(name):
            raise ConfigError(f"an axis cannot be named '{name}': results use that word. Give it another name.")
        return name

    def axis(self, role: Role) -> Axis:
        name = self.axis_name
        if role == Role.EVENTS or self.by is None:
            label = str(self.by or name)
        elif self.by.op == "name":
            label = f"${symbol(self.by)}${unit([(self.by, 1)])}"
        else:
            label = name
        if self.bounds:
            return Axis.binned(name, label, self.bounds, role)
        return Axis(name, label, tuple(self.cases or self.values or ()), role=role)

    @cached_property
    def cuts(self) -> list[Expression]:
        """The cut of each bin, in the order of the axis."""
        if self.by is None:
            return list((self.cases or {}).values())
        by, text = Expression("once", (self.by,)), self.by.text if self.by.op == "name" else f"({self.by})"

        def compared(op: str, number: float) -> Expression:
            return Expression(op, (by, Expression("number", value=number)))

        if self.values:
            return [Expression("==", compared("==", value).args, text=f"{text} == {value}") for value in self.values]
        return [
            Expression("and", (compared(">=", low), compared("<", high)), text=f"{low!r} <= {text} < {high!r}")
            for low, high in itertools.pairwise(self.bounds)
        ]

    @property
    def stored_order(self) -> list[int]:
        """The bins as sums keep them. Cases go by name, so that sums add whatever order their configs list them in."""
        names = list(self.cases or ())
        return sorted(range(len(names)), key=names.__getitem__) or list(range(self.n_bins))


class OpenBinning(Binning):
    """Bins of a value. With `by` alone, calibration finds its values, which must be whole numbers."""

    found: bool = False
    """Whether calibration found the values. Otherwise, events with other values are taken to be left out on purpose."""
    found_from: str | None = None
    """Set by calibration, which finds the values again when a key that they rest on changes."""

    @model_validator(mode="after")
    def _only_values_are_found(self) -> Self:
        if self.found and (self.bounds or self.cases):
            raise ValueError("found is for values that calibration has found. Remove it.")
        return self

"""Logarithms, shifts and sums of coefficients of very many series at once, as with many classes or placements.

Large arrays go through compiled loops if Numba is there, and others through `series.py`. The loops are quickest if
the coefficients of one series lie side by side in memory, although their axis is the first.
"""

import math
from collections.abc import Iterator, Sequence
from functools import lru_cache
from types import ModuleType
from typing import NamedTuple, TypeAlias

import numpy as np

from hepcorr.algebra import series
from hepcorr.algebra.series import Basis, Monomial
from hepcorr.algebra.tables import CombinationTable, MoveTable
from hepcorr.arrays import Array, Floats, Ints
from hepcorr.jit.optional import kernels_for

Combinations: TypeAlias = tuple[tuple[tuple[Monomial, float], ...], ...]
"""Sums of coefficients, each of which has a factor."""
_Step: TypeAlias = tuple[Ints, Ints, Array]
"""The terms of a move in one power of its size: target and source indices, and factors."""


class Shift(NamedTuple):
    """`series.shift`"""

    variable: int
    along: int

    def apply(self, basis: Basis, values: Array, by: Array) -> Array:
        return series.shift(basis, values, *self, by)

    def steps(self, basis: Basis) -> Iterator[_Step]:
        for power in range(1, int(basis.powers[:, self.along].max()) + 1):
            yield series.shift_table(basis, *self, power)

    def rank(self, basis: Basis) -> Ints:
        """A coefficient takes only from those of lower rank."""
        return basis.powers[:, self.along]


class TimesExp(NamedTuple):
    """`series.times_exp`"""

    term: Monomial

    def apply(self, basis: Basis, values: Array, by: Array) -> Array:
        return series.times_exp(basis, values, self.term, by)

    def steps(self, basis: Basis) -> Iterator[_Step]:
        for power in range(1, int(basis.degrees.max()) + 1):
            targets, sources = series.quotients(basis, tuple(power * own for own in self.term))
            if len(targets):
                yield targets, sources, np.full(len(targets), 1 / math.factorial(power))

    def rank(self, basis: Basis) -> Ints:
        return basis.degrees


Move: TypeAlias = Shift | TimesExp


def _kernels(values: Array) -> ModuleType | None:
    return kernels_for(values.size, "hepcorr.algebra.kernels")


def _in_rows(values: Array) -> Array:
    """As [number, coefficient]."""
    return np.require(np.moveaxis(values, 0, -1), requirements=["C", "W"]).reshape(-1, len(values))


def _shaped_like(values: Array, rows: Array) -> Array:
    return np.moveaxis(rows.reshape(*values.shape[1:], -1), -1, 0)


@lru_cache(maxsize=64)
def _log_table(basis: Basis) -> tuple[Array, Array, Array, Floats]:
    rule = basis.recurrence
    lower = np.ones(len(rule.left), np.bool_)
    lower[rule.start[2:] - 1] = False
    start = np.concatenate([[0], np.cumsum(lower)])[rule.start]
    weight = -rule.weight / np.repeat(rule.divisor, np.diff(rule.start))
    return (
        start.astype(np.uint64),
        rule.left[lower].astype(np.uint32),
        rule.right[lower].astype(np.uint32),
        weight[lower],
    )


def log(basis: Basis, values: Floats) -> Floats:
    """The logarithm of real series over their first coefficient. It is NaN where that is 0."""
    if not (kernels := _kernels(values)):
        return series.log(basis, np.ascontiguousarray(values / np.where(values[0] == 0, np.nan, values[0])))
    rows = _in_rows(values)
    out = kernels.room_for(len(values), len(rows))
    kernels.logarithms(rows, *_log_table(basis), out)
    log: Floats = out[:, : len(rows)].reshape(values.shape)
    log[:, values[0] == 0] = np.nan
    return log


@lru_cache(maxsize=64)
def _move_table(basis: Basis, moves: tuple[Move, ...], wanted: Combinations | None) -> MoveTable:
    """If only some combinations are wanted, it leaves out the steps that these do not depend on."""
    needed = set(range(len(basis)) if wanted is None else (basis.index[term] for own in wanted for term, _ in own))
    scales: dict[tuple[int, int, float], int] = {}
    entries: list[tuple[int, int, int, int, int]] = []
    for number, move in reversed(list(enumerate(moves))):
        rank, targets = move.rank(basis).tolist(), needed.copy()
        for power, step in enumerate(move.steps(basis), 1):
            for target, source, ways in zip(*(column.tolist() for column in step), strict=True):
                scale = scales.setdefault((number, power, ways), len(scales))
                if target in targets:
                    # In place, a coefficient must change after all that take from it.
                    entries.append((number, -rank[target], target, scale, source))
                    needed.add(source)
    table = np.array(sorted(entries), np.int64).reshape(-1, 5)
    first = np.flatnonzero(np.diff(table[:, :3], axis=0, prepend=-1).any(axis=1))
    start = np.append(first, len(table)).astype(np.uint64)
    powers, ways = np.array([key[:2] for key in scales]), np.array([key[2] for key in scales], np.float64)
    return MoveTable(powers, ways, table[first, 2].astype(np.uint32), start, table[:, 3:].astype(np.uint32))


@lru_cache(maxsize=256)
def _combination_table(basis: Basis, wanted: Combinations) -> CombinationTable:
    terms = [term for own in wanted for term in own]
    return CombinationTable(
        np.cumsum([0, *map(len, wanted)], dtype=np.uint64),
        np.array([basis.index[monomial] for monomial, _ in terms], np.uint32),
        np.array([factor for _, factor in terms], np.float64),
    )


def combined(basis: Basis, values: Floats, wanted: Combinations) -> Floats:
    """Some sums of real coefficients, along the first axis."""
    return np.array([sum(factor * values[basis.index[term]] for term, factor in own) for own in wanted])


def moved(basis: Basis, values: Array, moves: Sequence[Move], by: Floats) -> Array:
    """After each of the moves in turn, by the size that by[move, ...] has for each series."""
    if not moves:
        return values
    if not _kernels(values):
        values = np.ascontiguousarray(values)
        for move, size in zip(moves, by, strict=True):
            values = move.apply(basis, values, size)
        return values
    if np.iscomplexobj(values):
        real, imaginary = (moved(basis, part, moves, by) for part in (values.real, values.imag))
        return real + 1j * imaginary
    out = _shaped_like(values, np.empty((values[0].size, len(values))))
    combined_on_moving(basis, values, moves, by, (), out)
    return out


def combined_on_moving(
    basis: Basis, values: Array, moves: Sequence[Move], by: Floats, wanted: Combinations, out: Array | None = None
) -> tuple[Floats, Floats]:
    """What `combined` makes of the real parts before and after `moved`, in one pass over the series.

    The moved series go into `out`, if there is one. It may be `values`.
    """
    is_plain = moves and values.dtype == np.float64 and (out is None or np.moveaxis(out, 0, -1).flags.c_contiguous)
    if not is_plain or not (kernels := _kernels(values)):
        before, changed = combined(basis, values.real, wanted), moved(basis, values, moves, by)
        if out is not None:
            out[...] = changed
        return before, combined(basis, changed.real, wanted)
    rows, sizes = _in_rows(values), _in_rows(np.broadcast_to(by, (len(moves), *values.shape[1:])))
    tables = _move_table(basis, tuple(moves), wanted if out is None else None), _combination_table(basis, wanted)
    both = [kernels.room_for(len(wanted), len(rows)) for _ in range(2)]
    kernels.move(rows, sizes, *tables, *both, rows[:0] if out is None else _in_rows(out))
    before, after = (own[:, : len(rows)].reshape(len(wanted), *values.shape[1:]) for own in both)
    return before, after

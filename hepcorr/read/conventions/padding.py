"""Fixed arrays such as pt[100], of which a counter says how many places hold particles.

The other places hold a constant, or what an earlier event left there.
"""

import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress

import awkward as ak
import numpy as np

from hepcorr.arrays import Array, Mask
from hepcorr.config.input import SELECT, Input
from hepcorr.diagnostics import Code, Diagnostic, joined
from hepcorr.errors import DamagedFileError, InputError
from hepcorr.expression import Expression
from hepcorr.expression.tree import REDUCTIONS
from hepcorr.read.branch_names import short_name
from hepcorr.read.buffers import fixed_size
from hepcorr.read.reading import Reading
from hepcorr.read.table import NamedBranches

PADDING_REMOVED = Code(
    "padding_removed",
    "A fixed array such as `pt[100]` holds only padding past a counter that its values reveal. Those places are left "
    "out.",
    "Confirm the counter in `input.counters`.",
)
UNKNOWN_COUNTER = Code(
    "unknown_counter",
    "All places of a fixed array such as `pt[100]` are read, with any padding, since its counter is not known.",
    "Give the counter in `input.counters`, or the array's length if every place is meant.",
)

# The entries that are searched for evidence.
_SAMPLE = 200
# Only branches with such names are tried, and the values decide.
_COUNTER = re.compile(r"(^|[._])[fmi]?n|[a-z](?-i:N)|mult|count|size|len|num|tr(ac)?k|part", re.IGNORECASE)


def _type_of(branches: NamedBranches, name: str) -> ak.Array | None:
    """None for a branch that cannot be read, which is an error only if it is needed."""
    try:
        return branches.peek(name, 0, 0)
    except DamagedFileError:
        raise
    except InputError:
        return None


def _lists(node: Expression, branches: NamedBranches, indices: int = 0) -> Iterator[tuple[str, bool]]:
    """The branches that it uses as lists, outside any `count` or `sum`, each with whether its length is fixed."""
    if node.op == "name":
        array = _type_of(branches, node.value)
        if array is not None and array.ndim - indices > 1:
            yield node.value, bool(fixed_size(array))
    elif node.op not in REDUCTIONS:
        for arg in node.args:
            yield from _lists(arg, branches, indices + 1 if node.op == "index" else 0)


def _groups(input: Input, columns: frozenset[str], branches: NamedBranches) -> Iterator[list[str]]:
    """The fixed arrays of each collection, and of each `count` or `sum`."""

    def lists(expressions: Iterable[Expression]) -> dict[str, bool]:
        return dict(found for expression in expressions for found in _lists(expression, branches))

    def fixed(expressions: Iterable[Expression]) -> list[str]:
        return [name for name, is_fixed in lists(expressions).items() if is_fixed]

    def needed(entries: Mapping[str, Expression]) -> list[Expression]:
        return [expression for name, expression in entries.items() if name in columns or name == SELECT]

    for collection in input.particles:
        used = lists(needed(collection))
        if not used or any(used.values()):
            yield fixed(collection.values())  # all, so that the evidence does not depend on the columns
    for entries in (*input.particles, input.events):
        nodes = (node for expression in needed(entries) for node in expression.walk())
        yield from (fixed(node.args) for node in nodes if node.op in REDUCTIONS)


def _same(a: Array, b: Array) -> Mask:
    return np.asarray((a == b) | ((a != a) & (b != b)))


def _may_be_padding(arrays: list[Array]) -> Mask:
    """For each place of the entries after the first: whether no array has anything new in it."""
    stale = [_same(array[1:], array[:-1]) | _same(array[1:], _commonest(array[:, -1])) for array in arrays]
    return np.asarray(np.all([mask.reshape(*mask.shape[:2], -1).all(axis=2) for mask in stale], axis=0))


def _commonest(values: Array) -> Array:
    distinct, repeats = np.unique(values, axis=0, return_counts=True)
    # A value that is seen once says nothing, and NaN is never counted twice.
    return np.asarray(distinct[np.argmax(repeats)] if repeats.max() > 1 else np.nan)


def _marks_the_end(counts: Array, padding: Mask) -> bool:
    beyond = np.arange(padding.shape[1]) >= counts[:, None]
    filled = np.flatnonzero(counts)
    last = padding[filled, counts[filled] - 1]
    return bool(beyond.any() and padding[beyond].all() and len(last) and last.mean() < 0.5)


def _counter_names(branches: NamedBranches) -> Iterator[str]:
    for name in filter(_COUNTER.search, dict.fromkeys(map(short_name, branches.names()))):
        array = _type_of(branches, name)
        if array is not None and re.fullmatch(r"0 \* \??u?int\d+", str(array.type)):
            yield name


def _counts(branches: NamedBranches, name: str, start: int, stop: int) -> Array:
    return np.asarray(ak.fill_none(branches.peek(name, start, stop), -1), dtype=np.int64)


def _telling_entries(branches: NamedBranches, size: int) -> tuple[int, int]:
    """The first entries, unless a possible counter says that these are all full: they then show no padding."""
    start, entries = 0, branches.entries
    for name in _counter_names(branches) if entries > _SAMPLE else ():
        if (_counts(branches, name, 1, _SAMPLE) == size).all():
            start = max(start, int(np.argmax(_counts(branches, name, 1, entries) < size)))
    return start, min(entries, start + _SAMPLE)


def _possible_counters(branches: NamedBranches, size: int, start: int, stop: int) -> dict[str, Array]:
    found = {name: _counts(branches, name, start, stop) for name in _counter_names(branches)}
    return {name: counts for name, counts in found.items() if 0 <= counts.min() < size and counts.max() <= size}


def _search(branches: NamedBranches, names: list[str]) -> tuple[Expression | None, Diagnostic | None]:
    """The counter of these arrays, if some entries prove one."""
    start, stop = _telling_entries(branches, fixed_size(branches.peek(names[0], 0, 0)) or 0)
    entries, arrays = stop - start, []
    for name in names:
        with suppress(ValueError):  # not plain numbers, which reading it will say
            arrays.append(np.asarray(ak.to_numpy(branches.peek(name, start, stop))))
    if not entries or not arrays or len({array.shape[:2] for array in arrays}) > 1:
        return None, None
    size = arrays[0].shape[1]
    possible = _possible_counters(branches, size, start, stop)
    padding = _may_be_padding(arrays) if entries > 1 else np.zeros((0, size), dtype=np.bool_)
    proven = [name for name, counts in possible.items() if _marks_the_end(counts[1:], padding)]
    about = f"'{names[0]}' is a fixed array of {size} places"
    if proven and all(np.array_equal(possible[name], possible[proven[0]]) for name in proven):
        return Expression("name", value=proven[0], text=proven[0]), PADDING_REMOVED(
            f"{about}, and those past '{proven[0]}' hold only padding, so they are left out. "
            f"Confirm this with input.counters: {{{names[0]}: {proven[0]}}}."
        )
    if not possible and entries > 1 and not padding[:, -1].any():
        return None, None
    suspects = f" It may be {' or '.join(list(possible)[:4])}." if possible else ""
    return None, UNKNOWN_COUNTER(
        f"{about}, and ALL are read, with any padding or leftovers of earlier events, as its counter is not known."
        f"{suspects} Give it as input.counters: {{{names[0]}: COUNTER}}, or give {size} if every place is meant."
    )


def find_counters(reading: Reading, branches: NamedBranches) -> tuple[dict[str, Expression], list[Diagnostic]]:
    """The counter of each padded array, by the array's name in the config."""
    counters = reading.input.counters_of(reading.branches)
    found = []
    for names in (own for input, columns in reading.wanted for own in _groups(input, columns, branches)):
        counter = next((counters[name] for name in sorted(names) if name in counters), None)
        if names and counter is None:
            counter, said = _search(branches, names)
            found += [said] if said else []
        if counter is not None:
            counters = dict.fromkeys(names, counter) | counters
    return counters, joined(found)

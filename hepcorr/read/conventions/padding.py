"""Fixed arrays such as pt[100], of which a counter says how many places hold particles.

The other places hold a constant, or what an earlier event left there.
"""

import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from typing import Literal, TypeAlias

import awkward as ak
import numpy as np

from hepcorr.arrays import Array, Mask
from hepcorr.config.input import SELECT, Input
from hepcorr.diagnostics import Code, Diagnostic, joined
from hepcorr.errors import DamagedFileError, InputError
from hepcorr.expression import Expression, parse
from hepcorr.expression.tree import REDUCTIONS
from hepcorr.read.branch_names import short_name
from hepcorr.read.buffers import fixed_size
from hepcorr.read.reading import Reading
from hepcorr.read.table import NamedBranches

PADDING_REMOVED = Code(
    "padding_removed",
    "A fixed array such as `pt[100]` holds padding, whose start its values reveal. Those places are left out.",
    "None is needed. `input.counters` overrides it.",
    outcome="mended",
)
UNKNOWN_COUNTER = Code(
    "unknown_counter",
    "A fixed array such as `pt[100]` seems to hold padding or leftovers of earlier events, and has no known counter.",
    "Give the counter in `input.counters`, or the array's length if every place is meant.",
    outcome="withheld",
)

# The entries that are searched for evidence.
_SAMPLE = 200
# Only branches with such names are tried, and the values decide.
_COUNTER = re.compile(r"(^|[._])[fmi]?n|[a-z](?-i:N)|mult|count|size|len|num|tr(ac)?k|part", re.IGNORECASE)
# Such a name is evidence by itself.
_OF_TRACKS = re.compile(r"[fm]?n(um)?_?(tr(ac)?k|particle)s?", re.IGNORECASE)
# What the config does with a fixed array: takes particles from it, runs a `count` or `sum` over it, or indexes it.
_Use: TypeAlias = Literal["particles", "sum", "index"]
_Found: TypeAlias = tuple[Expression | None, Diagnostic | None]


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


def _groups(input: Input, columns: frozenset[str], branches: NamedBranches) -> Iterator[tuple[list[str], _Use]]:
    """The fixed arrays of each collection and of each `count` or `sum`, and those of which an event takes one place."""

    def lists(expressions: Iterable[Expression]) -> dict[str, bool]:
        return dict(found for expression in expressions for found in _lists(expression, branches))

    def fixed(expressions: Iterable[Expression]) -> list[str]:
        return [name for name, is_fixed in lists(expressions).items() if is_fixed]

    def needed(entries: Mapping[str, Expression]) -> list[Expression]:
        return [expression for name, expression in entries.items() if name in columns or name == SELECT]

    for collection in input.particles:
        used = lists(needed(collection))
        if not used or any(used.values()):
            yield fixed(collection.values()), "particles"  # all, so that the evidence does not depend on the columns
    for entries in (*input.particles, input.events):
        nodes = (node for expression in needed(entries) for node in expression.walk())
        yield from ((fixed(node.args), "sum") for node in nodes if node.op in REDUCTIONS)
    indexed = (node.args[0] for value in needed(input.events) for node in value.walk() if node.op == "index")
    yield from (([name], "index") for name in fixed(indexed))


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


def _shows_padding(arrays: list[Array], padding: Mask) -> bool:
    """Whole numbers also repeat by chance, but then not in one stretch up to the end, nor always in the last place."""
    has_floats = any(array.dtype.kind == "f" for array in arrays)
    if not len(padding):
        return has_floats and all(array.shape[1] > 3 and _same(array[:, -4:], array[:, -1:]).all() for array in arrays)
    touched = padding[padding.any(axis=1)]
    is_one_stretch = (touched[:, 1:] >= touched[:, :-1]).all(axis=1) & ~touched[:, 0]
    is_never_full = len(padding) > 20 and padding[:, -1].mean() > 0.95 > padding[:, 0].mean() + 0.1
    is_mostly_so = 2 * np.count_nonzero(is_one_stretch) > np.count_nonzero(~touched.all(axis=1))
    return bool(is_never_full or (is_mostly_so and (has_floats or padding.shape[1] > 8)))


def _up_to_the_filler(arrays: dict[str, Array], padding: Mask) -> Expression | None:
    """A counter from the arrays themselves, if they end in a constant that no particle has. That takes floats."""
    floats = {name: array for name, array in arrays.items() if array.dtype.kind == "f" and array.ndim == 2}
    fillers = {name: float(_commonest(array[:, -1])) for name, array in floats.items()}
    if not floats or np.isinf(list(fillers.values())).any():
        return None
    is_filled = np.any([~_same(array, np.asarray(fillers[name])) for name, array in floats.items()], axis=0)
    counts = is_filled.sum(axis=1)
    is_one_stretch = np.array_equal(is_filled, np.arange(is_filled.shape[1]) < counts[:, None])
    # With leftovers of earlier events, the constant begins only after the largest event so far.
    if not is_one_stretch or not (np.diff(counts) < 0).any() or not _marks_the_end(counts[1:], padding):
        return None
    tests = (f"not isnan(`{name}`)" if np.isnan(one) else f"`{name}` != {one!r}" for name, one in fillers.items())
    return parse(f"count({' or '.join(tests)})")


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


def _arrays(branches: NamedBranches, names: list[str], start: int, stop: int) -> dict[str, Array]:
    arrays = {}
    for name in names:
        with suppress(ValueError):  # not plain numbers, which reading it will say
            arrays[name] = np.asarray(ak.to_numpy(branches.peek(name, start, stop)))
    return arrays if start < stop and len({array.shape[:2] for array in arrays.values()}) == 1 else {}


def _search(branches: NamedBranches, names: list[str], use: _Use) -> _Found:
    """The counter of these arrays, if some entries prove one.

    An array that is only indexed, such as a vertex, is mostly full. It is left alone unless a branch is proven.
    """
    size, is_indexed = fixed_size(branches.peek(names[0], 0, 0)) or 0, use == "index"
    start, stop = (0, min(branches.entries, _SAMPLE)) if is_indexed else _telling_entries(branches, size)
    if not size or not (by_name := _arrays(branches, names, start, stop)):
        return None, None
    arrays = list(by_name.values())
    least = 2 if any(array.dtype.kind == "f" for array in arrays) else 20  # whole numbers repeat by chance
    padding = _may_be_padding(arrays) if stop - start >= least else np.zeros((0, size), dtype=np.bool_)
    if is_indexed and not padding[:, -1].any():
        return None, None
    possible = _possible_counters(branches, size, start, stop)
    proven = [name for name, counts in possible.items() if len(padding) and _marks_the_end(counts[1:], padding)]
    about = f"'{names[0]}' is a fixed array of {size} places"
    if proven and all(np.array_equal(possible[name], possible[proven[0]]) for name in proven):
        text = f"{about}, and those past '{proven[0]}' hold only padding, so they are left out."
        return Expression("name", value=proven[0], text=proven[0]), PADDING_REMOVED(text)
    # A number of tracks says nothing of a sum, which may be over the channels of a detector.
    is_named = use == "particles" and any(map(_OF_TRACKS.fullmatch, possible))
    if is_indexed or not (is_named or _shows_padding(arrays, padding)):
        return None, None
    if len(padding) and (counter := _up_to_the_filler(by_name, padding)):
        return counter, PADDING_REMOVED(f"{about}, which ends in a constant. Those places are left out as padding.")
    suspects = f" It may be {' or '.join(list(possible)[:4])}." if possible else ""
    return None, UNKNOWN_COUNTER(
        f"{about}, which seems to hold padding or leftovers of earlier events, but its counter is not known."
        f"{suspects} Give it as input.counters: {{{names[0]}: COUNTER}}, or give {size} if every place is meant."
    )


def find_counters(reading: Reading, branches: NamedBranches) -> tuple[dict[str, Expression], list[Diagnostic]]:
    """The counter of each padded array, by the array's name in the config."""
    counters = reading.input.counters_of(reading.branches)
    found = []
    groups = (own for input, columns in reading.wanted for own in _groups(input, columns, branches))
    for names, use in sorted(groups, key=lambda own: own[1] == "index"):  # which have the least evidence of their own
        counter = next((counters[name] for name in sorted(names) if name in counters), None)
        if names and counter is None:
            counter, said = _search(branches, names, use)
            found += [said] if said else []
        if counter is not None:
            counters = dict.fromkeys(names, counter) | counters
    return counters, joined(found)

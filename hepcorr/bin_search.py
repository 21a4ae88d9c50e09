"""Which half-open bin each value is in. Values and edges are compared as in float64."""

from collections.abc import Callable, Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from hepcorr.arrays import Array, Ints

_BLOCK = 32_768
_MANY_VALUES = 1000  # which repay the setting up
_FEW_EDGES = 16  # a pass for each is faster than a table
_SLOTS = 4096


def in_blocks(function: Callable[..., Array], dtype: DTypeLike, *columns: ArrayLike) -> Array:
    """For a function that treats each value by itself. Its steps then stay in the processor's cache."""
    alike = np.broadcast_arrays(*columns)
    flat, found = [own.reshape(-1) for own in alike], np.empty(alike[0].size, dtype)
    with np.errstate(all="ignore"):
        for start in range(0, len(found), _BLOCK):
            found[start : start + _BLOCK] = function(*(own[start : start + _BLOCK] for own in flat))
    return found.reshape(alike[0].shape)


def bins_with_flow(edges: ArrayLike, values: Array) -> Ints:
    """The underflow is 0, and the overflow, which also has NaN, is the last.

    >>> bins_with_flow([0, 1, 2], np.array([-1, 0, 1, 2, np.nan]))
    array([0, 1, 2, 3, 3])
    """
    return in_blocks(bin_finder(edges, values), np.int64, values)


def bins_of(edges: Sequence[float], values: Array) -> Ints:
    """From 0 for the first bin, and −1 for a value in none."""
    find, bins = bin_finder(edges, values), np.append(np.arange(-1, len(edges) - 1), -1)
    return in_blocks(lambda block: bins.take(find(block)), np.int64, values)


def bin_finder(edges: ArrayLike, values: Array) -> Callable[[Array], Array]:
    """`bins_with_flow` for blocks of these values, in any type of integer. A binary search is ten times slower."""
    bounds = np.asarray(edges, np.float64)
    if values.size < _MANY_VALUES or len(bounds) > 4 * _SLOTS:
        return _by_search(bounds)
    dtype = np.float32 if values.dtype == np.float32 else np.float64
    find = _finder(bounds.tobytes(), dtype)
    return lambda block: find(block.astype(dtype, copy=False))


@lru_cache(maxsize=32)
def _finder(content: bytes, dtype: DTypeLike) -> Callable[[Array], Array]:
    exact = np.frombuffer(content)
    with np.errstate(all="ignore"):
        near = exact.astype(dtype)
        edges = np.where(near < exact, np.nextafter(near, np.inf), near)  # which leaves each float32 on its side
        return _by_passes(edges) if len(edges) <= _FEW_EDGES else _by_table(edges)


def _by_search(edges: Array) -> Callable[[Array], Array]:
    return lambda values: np.searchsorted(edges, values.astype(edges.dtype, copy=False), side="right")


def _by_passes(edges: Array) -> Callable[[Array], Array]:
    def find(values: Array) -> Array:
        found = np.full(len(values), len(edges), np.int8)
        for edge in edges:
            found -= (values < edge).view(np.int8)
        return found

    return find


def _by_table(edges: Array) -> Callable[[Array], Array]:
    """Values and edges are put into equal slots by the same arithmetic, which keeps their order however it rounds.

    So a value need only be compared with the edges in its own slot.
    """
    scale = (_SLOTS - 1) / (edges[-1] - edges[0])

    def slots(values: Array) -> Ints:
        """The last has no edge, and takes NaN."""
        last = np.full_like(values, _SLOTS)  # with a plain number, `fmin` is five times slower
        return np.asarray(np.fmin((values - edges[0]) * scale, last).clip(0, _SLOTS).astype(np.int64))

    in_slot = np.bincount(slots(edges), minlength=_SLOTS + 1)
    if not 0 < scale < np.inf or (most := in_slot.max()) > _FEW_EDGES // 2:
        return _by_search(edges)
    before = np.cumsum(in_slot) - in_slot
    within = [np.where(k < in_slot, edges.take(before + k, mode="clip"), np.nan) for k in range(most)]
    before = before.astype(np.int16)

    def find(values: Array) -> Array:
        found = before.take(slot := slots(values))
        for own in within:
            found += (values >= own.take(slot)).view(np.int8)
        return found

    return find

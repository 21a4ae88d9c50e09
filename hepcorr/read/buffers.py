"""Jagged arrays as flat buffers, and back: list i is flat[offsets[i]:offsets[i + 1]], and offsets[0] is 0."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import awkward as ak
import numpy as np

from hepcorr.arrays import Array, Ints
from hepcorr.errors import InputError
from hepcorr.expression import truth, widen


def run_starts(values: Array) -> Ints:
    """Where each run of equal values begins."""
    return np.flatnonzero(np.append(True, values[1:] != values[:-1])[: len(values)])


def runs_of(values: Array) -> Array:
    """
    >>> runs_of(np.array([3, 3, 1, 3])).tolist()
    [3, 1, 3]
    """
    return values.take(run_starts(values))


def is_monotonic(runs: Array) -> bool:
    return bool((runs[1:] > runs[:-1]).all() or (runs[1:] < runs[:-1]).all())


def offsets_of(counts: Array) -> Ints:
    offsets = np.zeros(len(counts) + 1, dtype=np.int64)
    np.cumsum(counts, out=offsets[1:])
    return offsets


def jagged(flat: Array | ak.Array, offsets: Ints) -> ak.Array:
    content = flat.layout if isinstance(flat, ak.Array) else ak.contents.NumpyArray(flat)
    return ak.Array(ak.contents.ListOffsetArray(ak.index.Index64(offsets), content))


def reduce_lists(reduction: str, flat: Array, offsets: Ints, further: Sequence[Array] = ()) -> Array:
    """One of an expression's `REDUCTIONS` for each list, in 64 bits. A NaN that takes part gives NaN.

    `flat` is its first operand, and `further` has any `by` and `where`.
    """
    if reduction in ("count", "sum"):
        terms = truth(flat) if reduction == "count" else widen(flat)
        return np.asarray(ak.sum(jagged(terms, offsets), axis=1))
    operands, edges = [flat, *further[:-1]], offsets
    if not (where := truth(further[-1])).all():
        taken = np.flatnonzero(where)
        operands, edges = [operand.take(taken) for operand in operands], np.searchsorted(taken, offsets)
    values, by = operands[0], operands[-1]
    filled = np.flatnonzero(np.diff(edges))
    starts, counts = edges[filled], np.diff(edges)[filled]
    reduced = np.full(len(offsets) - 1, np.nan)
    with np.errstate(invalid="ignore"):
        if reduction == "leading":
            highest = np.maximum.reduceat(by, starts)
            places, known = np.flatnonzero(by == np.repeat(highest, counts)), ~np.isnan(highest)
            reduced[filled[known]] = values[places[np.searchsorted(places, starts[known])]]  # the first of equal ones
        elif reduction == "event_mean":
            reduced[filled] = np.add.reduceat(values.astype(np.float64, copy=False), starts) / counts
        else:
            reduced[filled] = {"event_max": np.maximum, "event_min": np.minimum}[reduction].reduceat(values, starts)
    return reduced


def pick(flat: Array, offsets: Ints, index: int) -> Array:
    """Element `index` of each list, and NaN where the list is too short."""
    positions = (offsets[:-1] if index >= 0 else offsets[1:]) + index
    present = (positions >= offsets[:-1]) & (positions < offsets[1:])
    picked: Array = flat[positions[present]]
    if len(picked) == len(positions):
        return picked
    filled = np.full(len(positions), np.nan)
    filled[present] = picked
    return filled


def first_difference(offsets: Ints, other: Ints) -> int | None:
    """The first event in which two jagged arrays with equally many events differ in length."""
    if offsets is other or np.array_equal(offsets, other):
        return None
    return int(np.argmax(offsets != other)) - 1


def has_negative_length(array: ak.Array) -> bool:
    """Not every compression has a checksum, uproot passes on whatever offsets it finds, and the kernels trust them."""
    if not isinstance(array.layout, ak.contents.ListOffsetArray):
        return False
    offsets = np.asarray(array.layout.offsets.data)
    return bool((offsets[1:] < offsets[:-1]).any())


class Values(NamedTuple):
    """One number per event, or with `offsets` a list of numbers per event."""

    flat: Array
    offsets: Ints | None = None


def fixed_size(array: ak.Array) -> int | None:
    """The length of each entry's list, if the type fixes it."""
    if isinstance(array.layout, ak.contents.ListOffsetArray):  # the usual case, for which a type is slow to make
        return None
    entry = array.type.content
    entry = entry.content if isinstance(entry, ak.types.OptionType) else entry
    return int(entry.size) if isinstance(entry, ak.types.RegularType) else None


def first_places(array: ak.Array, counts: Ints) -> ak.Array:
    """So many of each entry's values."""
    lists = ak.to_packed(ak.drop_none(array, axis=0)).layout.to_ListOffsetArray64(True)
    starts = np.asarray(lists.offsets.data)[:-1]
    return ak.Array(ak.contents.ListArray(ak.index.Index64(starts), ak.index.Index64(starts + counts), lists.content))


def to_values(array: Any, name: str, indices: Sequence[int] = ()) -> Values:
    """The buffers of `array`, not copied if they are plain. `indices` apply to its innermost dimensions."""
    layout = array.layout if isinstance(array, ak.Array) else ak.to_layout(array)
    if not layout.is_all_materialized:
        layout = layout.materialize()
    levels: list[tuple[Ints, int | None]] = []  # offsets and fixed size of each dimension, outermost first
    while not _is_numbers(layout):
        if layout.is_option and _is_numbers(layout.content):
            break
        if layout.is_option and np.any(layout.mask_as_bool(valid_when=False)):
            raise InputError(f"'{name}' is None for some events. Remove them, or fill them with ak.fill_none.")
        if layout.is_option or layout.is_indexed:
            layout = layout.project()
        elif layout.is_numpy:
            layout = layout.to_RegularArray()
        elif layout.is_list and layout.parameter("__array__") not in ("string", "bytestring"):
            size = layout.size if layout.is_regular else None
            if not isinstance(layout, ak.contents.ListOffsetArray):
                layout = layout.to_ListOffsetArray64(True)
            offsets, content = np.asarray(layout.offsets.data, np.int64), layout.content
            start, stop = int(offsets[0]), int(offsets[-1])
            levels.append((offsets - start if start else offsets, size))
            layout = content if stop - start == content.length else content[start:stop]
        elif layout.is_record:
            members = ", ".join(f"{name}.{field}" for field in layout.fields[:8])
            raise InputError(f"'{name}' holds objects, not numbers. Name a member: {members}.")
        else:
            raise InputError(f"'{name}' holds {layout.form.type}, not numbers. Choose another branch.")
    flat = _numbers(layout, name)
    if len(indices) > len(levels):
        raise InputError(f"'{name}' has {len(levels)} dimension(s) to index, not {len(indices)}. Remove an index.")
    for index in reversed(indices):
        offsets, size = levels.pop()
        if size is not None and not -size <= index < size:
            raise InputError(f"'{name}' has {size} elements, so [{index}] is past its end. Count from 0.")
        flat = pick(flat, offsets, index)
    if len(levels) > 1:
        raise InputError(f"'{name}' has several numbers for each particle. Choose one, as in {name}[0].")
    return Values(flat, levels[0][0] if levels else None)


def _is_numbers(layout: Any) -> bool:
    return bool(layout.is_unknown or (layout.is_numpy and layout.data.ndim == 1))


def _numbers(layout: Any, name: str) -> Array:
    if layout.is_option:
        present = np.asarray(layout.mask_as_bool(valid_when=True))
        numbers = _numbers(layout.project(), name)
        if present.all():
            return numbers
        if numbers.dtype.kind == "b":  # NaN would count as true
            raise InputError(f"'{name}' is None in places. Say what that means with ak.fill_none.")
        filled = np.full(len(present), np.nan)
        filled[present] = numbers
        return filled
    flat: Array = np.zeros(0, dtype=np.int64) if layout.is_unknown else np.asarray(layout.data)
    if flat.dtype.kind not in "biuf":
        raise InputError(f"'{name}' holds {flat.dtype}, not real numbers. Choose another branch.")
    if flat.dtype.kind == "b":  # any byte but 0 may be stored for true, and the kernels count with the byte
        return np.asarray(flat.view(np.uint8) != 0)
    # Compiled code takes neither half precision nor ROOT's byte order.
    return np.ascontiguousarray(flat, dtype=np.float32 if flat.dtype == np.float16 else flat.dtype.newbyteorder("="))

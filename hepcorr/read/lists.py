"""Jagged arrays as flat buffers: list i is flat[offsets[i]:offsets[i + 1]], and offsets[0] is 0."""

import awkward as ak
import numpy as np

from hepcorr.arrays import Array, Ints
from hepcorr.expression import truth, widen


def offsets_of(counts: Array) -> Ints:
    offsets = np.zeros(len(counts) + 1, dtype=np.int64)
    np.cumsum(counts, out=offsets[1:])
    return offsets


def jagged(flat: Array | ak.Array, offsets: Ints) -> ak.Array:
    content = flat.layout if isinstance(flat, ak.Array) else ak.contents.NumpyArray(flat)
    return ak.Array(ak.contents.ListOffsetArray(ak.index.Index64(offsets), content))


def reduce_lists(reduction: str, flat: Array, offsets: Ints) -> Array:
    """The "count" of what is true in each list, or its "sum", in 64 bits."""
    terms = truth(flat) if reduction == "count" else widen(flat)
    return np.asarray(ak.sum(jagged(terms, offsets), axis=1))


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

"""Short cuts for a TTree's branches of plain numbers, with one, a counted list or a std::vector in each entry.

uproot works out each branch's type anew in every file, and has a fixed cost for each read and each basket. In a small
file these take longer than the events. Whatever is not plain, or does not add up, is left to uproot.
"""

import bisect
import functools
from collections.abc import Callable, Hashable
from typing import Any

import awkward as ak
import numpy as np
import uproot

from hepcorr.arrays import Array, Ints
from hepcorr.read.buffers import Values, jagged
from hepcorr.read.root.baskets import Basket, Baskets, PlainType, outside_basket

_REMEMBERED = 4096  # descriptions
_SPARE = 1.1  # times the room that the baskets to come would take, if they were like the last
_interpretations: dict[Hashable, Any] = {}


def plain_type(interpretation: Any) -> PlainType | None:
    """None if the numbers are not plain."""
    in_lists = type(interpretation) is uproot.AsJagged
    numbers = interpretation.content if in_lists else interpretation
    if type(numbers) is not uproot.AsDtype or numbers.from_dtype.kind not in "biuf":
        return None
    if numbers.to_dtype != numbers.from_dtype.newbyteorder("="):
        return None
    return PlainType(numbers.from_dtype, in_lists, interpretation.header_bytes if in_lists else 0)


def interpretation_of(branch: Any) -> Any:
    """uproot's, which is remembered for plain branches that are described alike."""
    leaves = branch.member("fLeaves")
    if branch.classname != "TBranch" or branch.branches or len(leaves) != 1:
        return branch.interpretation
    leaf = leaves[0]
    members = map(leaf.member, ("fTitle", "fLen", "fIsUnsigned"))
    description = leaf.classname, *members, leaf.member("fLeafCount") is None
    if description in _interpretations:
        return _interpretations[description]
    if plain_type(branch.interpretation) and len(_interpretations) < _REMEMBERED:
        _interpretations[description] = branch.interpretation
    return branch.interpretation


def as_awkward(numbers: Array, offsets: Ints | None) -> ak.Array:
    return ak.Array(ak.contents.NumpyArray(numbers)) if offsets is None else jagged(numbers, offsets)


@functools.cache
def no_entries(plain: PlainType) -> ak.Array:
    stored, in_lists, _ = plain
    return as_awkward(np.zeros(0, stored.newbyteorder("=")), np.zeros(1, np.int64) if in_lists else None)


def _without_headers(basket: Basket, size: int) -> Basket | None:
    """None if an entry has no room for its header."""
    entries, data, offsets = basket
    if offsets is None or offsets[0] != 0 or offsets[-1] != len(data) or (np.diff(offsets.astype(int)) < size).any():
        return None
    unit = 1 if (size | np.bitwise_or.reduce(offsets)) % 2 else 2  # bytes: two at a time are several times as fast
    kept = np.ones(len(data) // unit, np.bool_)
    kept[np.arange(size // unit)[:, None] + offsets[:-1] // unit] = False
    return Basket(entries, data.view(f"u{unit}")[kept].view(np.uint8), offsets - size * np.arange(len(offsets)))


def _adds_up(basket: Basket, entries: int, size: int, in_lists: bool) -> bool:
    offsets, length = basket.byte_offsets, len(basket.data)
    if basket.entries != entries or not in_lists:
        return basket.entries == entries and length == size * entries
    is_spanned = offsets is not None and len(offsets) == entries + 1 and offsets[0] == 0 and offsets[-1] == length
    return is_spanned and not length % size


def read_plain(
    branch: Baskets, fetch: Callable[[int], Basket], plain: PlainType, start: int, stop: int
) -> Values | None:
    """The entries from `start` to `stop`. None if uproot must read them, or say what is wrong.

    Each basket is copied and let go before the next is unpacked, so that all pass through the same cached memory.
    """
    stored, in_lists, header_bytes = plain
    edges, size = branch.edges, stored.itemsize
    if not 0 == edges[0] <= start < stop <= edges[-1] or edges != sorted(edges):
        return None
    numbers, filled = np.empty(0, stored.newbyteorder("=")), 0
    offsets = np.zeros((stop - start) * in_lists + 1, np.int64)  # in bytes
    baskets = range(bisect.bisect_right(edges, start) - 1, bisect.bisect_left(edges, stop))
    for number in (number for number in baskets if edges[number] < edges[number + 1]):
        first, end = edges[number : number + 2]
        low, high = max(start, first), min(stop, end)
        basket = _without_headers(fetch(number), header_bytes) if header_bytes else fetch(number)
        if basket is None or not _adds_up(basket, end - first, size, in_lists):
            return None
        begins, ends = (low - first) * size, (high - first) * size
        if in_lists and basket.byte_offsets is not None:
            wanted = basket.byte_offsets[low - first : high - first + 1]
            begins, ends = int(wanted[0]), int(wanted[-1])
            if not 0 <= begins <= ends <= len(basket.data):
                raise outside_basket(branch.name)
            if begins % size or ends % size:
                return None
            np.add(wanted, np.int64(filled * size - begins), out=offsets[low - start : high - start + 1])
        needed = filled + (ends - begins) // size
        if needed > len(numbers):
            expected = (baskets[-1] - number) * len(basket.data) // size
            numbers = _with_room(numbers[:filled], needed + int(_SPARE * expected))
        numbers[filled:needed], filled = basket.data.view(stored)[begins // size : ends // size], needed
        del basket
    if np.bitwise_or.reduce(offsets) % size:  # some entry ends inside a number
        return None
    return Values(numbers[:filled], offsets // size if in_lists else None)


def _with_room(numbers: Array, length: int) -> Array:
    longer = np.empty(length, numbers.dtype)
    longer[: len(numbers)] = numbers
    return longer

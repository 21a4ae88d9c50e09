"""Where a branch's baskets are, and what is in them.

uproot makes a general model of each basket, which takes as long as unpacking some tens of kB. Here it only fetches
the bytes, and unpacks what is not ZLIB.
"""

import contextlib
import copy
import struct
from typing import Any, NamedTuple

import deflate
import numpy as np
import uproot

from hepcorr.arrays import Array
from hepcorr.errors import DamagedFileError, InputError
from hepcorr.read.buffers import offsets_of

# A basket's key begins with fNbytes, fObjlen and fKeylen among others, and ends with fNevBuf, fLast and a flag.
_KEY_START, _KEY_END = struct.Struct(">i2xi4xh"), struct.Struct(">iix")
_BLOCK_HEADER = 9  # bytes: the algorithm, and the packed and the unpacked size
_OFFSET = np.dtype(">i4")


class PlainType(NamedTuple):
    """How a branch's numbers are stored."""

    stored: np.dtype[Any]
    in_lists: bool
    header_bytes: int = 0
    """Before each list, as for a std::vector."""


class Baskets(NamedTuple):
    """Those of one branch."""

    name: str
    edges: list[int]
    """The first entry of each, and the end of the last."""
    places: list[tuple[int, int]]
    """The first byte and the size of each. It leaves out the last ones if they lie inside the tree's description."""

    @staticmethod
    def of(branch: Any) -> "Baskets":
        count = branch.num_baskets - len(branch.embedded_baskets)
        starts, sizes = (branch.member(name)[:count].tolist() for name in ("fBasketSeek", "fBasketBytes"))
        return Baskets(branch.name, branch.entry_offsets, list(zip(starts, sizes, strict=False)))


class Basket(NamedTuple):
    entries: int
    data: Array
    """As bytes."""
    byte_offsets: Array | None
    """Where each entry begins, and the last ends, if the basket says so."""


def _unpacked(chunk: Any, key: int, length: int) -> Array:
    """What follows a key. One block of ZLIB, the usual case, goes straight to libdeflate."""
    packed = chunk.raw_data[key:]
    sizes = (own.to_bytes(4, "little")[:3] for own in (max(len(packed) - _BLOCK_HEADER, 0), length))
    if length < 2**24 and packed[:_BLOCK_HEADER].tobytes() == b"".join([b"ZL\x08", *sizes]):
        with contextlib.suppress(deflate.DeflateError):
            return np.frombuffer(deflate.zlib_decompress(packed[_BLOCK_HEADER:], length), np.uint8)
    cursor = uproot.source.cursor.Cursor(chunk.start + key)
    return np.asarray(uproot.compression.decompress(chunk, cursor, {}, len(packed), length).raw_data)


def read_basket(file: Any, start: int, size: int) -> Basket | None:
    """None if its key does not add up."""
    if start <= 0 or size < _KEY_START.size:
        return None
    chunk = file.source.chunk(start, start + size)
    stored = chunk.raw_data
    total, unpacked, key = _KEY_START.unpack_from(stored)
    if not _KEY_START.size + _KEY_END.size <= key <= total == size:
        return None
    entries, last = _KEY_END.unpack_from(stored, key - _KEY_END.size)
    # The data may be followed by a count, an offset for each entry, and a spare one.
    end = last - key
    if end < 0 or entries < 0 or unpacked not in (end, end + _OFFSET.itemsize * (entries + 2)):
        return None

    content = stored[key:] if size - key in (0, unpacked) else _unpacked(chunk, key, unpacked)
    if len(content) != unpacked:
        return None
    if end == unpacked:
        return Basket(entries, content, None)
    offsets = content[end:].view(_OFFSET)[1:] - key
    offsets[-1] = end
    return Basket(entries, content[:end], offsets)


def outside_basket(name: str) -> DamagedFileError:
    return DamagedFileError(f"'{name}' is damaged: an entry is outside its basket. Copy the file again.")


def has_offset_map(branch: Any) -> bool:
    """With ROOT's kGenerateOffsetMap, the baskets of a counted array do not say where their entries begin."""
    features = branch.member("fIOFeatures", none_if_missing=True)
    return features is not None and bool(features.member("fIOBits") & 1)


def unreadable_offset_map(branch: Any, reason: str) -> InputError:
    return InputError(
        f"the branch '{branch.name}' was written with ROOT's kGenerateOffsetMap, and cannot be read since {reason}. "
        "Write the tree again without that feature."
    )


def _offsets_by_counter(basket: Any, branch: Any, size: int) -> Array:
    """uproot's own attempt takes the counter's basket of the same number, which holds other entries."""
    start, stop = basket.entry_start_stop
    if (counter := branch.count_branch) is not None:
        counts = counter.array(entry_start=start, entry_stop=stop, library="np", array_cache=None)
        if counts.dtype.kind in "iu" and (offsets := size * offsets_of(counts))[-1] == len(basket.data):
            return offsets
    raise unreadable_offset_map(branch, "no branch of plain integers gives the lengths of its lists")


def with_checked_offsets(interpretation: Any) -> Any:
    """Where a damaged offset leads out of a basket, uproot would fill the list with whatever was in memory."""

    def basket_array(data: Array, offsets: Array | None, basket: Any, branch: Any, *more: Any, **named: Any) -> Any:
        if has_offset_map(branch):
            offsets = _offsets_by_counter(basket, branch, interpretation.content.itemsize)
        lists = interpretation.basket_array(data, offsets, basket, branch, *more, **named)
        if not 0 <= lists.offsets.min() <= lists.offsets.max() <= len(lists.content):
            raise outside_basket(branch.name)
        return lists

    if not isinstance(interpretation, uproot.AsJagged):
        return interpretation
    checked = copy.copy(interpretation)
    checked.basket_array = basket_array
    return checked

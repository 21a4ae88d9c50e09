"""Where a branch's baskets are, and what is in them.

uproot makes a general model of each basket, which takes as long as unpacking some tens of kB. Here it only fetches and
unpacks the bytes.
"""

import struct
from typing import Any, NamedTuple

import numpy as np
import uproot

from hepcorr.arrays import Array

# A basket's key begins with fNbytes, fObjlen and fKeylen among others, and ends with fNevBuf, fLast and a flag.
_KEY_START, _KEY_END = struct.Struct(">i2xi4xh"), struct.Struct(">iix")
_OFFSET = np.dtype(">i4")


class Baskets(NamedTuple):
    """Those of one branch."""

    name: str
    edges: list[int]
    """The first entry of each, and the end of the last."""
    places: list[tuple[int, int]]
    """The first byte and the size of each. The last ones have none if they lie inside the tree's description."""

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

    content = stored[key:]
    if 0 < len(content) != unpacked:
        cursor = uproot.source.cursor.Cursor(start + key)
        content = uproot.compression.decompress(chunk, cursor, {}, len(content), unpacked).raw_data
    if len(content) != unpacked:
        return None
    if end == unpacked:
        return Basket(entries, content, None)
    offsets = content[end:].view(_OFFSET)[1:] - key
    offsets[-1] = end
    return Basket(entries, content[:end], offsets)

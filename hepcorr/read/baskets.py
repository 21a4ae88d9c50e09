"""The contents of a TTree's baskets.

uproot makes a general model of each basket, which takes as long as unpacking some tens of kB. Here it only fetches and
unpacks the bytes. A basket whose key does not add up is left to that model, which says what is wrong.
"""

import struct
from typing import Any, NamedTuple

import numpy as np
import uproot

from hepcorr.arrays import Array

# A basket's key begins with fNbytes, fObjlen and fKeylen among others, and ends with fNevBuf, fLast and a flag.
_KEY_START, _KEY_END = struct.Struct(">i2xi4xh"), struct.Struct(">iix")
_OFFSET = np.dtype(">i4")


class Basket(NamedTuple):
    num_entries: int
    data: Array
    """As bytes."""
    byte_offsets: Array | None
    """Where each entry begins, and the last ends, if the basket says so."""


def read_basket(branch: Any, number: int) -> Basket:
    if (basket := _without_model(branch, number)) is not None:
        return basket
    model = branch.basket(number)
    return Basket(model.num_entries, model.data, model.byte_offsets)


def _without_model(branch: Any, number: int) -> Basket | None:
    try:
        chunk, cursor = branch.basket_chunk_cursor(number)
    except IndexError:  # it is kept inside the tree's description
        return None
    if len(stored := chunk.raw_data) < _KEY_START.size:
        return None
    total, unpacked, key = _KEY_START.unpack_from(stored)
    if not _KEY_START.size + _KEY_END.size <= key < total == len(stored):
        return None
    entries, last = _KEY_END.unpack_from(stored, key - _KEY_END.size)
    # The data may be followed by a count, an offset for each entry, and a spare one.
    end = last - key
    if end < 0 or entries < 0 or unpacked not in (end, end + _OFFSET.itemsize * (entries + 2)):
        return None

    content = stored[key:]
    if len(content) != unpacked:
        cursor.skip(key)
        content = uproot.compression.decompress(chunk, cursor, {}, len(content), unpacked).raw_data
    if end == unpacked:
        return Basket(entries, content, None)
    offsets = content[end:].view(_OFFSET)[1:] - key
    offsets[-1] = end
    return Basket(entries, content[:end], offsets)

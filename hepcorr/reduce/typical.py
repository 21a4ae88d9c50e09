"""The typical size of a chunk's tracks, judged from some hundreds of them."""

import numpy as np

from hepcorr.arrays import Array, Floats, Ints, Mask

_REPRESENTATIVES = 500


def representative_tracks(passing: Mask, cell: Array) -> Ints:
    """Some of a leg's tracks, from all over the chunk. `cell` is 0 or False for the tracks to pass over."""
    stride = max(1, len(cell) // _REPRESENTATIVES) | 1
    found = np.flatnonzero(passing[::stride] & (cell[::stride] > 0)) * stride
    if len(found) < 30 and stride > 1:
        found = np.flatnonzero(passing & (cell > 0))
    return found[:: max(1, len(found) // _REPRESENTATIVES)]


def typical_size(values: Floats) -> float:
    """A size that a few large values do not change. Too small a one costs time, and too large a one digits."""
    sizes = np.abs(values[values != 0])
    return float(np.median(sizes)) if len(sizes) >= 10 else float(sizes.min(initial=np.inf))

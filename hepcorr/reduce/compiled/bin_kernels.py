"""Compiled loops that find each track's cell, or count the tracks in bins.

Values may come as float32, and meet a float64 before anything is done with them.
"""

import numpy as np

from hepcorr.arrays import Array, Floats, Ints, Mask
from hepcorr.jit.aligned import zero_lines
from hepcorr.jit.cache import kernel
from hepcorr.jit.lanes import LANES, prefetch

_PART_BITS = 20
PARTS = 2**_PART_BITS  # of a cell, in `find_equal_cells`
MOST_EQUAL_CELLS = 2000  # whose parts fit into 31 bits
_STRETCH = 2048  # tracks whose bins are found in one go
_TURNS = 4  # counters of a bin, which tracks take in turn: an addition must wait for the last one to the same place


@kernel
def _equal_bins(values: Floats, keep: Mask, low: float, high: float, bins: int, out: Array) -> None:
    """out[track] is 0 if not kept, 1 below `low` or for NaN, 2 and up in the bins, and bins + 2 above.

    It is a loop of its own because it vectorizes, and the loops that use its result do not.
    """
    scale, top = bins / (high - low), bins + 2.0
    for i in range(len(values)):
        place = (values[i] - low) * scale + 2.0
        place = place if place > 1.0 else 1.0
        place = place if place < top else top
        out[i] = np.int32(place if keep[i] else 0.0)


@kernel
def _edges_up_to(edges: Floats, value: float) -> int:
    """How many edges are at or below a value. For NaN there are none."""
    low, high = 0, len(edges)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if value >= edges[middle] else (low, middle)
    return low


@kernel
def find_cells(values: Floats, keep: Mask, edges: Floats, known: Array, cell: Array) -> None:
    """Set cell[track] to the half-open cell of values[track] between the edges, or 0 if outside or not kept.

    known[bin] has the cell for each of many `_equal_bins`, which reach one bin past the edges on either side.
    For a bin near an edge it has len(edges), and the value is then compared with the edges themselves.
    """
    step = (edges[-1] - edges[0]) / (len(known) - 5)
    bins = zero_lines((_STRETCH,), np.uint32)
    for first in range(0, len(values), _STRETCH):
        part, found = values[first : first + _STRETCH], cell[first : first + _STRETCH]
        _equal_bins(part, keep[first : first + _STRETCH], edges[0] - step, edges[-1] + step, len(known) - 3, bins)
        for i in range(len(part)):
            c = np.int64(known[bins[i]])
            if c == len(edges):
                c = np.int64(_edges_up_to(edges, part[i]) % len(edges))
            found[i] = c


@kernel
def _cells_by_scaling(values: Floats, keep: Mask, low: float, high: float, n_cells: int, cell: Array) -> bool:
    """Returns whether some values are too near an edge to tell. For those, cell[track] becomes n_cells + 1."""
    scale, top, marker, any_near = PARTS * n_cells / (high - low), PARTS * (n_cells + 1.5), np.int32(n_cells + 1), False
    for i in range(len(values)):
        # In parts of a cell, and one part on, so that the two parts beside an edge are the first two of a cell.
        place = (values[i] - low) * scale + (PARTS + 1)
        # What is outside goes to the middle of cell 0, or of one past the last, which then becomes 0 too.
        place = place if place > PARTS / 2 else PARTS / 2
        parts = np.int32(place if place < top else top)
        own, is_near = np.int32(parts >> _PART_BITS), bool(np.int32(parts & (PARTS - 1)) < 2)
        own = marker if is_near else own if own != marker else np.int32(0)
        cell[i] = own if keep[i] else np.int32(0)
        any_near |= is_near
    return any_near


@kernel
def find_equal_cells(values: Floats, keep: Mask, edges: Floats, cell: Array) -> None:
    """`find_cells` for edges that are even to well within a part. It needs no table, so it vectorizes."""
    for first in range(0, len(values), _STRETCH):
        part, found = values[first : first + _STRETCH], cell[first : first + _STRETCH]
        if _cells_by_scaling(part, keep[first : first + _STRETCH], edges[0], edges[-1], len(edges) - 1, found):
            for i in range(len(part)):
                if found[i] == len(edges):
                    found[i] = _edges_up_to(edges, part[i]) % len(edges)


@kernel
def histogram(values: Floats, keep: Mask, low: float, high: float, out: Ints) -> None:
    """Count the kept values[track] in equal bins. out[0] takes the underflow and NaN, and out[-1] the overflow."""
    bins, counts = zero_lines((_STRETCH,), np.uint32), zero_lines(((len(out) + 1) * _TURNS,), np.uint32)
    for first in range(0, len(values), _STRETCH):
        part = values[first : first + _STRETCH]
        _equal_bins(part, keep[first : first + _STRETCH], low, high, len(out) - 2, bins)
        bins[len(part) :] = 0
        for start in range(0, len(part), LANES):  # the next stretch is fetched while this one is counted
            prefetch(values, first + _STRETCH + start)
            prefetch(keep, first + _STRETCH + start)
            for k in range(LANES):
                counts[bins[np.uint64(start + k)] * np.uint64(_TURNS) + np.uint64(k % _TURNS)] += 1
    for k in range(_TURNS, len(counts)):
        out[k // _TURNS - 1] += counts[k]

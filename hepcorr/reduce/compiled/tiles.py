"""Events laid out for the vector kernels."""

import math

import numpy as np

from hepcorr.arrays import Array, Floats, Ints
from hepcorr.jit.lanes import LANES, LINE
from hepcorr.reduce.kernel_inputs import GroupedEvents, Tiles

_MIXING_COST = 2  # the time for a row that mixes subsamples, over that for another
_FEW_ROWS = 32  # take so little time that it is not worth compiling the kernels that mix


def aligned(*shape: int) -> Floats:
    """An empty array of that shape, with the lanes as a further axis, which starts on a cache line."""
    size = math.prod(shape) * LANES
    memory = np.empty(size + LINE)
    first = -(memory.ctypes.data // memory.itemsize) % LINE
    return memory[first : first + size].reshape(*shape, LANES)


def grouped_events(kept: Ints, weight: Floats, event_class: Ints, subsample: Ints, n_subsamples: int) -> GroupedEvents:
    weighty = np.flatnonzero(weight)
    group = (event_class * n_subsamples + subsample)[weighty]
    order = np.argsort(group.astype(np.min_scalar_type(group.max(initial=0))), kind="stable")
    chosen = weighty[order]
    return GroupedEvents(kept[chosen], weight[chosen], group[order], event_class[chosen])


def tiles_of(grouped: GroupedEvents, n_subsamples: int) -> Tiles:
    """With many classes a subsample has an event or two in a chunk, and rows of its own would be nearly empty."""
    n_rows = [(-(-np.bincount(own) // LANES)).sum() for own in (grouped.groups, grouped.classes)]
    mixed = n_rows[0] > max(_MIXING_COST * n_rows[1], _FEW_ROWS)
    sizes = np.bincount(grouped.classes if mixed else grouped.groups)
    rows = -(-sizes // LANES)
    gaps = rows * LANES - sizes
    places = np.arange(len(grouped.event)) + np.repeat(np.cumsum(gaps) - gaps, sizes)
    owners = np.repeat(np.arange(len(sizes)), rows)

    def laid_out(values: Array, filler: int) -> Array:
        table = np.full((len(owners), LANES), filler, values.dtype)
        table.reshape(-1)[places] = values
        return table

    events, weight = laid_out(grouped.event, -1), laid_out(grouped.weight, 0)
    if mixed:
        return Tiles(events, weight, laid_out(grouped.groups, -1), owners)
    return Tiles(events, weight, owners, owners // n_subsamples)


def batches(tiles: Tiles, size: int) -> list[Tiles]:
    starts = range(0, len(tiles.groups), size)
    return [Tiles._make(column[first : first + size] for column in tiles) for first in starts]

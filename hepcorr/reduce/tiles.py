"""Events laid out for the vector kernels."""

import numpy as np

from hepcorr.arrays import Floats, Ints
from hepcorr.reduce.lanes import LANES
from hepcorr.select.sample import Sample


def aligned(*shape: int) -> Floats:
    """An empty array of lanes that starts on a cache line."""
    size = int(np.prod(shape)) * LANES
    memory = np.empty(size + 8)
    first = -(memory.ctypes.data // 8) % 8
    return memory[first : first + size].reshape(*shape, LANES)


class Tiles:
    """The events in rows of `LANES`, each row from one class and subsample, and filled up with −1."""

    def __init__(self, sample: Sample, n_subsamples: int) -> None:
        weighty = np.flatnonzero(sample.weight)
        group = (sample.event_class * n_subsamples + sample.subsample)[weighty]
        order = np.argsort(group.astype(np.min_scalar_type(group.max(initial=0))), kind="stable")
        sizes = np.bincount(group)
        rows = -(-sizes // LANES)
        gaps = rows * LANES - sizes
        places = np.arange(len(order)) + np.repeat(np.cumsum(gaps) - gaps, sizes)
        self.groups: Ints = np.repeat(np.arange(len(sizes)), rows)
        self.classes: Ints = self.groups // n_subsamples
        self.events: Ints = np.full((len(self.groups), LANES), -1)
        self.weight: Floats = np.zeros(self.events.shape)
        self.events.reshape(-1)[places] = sample.kept[weighty[order]]
        self.weight.reshape(-1)[places] = sample.weight[weighty[order]]

"""Which part of a grid's range in η or y some particles really fill, whatever cut or detector decided that."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hepcorr.arrays import Floats

# An empty stretch is a cut if this many particles were expected in it. By chance that happens once in 5e8.
_EXPECTED = 20
_UNEVEN = 0.1


@dataclass(frozen=True)
class Occupancy:
    """For each cell: the lowest and highest value of a particle in it, their number and their Σ|w|."""

    edges: Floats
    lowest: Floats
    highest: Floats
    count: Floats
    weight: Floats
    resolution: float
    """The least difference seen between two values. It matters where they are stored on a coarse grid."""

    @cached_property
    def covered(self) -> Floats:
        """The share of each cell that the particles can reach: exactly 1 or 0, unless a cut lies inside the cell."""
        edges, covered = self.edges, np.ones(len(self.count))
        cells = np.flatnonzero(self.count)
        if not len(cells):
            return covered
        lowest, highest = self.lowest[cells], self.highest[cells]
        by_chance = max(_EXPECTED * (highest[-1] - lowest[0]) / self.count.sum(), 1.5 * self.resolution)
        # A stretch that is empty up to a cell's edge by chance is taken to end at that edge.
        lowest = np.where(lowest - edges[cells] < by_chance, edges[cells], lowest)
        highest = np.where(edges[cells + 1] - highest < by_chance, edges[cells + 1], highest)
        for start, stop in zip([edges[0], *highest], [*lowest, edges[-1]], strict=True):
            if stop - start >= by_chance:
                covered -= (edges[1:].clip(start, stop) - edges[:-1].clip(start, stop)) / np.diff(edges)
        return covered

    @property
    def unevenness(self) -> float:
        """The largest relative distance of a cell's density from the mean, where that is large and significant."""
        used = self.covered > 0.25
        if not self.weight[used].any():
            return 0.0
        share = self.covered[used] / self.covered[used].sum()
        distance = np.abs(self.weight[used] / (share * self.weight[used].sum()) - 1)
        return float(distance[distance > _UNEVEN + 5 / np.sqrt(share * self.count[used].sum())].max(initial=0))

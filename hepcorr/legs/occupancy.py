"""Which part of a grid's range in η or y some particles really fill, whatever cut or detector decided that."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hepcorr.arrays import Floats, Ints

# An empty stretch is a cut if this many particles were expected in it. By chance that happens once in 5e8.
_EXPECTED = 20
_UNEVEN = 0.1


@dataclass(frozen=True)
class Occupancy:
    """For each fine class and cell: the lowest and highest value of a particle in it, their number and their Σ|w|."""

    edges: Floats
    lowest: Floats
    highest: Floats
    count: Floats
    weight: Floats
    resolution: float
    """The least difference seen between two values. It matters where they are stored on a coarse grid."""

    def covered(self, classes: Ints) -> Floats:
        """The share of each cell that the particles can reach: exactly 1 or 0, unless a cut lies inside the cell.

        A class can reach less than the others, as one in the vertex position does. A small class shows only wide
        cuts by itself, so what no class reaches counts for it too.
        """
        own = [self._covered(self.lowest[k], self.highest[k], self.count[k]) for k in classes]
        return np.minimum(own, self._covered_by_any)

    @cached_property
    def _covered_by_any(self) -> Floats:
        return self._covered(self.lowest.min(axis=0), self.highest.max(axis=0), self.count.sum(axis=0))

    def _covered(self, lowest: Floats, highest: Floats, count: Floats) -> Floats:
        edges, covered, cells = self.edges, np.ones(len(count)), np.flatnonzero(count)
        if not len(cells):
            return covered
        lowest, highest = lowest[cells], highest[cells]
        by_chance = max(_EXPECTED * (highest[-1] - lowest[0]) / count.sum(), 1.5 * self.resolution)
        # A stretch that is empty up to a cell's edge by chance is taken to end at that edge.
        lowest = np.where(lowest - edges[cells] < by_chance, edges[cells], lowest)
        highest = np.where(edges[cells + 1] - highest < by_chance, edges[cells + 1], highest)
        for start, stop in zip([edges[0], *highest], [*lowest, edges[-1]], strict=True):
            if stop - start >= by_chance:
                covered -= (edges[1:].clip(start, stop) - edges[:-1].clip(start, stop)) / np.diff(edges)
        return covered

    @cached_property
    def _of_every_class(self) -> Floats:
        return self.covered(np.arange(len(self.count)))

    @property
    def is_partial(self) -> bool:
        return bool((self._of_every_class < 1).any())

    @property
    def unevenness(self) -> float:
        """How far a cell's Σ|w| is at most from that of a flat density, where this is large and significant.

        It is judged in each class, and in all together.
        """
        share = self._of_every_class / self._of_every_class.sum(axis=1, keepdims=True).clip(1e-300)
        flat_weight, flat_count = (share * values.sum(axis=1, keepdims=True) for values in (self.weight, self.count))
        found, flat_weight, flat_count = (
            np.vstack([values, values.sum(axis=0)]) for values in (self.weight, flat_weight, flat_count)
        )
        used = flat_count > _EXPECTED
        distance = np.abs(found[used] / flat_weight[used] - 1)
        return float(distance[distance > _UNEVEN + 5 / np.sqrt(flat_count[used])].max(initial=0))

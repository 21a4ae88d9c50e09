"""Which particles of a chunk may not be in one tuple."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hepcorr.arrays import Ints, Mask


@dataclass(frozen=True)
class Exclusions:
    """A row is an entry of the sample's columns: a hypothesis of `identify`, or a particle that has none.

    Two rows exclude each other if they are of one particle, or of two that are linked.
    """

    starts: Ints
    """[particle + 1]: its rows are starts[particle]:starts[particle + 1]."""
    links: Ints
    """[link, 2]: the pairs of kept particles that share a value of `made_of`, the lower first, in rising order."""

    @cached_property
    def particle(self) -> Ints:
        """[row]: its particle."""
        return np.repeat(np.arange(len(self.starts) - 1), np.diff(self.starts))

    def excludes(self, rows: Ints, others: Ints) -> Mask:
        """For each pair of rows, whether it is in no tuple. So is a row with itself."""
        one, other, size = self.particle[rows], self.particle[others], len(self.starts)
        keys = np.minimum(one, other) * size + np.maximum(one, other)
        return np.asarray((one == other) | (self._keys[np.searchsorted(self._keys, keys)] == keys))

    @cached_property
    def _keys(self) -> Ints:
        """A number for each link, and one that is larger than any."""
        return np.append(self.links @ [len(self.starts), 1], len(self.starts) ** 2)

    @cached_property
    def pairs(self) -> tuple[Ints, Ints]:
        """All ordered pairs of two different rows that exclude each other. The first rows rise."""
        sizes = np.diff(self.starts)
        several = np.flatnonzero(sizes > 1)
        one, other = np.concatenate([self.links, self.links[:, ::-1], np.stack([several, several], axis=1)]).T
        counts = sizes[one] * sizes[other]
        within = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
        one, other = np.repeat(one, counts), np.repeat(other, counts)
        rows, others = self.starts[one] + within // sizes[other], self.starts[other] + within % sizes[other]
        order = np.argsort(rows, kind="stable")
        order = order[rows[order] != others[order]]
        return rows[order], others[order]

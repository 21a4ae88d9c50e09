"""Maps that are histograms, with all their bins or with the filled ones only."""

import hashlib
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hepcorr.arrays import Array, Floats, Ints, Mask
from hepcorr.bin_search import bins_with_flow
from hepcorr.corrections.grid import nearest


@dataclass(frozen=True)
class BinnedMap:
    """A histogram with half-open bins."""

    title: str
    edges: tuple[Floats, ...]
    values: Floats
    circular: tuple[bool, ...]

    @property
    def checksum(self) -> str:
        content = b"".join(array.astype("<f8").tobytes() for array in (*self.edges, np.nan_to_num(self.values, nan=-1)))
        return hashlib.sha256(content + bytes(self.circular) * any(self.circular)).hexdigest()

    def in_cells(self, cells: Array, clamp: bool) -> tuple[Floats, Mask]:
        """The values in cells of a `Grid`, with NaN where there is none, and which particles lie outside the bins."""
        values, outside = self.values.take(nearest(cells)), cells < 0
        if not clamp and outside.any():
            values[outside] = np.nan
        return values, outside | np.isnan(values)


@dataclass(frozen=True)
class SparseMap:
    """The same, where every bin that is not listed holds 0."""

    title: str
    edges: tuple[Floats, ...]
    bins: Ints  # (axis, listed bin), sorted by the first axis, then by the second, and so on
    values: Floats

    @property
    def checksum(self) -> str:
        content = b"".join(array.astype("<f8").tobytes() for array in (*self.edges, self.bins, self.values))
        return hashlib.sha256(b"sparse" + content).hexdigest()

    def _keys(self, bins: Sequence[Ints]) -> Array:
        """One for each bin, which sort as the bins do."""
        shape = [len(edges) - 1 for edges in self.edges]
        if math.prod(shape) < 2**63:
            return np.asarray(np.ravel_multi_index(tuple(bins), shape))
        return np.stack(bins, axis=1).astype(">u4", order="C").view(f"S{4 * len(shape)}")[:, 0]

    @cached_property
    def _listed(self) -> Array:
        return self._keys(list(self.bins))

    def look_up(self, coordinates: Sequence[Array], clamp: bool) -> Floats:
        """NaN outside the map."""
        inside, bins = np.ones(len(coordinates[0]), np.bool_), []
        for edges, own in zip(self.edges, coordinates, strict=True):
            found = bins_with_flow(edges, own) - 1
            bins.append(found.clip(0, len(edges) - 2))
            inside &= clamp | (found == bins[-1])
        values = np.zeros(len(inside))
        if len(self.values):
            keys = self._keys(bins)
            at = np.searchsorted(self._listed, keys).clip(max=len(self.values) - 1)
            values = np.where(self._listed[at] == keys, self.values[at], values)
        return np.where(inside, values, np.nan)

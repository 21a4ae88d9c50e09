"""The cells of a map or a response."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hepcorr.arrays import Array, Floats
from hepcorr.bin_search import bin_finder, in_blocks
from hepcorr.corrections.turns import Turn


@dataclass(frozen=True)
class Grid:
    """Equal grids make equal expressions, so maps and variations share the cells that are found."""

    edges: tuple[tuple[float, ...], ...]
    turns: tuple[Turn | None, ...]

    @staticmethod
    def of(edges: Iterable[Sequence[float] | Floats], turns: Iterable[Turn | None]) -> "Grid":
        return Grid(tuple(tuple(map(float, own)) for own in edges), tuple(turns))

    @cached_property
    def _axes(self) -> list[Floats]:
        return [np.array(own) for own in self.edges]

    def __call__(self, *coordinates: Array) -> Array:
        """The cell of each particle, with the last axis running fastest. Outside, it is ~ of the nearest cell."""
        return in_blocks(self._cells, np.int32, *coordinates)

    def _cells(self, *coordinates: Array) -> Array:
        cells, outside = np.zeros(len(coordinates[0]), np.int32), np.zeros(len(coordinates[0]), np.bool_)
        for edges, turn, given in zip(self._axes, self.turns, coordinates, strict=True):
            values = turn.wrapped(given) if turn else given
            bins = bin_finder(edges, values)(values) - 1
            nearest = bins.clip(0, len(edges) - 2)
            outside |= nearest != bins
            cells *= len(edges) - 1
            cells += nearest
        return cells ^ -outside.view(np.int8)


def nearest(cells: Array) -> Array:
    return np.maximum(cells, ~cells)

"""One map, of any kind, with the axes by which a config looks it up."""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from hepcorr.arrays import Array, Floats, Ints, Mask
from hepcorr.corrections.binned_maps import BinnedMap, SparseMap
from hepcorr.corrections.correctionlib_maps import Correction
from hepcorr.corrections.grid import Grid
from hepcorr.corrections.turns import ROUNDED, Turn, refuse_degrees, turn_of
from hepcorr.expression import Expression
from hepcorr.expression.tree import applied
from hepcorr.select.columns import Columns


class Factor:
    """An efficiency or a purity is one of these, or the product of several."""

    def __init__(
        self, map: BinnedMap | SparseMap | Correction, axes: Sequence[Expression], define: Mapping[str, Expression]
    ) -> None:
        self.map, self.axes = map, axes
        for axis, edges in zip(axes, map.edges, strict=True):
            refuse_degrees(map.title, axis, edges, define)
        self.turns = [turn_of(axis, edges, define) for axis, edges in zip(axes, map.edges, strict=True)]

    @cached_property
    def grid(self) -> Grid:
        assert isinstance(self.map, BinnedMap)
        axes = zip(self.turns, self.map.circular, self.map.edges, strict=True)
        return Grid.of(self.map.edges, (turn or (Turn.over(edges) if wraps else None) for turn, wraps, edges in axes))

    def cells(self, columns: Columns) -> Array:
        """Of a `BinnedMap`, for all particles of a chunk, as `Grid` gives them."""
        return columns.per_particle(applied(self.grid, *self.axes))

    def of(self, columns: Columns, particles: Ints, nearest: bool) -> tuple[Floats, Mask]:
        """`look_up` for some particles of a chunk. For a small share of them, it is not worth finding all cells."""
        if not len(particles):  # as is usual after the plain look-up. Hypotheses then need no columns of the axes.
            return np.zeros(0), np.zeros(0, np.bool_)
        if isinstance(self.map, BinnedMap) and len(particles) > columns.n_particles / 8:
            return self.map.in_cells(self.cells(columns).take(particles), nearest)
        return self.look_up([columns.per_particle(axis).take(particles) for axis in self.axes], nearest)

    def look_up(self, coordinates: Sequence[Array], nearest: bool) -> tuple[Floats, Mask]:
        """The values, with NaN where there is none, and which particles lie outside the bins."""
        if isinstance(self.map, BinnedMap):
            return self.map.in_cells(self.grid(*coordinates), nearest)
        coordinates = [turn.wrapped(own) if turn else own for turn, own in zip(self.turns, coordinates, strict=True)]
        if isinstance(self.map, Correction):
            values, reaches_out = self.map.inside(coordinates), True
        else:
            values, reaches_out = self.map.look_up(coordinates, clamp=False), nearest
        outside = np.isnan(values)
        if reaches_out and outside.any():
            values[outside] = self.map.look_up([own[outside] for own in coordinates], nearest)
        return values, outside

    def checksum(self, stops_outside: bool) -> str:
        """It is marked where earlier versions gave other weights with the same map, so that their sums do not add."""
        if isinstance(self.map, Correction):
            differs = any(self.turns) or self.map.has_transform
        else:
            circular = self.map.circular if isinstance(self.map, BinnedMap) else [False] * len(self.turns)
            axes = zip(self.turns, circular, strict=True)
            differs = any(turn.misfit > ROUNDED if wraps else not stops_outside for turn, wraps in axes if turn)
        return self.map.checksum + "+" * differs

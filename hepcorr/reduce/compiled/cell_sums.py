"""The sweeps over the tracks, which fill the power sums of each cell, and the sweep of one leg."""

import numpy as np

from hepcorr.arrays import Array, Ints
from hepcorr.expression import Expression, parse
from hepcorr.jit.lanes import LANES, POWERS
from hepcorr.reduce.compiled import track_kernels
from hepcorr.reduce.compiled.index_tables import index_tables_for
from hepcorr.reduce.compiled.tiles import aligned
from hepcorr.reduce.factors import Factor
from hepcorr.reduce.kernel_inputs import FactorLegs, HardMarks, Tracks
from hepcorr.reduce.typical import Scales
from hepcorr.select.sample import Sample

ALL_ONES = np.zeros(0)  # what the kernels take for a column that is 1 throughout
_NO_ROWS = np.zeros((0, 0))


class CellSums:
    """One sweep. After `fill`, sums[tile, cell, sum, lane] has the power sums of the soft tracks of some tiles."""

    def __init__(self, tracks: Tracks, n_cells: int, n_sums: int) -> None:
        self.tracks, self.shape = tracks, (n_cells, n_sums)

    def allocate(self, n_tiles: int) -> None:
        self.sums = self._buffer = aligned(n_tiles, *self.shape)
        self.marks = HardMarks(np.zeros(len(self.tracks.cell), np.bool_), np.zeros((n_tiles, LANES), np.bool_))

    def fill(self, events: Ints) -> None:
        self.sums = self._buffer[: len(events)]
        self._fill(events)

    def _fill(self, events: Ints) -> None:
        raise NotImplementedError

    def legs(self, factor: Factor) -> FactorLegs:
        raise NotImplementedError

    def sources(self, factor: Factor) -> Ints:
        """Where each power sum of the factor is."""
        raise NotImplementedError


def swept_tracks(sample: Sample, cell: Array, pattern: Array, variables: list[Expression], fundamental: int) -> Tracks:
    columns, q = sample.columns, _NO_ROWS
    if rows := [columns.for_kernel(variable) for variable in variables + [parse("phi")] * bool(fundamental)]:
        q = np.require(rows[0][None] if len(rows) == 1 else np.stack(rows), requirements=["C", "W"])
    weight = ALL_ONES if sample.particle_weight is None else sample.particle_weight
    return Tracks(columns.events.offsets, cell, pattern, q, weight, fundamental)


class OwnSums(CellSums):
    """For one leg without a harmonic, which has kernels that add eight powers at once."""

    def __init__(self, factor: Factor, sample: Sample, cell: Array) -> None:
        (leg,), self.recipe, self.tables = factor.legs, factor.recipe, index_tables_for(factor.recipe)
        passing = np.require(sample.columns.passing(leg.particles), requirements=["C", "W"]).view(np.uint8)
        tracks = swept_tracks(sample, cell, passing, [leg.variable] if leg.variable else [], 0)
        table, self._only_counts = self.tables.power_table, not (leg.variable or self.recipe.weighted)
        n_sums = 1 if self._only_counts else table.n_rows * table.n_blocks * POWERS
        super().__init__(tracks, len(factor.request.windows.edges), n_sums)
        inside, column = np.array([[False, True]]), np.array([0 if leg.variable else -1])
        self._legs = FactorLegs(inside, inside, column, *Scales(sample, cell).of(factor, [leg.variable]))

    def legs(self, factor: Factor) -> FactorLegs:
        return self._legs

    def sources(self, factor: Factor) -> Ints:
        return self.tables.power_table.places

    def _fill(self, events: Ints) -> None:
        tracks, legs = self.tracks, self._legs
        if self._only_counts:
            track_kernels.cell_counts(tracks, events, self.sums)
            return
        if not self.recipe.has_variable[0]:  # the powers of w are taken as those of a q without weights
            tracks = tracks._replace(q=tracks.weight[None], weight=ALL_ONES)
            legs = legs._replace(ceilings=np.array([legs.ceilings[1], np.inf]))
        table = self.tables.power_table if len(tracks.weight) or self.shape[1] > POWERS else None
        track_kernels.cell_powers(tracks, legs, events, table, self.marks, self.sums)

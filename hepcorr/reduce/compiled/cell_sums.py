"""The sweeps over the tracks, which fill the power sums of each cell, and the sweep of one leg."""

import numpy as np

from hepcorr.arrays import Array, Ints
from hepcorr.expression import Expression, parse
from hepcorr.jit.lanes import LANES, POWERS
from hepcorr.reduce.compiled import power_kernels, track_kernels
from hepcorr.reduce.compiled.event_kernels import as_bits
from hepcorr.reduce.compiled.index_tables import index_tables_for
from hepcorr.reduce.compiled.tiles import aligned
from hepcorr.reduce.factors import Factor
from hepcorr.reduce.kernel_inputs import FactorLegs, HardMarks, Tracks
from hepcorr.reduce.typical import Scales
from hepcorr.select.sample import Sample

ALL_ONES = np.zeros(0)  # what the kernels take for a column that is 1 throughout
_NO_ROWS = np.zeros((0, 0))
_PILED = 512  # tracks of an event in all its piles, which keeps these in the processor's cache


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
    """For one leg without a harmonic. `own_sums` chooses among the kinds."""

    def __init__(self, factor: Factor, sample: Sample, cell: Array, n_sums: int) -> None:
        (leg,), self._table = factor.legs, index_tables_for(factor.recipe).power_table
        passing = np.require(sample.columns.passing(leg.particles), requirements=["C", "W"]).view(np.uint8)
        tracks = swept_tracks(sample, cell, passing, [leg.variable] if leg.variable else [], 0)
        super().__init__(tracks, len(factor.request.windows.edges), n_sums)
        inside, column = np.array([[False, True]]), np.array([0 if leg.variable else -1])
        self._legs = FactorLegs(inside, inside, column, *Scales(sample, cell).of(factor, [leg.variable]))

    def legs(self, factor: Factor) -> FactorLegs:
        return self._legs


class _FewPowers(OwnSums):
    """Without weights, one addition serves `POWERS` powers of q. With no q either, the tracks are only counted."""

    def sources(self, factor: Factor) -> Ints:
        return np.flatnonzero(self._table.places >= 0)

    def _fill(self, events: Ints) -> None:
        if len(self.tracks.q):
            track_kernels.cell_powers(self.tracks, self._legs, events, self.marks, self.sums)
        else:
            track_kernels.cell_counts(self.tracks, events, self.sums)


class _AnyPowers(OwnSums):
    def __init__(self, factor: Factor, sample: Sample, cell: Array, n_sums: int) -> None:
        super().__init__(factor, sample, cell, n_sums)
        tracks, legs, n_cells = self.tracks, self._legs, self.shape[0]
        if not len(tracks.q):  # the powers of w are taken as those of a q without weights
            tracks = tracks._replace(q=tracks.weight[None], weight=ALL_ONES)
            legs = legs._replace(ceilings=np.array([legs.ceilings[1], np.inf]))
        self._dealt = tracks, as_bits((cell > 0) & tracks.pattern.view(np.bool_)), legs
        self._piles = aligned(2 * min(max(_PILED // n_cells // 2, 4), 64), n_cells, 2)

    def sources(self, factor: Factor) -> Ints:
        return np.arange(self.shape[1])

    def _fill(self, events: Ints) -> None:
        power_kernels.dealt_powers(*self._dealt, events, self._table, self._piles, self.marks, self.sums)


def own_sums(factor: Factor, sample: Sample, cell: Array) -> OwnSums:
    tables = index_tables_for(recipe := factor.recipe)
    if recipe.weighted or tables.power_table.places.size > POWERS:
        return _AnyPowers(factor, sample, cell, len(tables.power_sums))
    return _FewPowers(factor, sample, cell, POWERS if recipe.has_variable[0] else 1)

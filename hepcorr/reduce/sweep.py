"""The factors of a series through the kernels: from tracks to cells, to windows, to the product of the factors."""

import numpy as np

from hepcorr.arrays import Array, Floats, Ints
from hepcorr.reduce import hard_kernels, series_kernels, track_kernels
from hepcorr.reduce.factors import Factor
from hepcorr.reduce.index_tables import index_tables_for
from hepcorr.reduce.kernel_inputs import FactorWindows, HardMarks, Tiles, Tracks
from hepcorr.reduce.lanes import LANES
from hepcorr.reduce.plan import FactorUse, Half
from hepcorr.reduce.tiles import aligned
from hepcorr.reduce.typical import representative_tracks, typical_size
from hepcorr.select.sample import Sample

ALL_ONES = np.zeros(0)  # what the kernels take for a column that is 1 throughout


class HalfProduct:
    """The series of one half of a plan, for batches of up to `n_tiles` tiles."""

    def __init__(self, half: Half, sample: Sample, cell: Array, references: Floats, n_tiles: int) -> None:
        self.half = half
        self.sweeps = [Sweep(uses, half.intervals, sample, cell, references, n_tiles) for uses in half.sweeps]
        self.buffers = [aligned(n_tiles, len(half.intervals), len(rows)) for rows in half.products]

    def series(self, tiles: Tiles, most: Array) -> Floats:
        """series[tile, window, coefficient, lane]. It also raises most[group, placement, leg] to the counts."""
        if not self.sweeps:
            return np.ones((len(tiles.events), len(self.half.intervals), 1, LANES))
        product, *others = (sweep.series(tiles, most) for sweep in self.sweeps)
        for other, rows, buffer in zip(others, self.half.products, self.buffers, strict=True):
            series_kernels.outer_product(product, other, rows, buffer[: len(other)])
            product = buffer[: len(other)]
        return product


class Sweep:
    """The series of one factor in several windows, from one pass over the tracks."""

    def __init__(
        self, uses: list[FactorUse], intervals: Ints, sample: Sample, cell: Array, references: Floats, n_tiles: int
    ) -> None:
        factor = uses[0].factor
        self.recipe, self.tables = factor.recipe, index_tables_for(factor.recipe)
        self.counted = [(use.windows, np.array(use.factor.members)) for use in uses]
        self.tracks = _tracks_of(factor, sample, cell)
        self.windows = _windows_of(uses, intervals, references)
        self.logarithm = self.tables.logarithm(self.tracks.centre - self.windows.q0)

        per_window = n_tiles, len(intervals), LANES
        shapes = len(cell), (n_tiles, LANES), per_window, per_window
        self.marks = HardMarks(*(np.zeros(shape, np.bool_) for shape in shapes))
        self.cell_sums = aligned(n_tiles, len(factor.request.windows.edges), len(self.tables.power_sums))
        self.scratch = aligned(len(self.tables.power_sums) + len(self.recipe.basis))
        self.counts = aligned(n_tiles, len(intervals), self.recipe.n_legs)
        self.out = aligned(n_tiles, len(intervals), len(self.recipe.basis))

    def series(self, tiles: Tiles, most: Array) -> Floats:
        """series[tile, window, coefficient, lane]. It also raises most[group, placement, leg] to the counts."""
        recipe, tables, windows, marks = self.recipe, self.tables, self.windows, self.marks
        cell_sums, out = self._cell_sums(tiles.events), self.out[: len(tiles.events)]
        scratch, counts = self.scratch, self.counts
        any_one_by_one = series_kernels.window_series(
            cell_sums, tiles, windows, self.logarithm, tables.exponential, recipe.limits, marks, scratch, counts, out
        )
        if any_one_by_one or marks.event[: len(out)].any():
            hard_kernels.count_hard_tracks(self.tracks, tiles, windows, recipe.limits, marks, counts)
            hard_kernels.multiply_in(self.tracks, tiles, windows, tables.multiplication, marks, out)
        for placed, legs in self.counted:
            series_kernels.note_most(counts, tiles.groups, placed, legs, most)
        return recipe.per_tuple(out, axis=2) if recipe.eventwise else out

    def _cell_sums(self, events: Ints) -> Floats:
        """sums[tile, cell, sum, lane] of the soft tracks, from the fastest kernel that can take them."""
        recipe, tables, tracks, out = self.recipe, self.tables, self.tracks, self.cell_sums[: len(events)]
        if recipe.n_legs > 1:
            track_kernels.cell_power_sums(tracks, events, tables.running_products, self.marks, out)
        elif recipe.has_variable[0]:
            track_kernels.cell_powers(tracks, events, tables.power_table, self.marks, out)
        elif recipe.weighted:  # the powers of w are taken as those of a q without weights
            ceilings = np.array([tracks.ceilings[1], np.inf])
            as_q = tracks._replace(q=tracks.weight[None], weight=ALL_ONES, ceilings=ceilings)
            track_kernels.cell_powers(as_q, events, tables.power_table, self.marks, out)
        else:
            track_kernels.cell_counts(tracks, events, out)
        return out


def _windows_of(uses: list[FactorUse], intervals: Ints, references: Floats) -> FactorWindows:
    factor = uses[0].factor
    shape = len(references), len(intervals)
    q0, log_reference = np.zeros((*shape, factor.recipe.n_legs)), np.zeros((*shape, len(factor.recipe.basis)))
    for use in uses:
        q0[:, use.windows], log_reference[:, use.windows] = use.factor.own_references(references)
    return FactorWindows(factor.request.windows.cells[intervals], q0, log_reference)


def _stack(rows: list[Array]) -> Array:
    return np.require(rows[0][None] if len(rows) == 1 else np.stack(rows), requirements=["C", "W"])


def _tracks_of(factor: Factor, sample: Sample, cell: Array) -> Tracks:
    columns, recipe = sample.columns, factor.recipe
    inside = _stack([columns.passing(leg.particles) for leg in factor.legs])
    q = np.zeros((recipe.n_legs, 0))
    if any(recipe.has_variable):
        q = _stack([columns.for_kernel(leg.variable) if leg.variable else np.ones(len(cell)) for leg in factor.legs])
    weight = ALL_ONES if sample.particle_weight is None else sample.particle_weight

    centre, ceilings = np.zeros(recipe.n_legs), np.full(recipe.n_legs + 1, np.inf)
    if recipe.can_cancel:
        picked = [representative_tracks(passing, cell) for passing in inside]
        typical_weight = typical_size(weight[np.concatenate(picked)]) if recipe.weighted else 1.0
        ceilings[-1] = recipe.limits.hard_ratio * typical_weight
        for leg, some in enumerate(picked):
            if recipe.has_variable[leg] and len(some):
                values = q[leg, some].astype(np.float64)
                if recipe.kind.centres_q:
                    # What matters is the differences within a cell, since each window's own mean is subtracted.
                    centre[leg], values = np.median(values), np.diff(values[np.argsort(cell[some], kind="stable")])
                ceilings[leg] = ceilings[-1] * typical_size(values)
    return Tracks(columns.events.offsets, cell, inside, q, weight, centre, ceilings)

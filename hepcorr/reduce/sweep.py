"""One factor of a series through the kernels: tracks to cells to windows."""

import numpy as np

from hepcorr.arrays import Array, Floats, Ints
from hepcorr.reduce import hard_kernels, series_kernels, track_kernels
from hepcorr.reduce.factors import UNIT, Factor, Tracks
from hepcorr.reduce.lanes import LANES, POWERS
from hepcorr.reduce.plain import per_tuple
from hepcorr.reduce.tiles import Tiles, aligned
from hepcorr.select.sample import Sample


class Sweep:
    """The series of one factor in several windows.

    `places` has the factors of the request that it stands for, each with its window in every placement.
    """

    def __init__(
        self,
        sample: Sample,
        tiles: Tiles,
        cell: Array,
        places: list[tuple[Factor, Ints]],
        intervals: Ints,
        references: Floats,
        batch: int,
    ) -> None:
        factor = places[0][0]
        self.recipe = recipe = factor.recipe
        windows = factor.request.windows
        self.places = [(where, np.array(own.members)) for own, where in places]
        self.tiles, self.offsets = tiles, sample.columns.events.offsets
        self.cell, self.spans = cell, windows.cells[intervals]
        self.tracks = Tracks.of(factor, sample, self.cell)

        shape = len(references), len(intervals)
        self.q0, self.taken = np.zeros((*shape, recipe.n_legs)), np.zeros((*shape, len(recipe.basis)))
        for own, where in places:
            self.q0[:, where], self.taken[:, where] = own.origins(references)
        start, sums, factors, steps = recipe.shifted_logarithm
        shifts = (self.tracks.centre - self.q0)[..., None] ** np.arange(recipe.degree + 1)
        for leg in range(recipe.n_legs):
            factors = factors * shifts[:, :, leg, steps[:, leg]]
        self.logarithm: tuple[Ints, Ints, Array, Floats] = start, sums, np.ascontiguousarray(factors), self.taken
        self.needed: Array = recipe.basis.degrees * float(recipe.exact_zeros)
        self.slots = np.array(
            [(-1, 0) if s.leg is None else (s.leg, s.carries and recipe.has_variable[s.leg]) for s in recipe.slots],
            np.int64,
        )

        self.hard = np.zeros(len(self.cell), np.bool_)
        self.has_hard = np.zeros((batch, LANES), np.bool_)
        self.whole = np.zeros((batch, len(intervals), LANES), np.bool_)
        self.cell_sums = aligned(batch, len(windows.edges), len(recipe.ladder))
        self.counts = aligned(batch, len(intervals), recipe.n_legs)
        self.out = aligned(batch, len(intervals), len(recipe.basis))

    def _fill_cells(self, events: Ints) -> Floats:
        recipe, tracks, out = self.recipe, self.tracks, self.cell_sums[: len(events)]
        if recipe.n_legs > 1:
            track_kernels.cell_power_sums(
                self.offsets, events, self.cell, tracks.inside, tracks.q, tracks.weight, tracks.centre,
                tracks.ceilings, recipe.ladder, self.hard, self.has_hard, out,
            )  # fmt: skip
        elif recipe.has_variable[0] or recipe.weighted:
            j, _, k = recipe.power_sums.powers.T
            x, ceiling, w, w_ceiling = tracks.q[0], tracks.ceilings[0], tracks.weight, tracks.ceilings[1]
            if not recipe.has_variable[0]:  # then the powers are those of w
                j, k, x, ceiling, w = k, j, w, w_ceiling, UNIT
                w_ceiling = np.inf
            n_blocks = k.max() // POWERS + 1
            track_kernels.cell_powers(
                self.offsets, events, self.cell, tracks.inside[0], x, tracks.centre[0], ceiling, w, w_ceiling,
                j.max() + 1, n_blocks, (j * n_blocks * POWERS + k).astype(np.uint64), self.hard, self.has_hard, out,
            )  # fmt: skip
        else:
            track_kernels.cell_counts(self.offsets, events, self.cell, tracks.inside[0], out)
        return out

    def series(self, part: slice, most: Array) -> Floats:
        recipe, tracks = self.recipe, self.tracks
        events, classes = self.tiles.events[part], self.tiles.classes[part]
        out = self.out[: len(events)]
        any_whole = series_kernels.window_series(
            self._fill_cells(events), classes, self.spans, recipe.count_sums, recipe.few, recipe.scarce,
            *self.logarithm, *recipe.exponential, self.needed, self.whole, self.counts, out,
        )  # fmt: skip
        if any_whole or self.has_hard.any():
            hard_kernels.multiply_in(
                self.offsets, events, classes, self.cell, tracks.inside, tracks.q, tracks.weight, tracks.ceilings,
                self.q0, self.taken.take(recipe.terms, axis=-1), self.spans, self.slots,
                recipe.basis.powers[recipe.terms], recipe.particle[recipe.terms], recipe.multiplication, recipe.degree,
                recipe.hardness, recipe.crowd, self.hard, self.has_hard, self.whole, self.counts, out,
            )  # fmt: skip
        for windows, legs in self.places:
            series_kernels.note_most(self.counts, self.tiles.groups[part], windows, legs, most)
        return np.ascontiguousarray(per_tuple(out, out[:, :, recipe.without_q])) if recipe.eventwise else out

"""The factors of a series through the kernels: from cells to windows, and on to the product of the factors."""

from collections.abc import Callable, Mapping
from functools import lru_cache, partial
from typing import TypeAlias

import numpy as np

from hepcorr.arrays import Array, Floats, Ints
from hepcorr.jit.lanes import LANES
from hepcorr.legs.recipe import per_tuple
from hepcorr.reduce.compiled import hard_kernels, series_kernels
from hepcorr.reduce.compiled.cell_sums import CellSums
from hepcorr.reduce.compiled.index_tables import index_tables_for
from hepcorr.reduce.compiled.plan import FactorUse, Half
from hepcorr.reduce.compiled.tiles import aligned
from hepcorr.reduce.factors import Factor
from hepcorr.reduce.kernel_inputs import Deviates, FactorWindows, Logarithm, Tiles, WindowMarks

_FEW_CELLS = 16  # in a window on average, up to which they are best added one by one

Room: TypeAlias = Callable[..., Floats]
"""From a purpose and (windows, rows) to an array[tile, window, row, lane]. Requests take turns, and share these."""


@lru_cache(maxsize=4)
def _ones(n_tiles: int, n_windows: int) -> Floats:
    return np.ones((n_tiles, n_windows, 1, LANES))


class HalfProduct:
    """The series of one half of a plan."""

    def __init__(self, half: Half, sweeps: Mapping[Factor, CellSums], references: Floats, room: Room) -> None:
        self.half = half
        self.factors = [
            FactorSeries(uses, half.intervals, sweeps[uses[0].factor], references, partial(room, k))
            for k, uses in enumerate(half.sweeps)
        ]
        self.buffers = [room(k, "product", len(half.intervals), len(rows)) for k, rows in enumerate(half.products)]

    def series(self, tiles: Tiles, most: Array) -> Floats:
        """series[tile, window, coefficient, lane]. It also raises most[group, placement, leg] to the counts."""
        if not self.factors:
            return _ones(len(tiles.events), len(self.half.intervals))
        product, *others = (factor.series(tiles, most) for factor in self.factors)
        for other, rows, buffer in zip(others, self.half.products, self.buffers, strict=True):
            series_kernels.outer_product(product, other, rows, buffer[: len(other)])
            product = buffer[: len(other)]
        return product


UNIT = HalfProduct(Half(np.zeros(1, np.int64), [], []), {}, np.zeros(0), aligned)
"""The other half of a series that is whole."""


class WholeWindows:
    """For a long scan, in which adding each window cell by cell would take the square of its length."""

    def __init__(self, sweep: CellSums, spans: Ints, sources: Ints, room: Room) -> None:
        self.sweep, self.spans, self.sources = sweep, spans, sources
        self.running, self.out = aligned(sweep.shape[0], len(sources)), room("windows", 1 + len(spans), len(sources))
        self.own_spans = np.arange(len(spans))[:, None] + np.arange(2)

    def as_cells(self) -> tuple[Floats, Ints]:
        """The sweep's sums with one cell for each window, and the spans of the windows in these."""
        out = self.out[: len(self.sweep.sums)]
        series_kernels.whole_windows(self.sweep.sums, self.spans, self.sources, self.running, out)
        return out, self.own_spans


class FactorSeries:
    """The series of one factor in several windows, from the power sums of a sweep."""

    def __init__(self, uses: list[FactorUse], intervals: Ints, sweep: CellSums, references: Floats, room: Room) -> None:
        factor = uses[0].factor
        self.recipe, self.tables, self.sweep = factor.recipe, index_tables_for(factor.recipe), sweep
        self.counted = [(use.windows, np.array(use.factor.members)) for use in uses]
        self.legs, self.windows = sweep.legs(factor), _windows_of(uses, intervals, references)
        shift, sources = self.legs.centre - self.windows.q0, sweep.sources(factor)
        self.whole = None
        if np.diff(self.windows.spans).mean() > _FEW_CELLS:
            self.whole = WholeWindows(sweep, self.windows.spans, sources, room)
            sources = np.arange(len(sources))
        self.rule: Deviates | Logarithm
        if (rows := self.tables.deviate_rows) is not None:
            self.rule = Deviates(tuple(1 / k for k in range(1, len(rows))), sources, shift[..., 0].copy(), rows)
        else:
            self.rule = self.tables.logarithm(shift, sources)

        self.scratch = aligned(len(sources) + self.tables.n_rows)
        self.counts = room("counts", len(intervals), self.recipe.n_legs)
        self.out = room("series", len(intervals), self.tables.n_rows)
        shape = len(self.out), len(intervals), LANES
        self.marks = WindowMarks(*(np.zeros(shape, np.bool_) for _ in WindowMarks._fields))

    def series(self, tiles: Tiles, most: Array) -> Floats:
        """series[tile, window, coefficient, lane]. It also raises most[group, placement, leg] to the counts."""
        recipe, tables, windows, marks, sweep = self.recipe, self.tables, self.windows, self.marks, self.sweep
        scratch, counts, out = self.scratch, self.counts, self.out[: len(tiles.events)]
        sums, spans = (sweep.sums, windows.spans) if self.whole is None else self.whole.as_cells()
        if isinstance(self.rule, Deviates):
            series_kernels.deviate_series(sums, tiles.classes, spans, self.rule, scratch, counts, out)
            any_one_by_one = False
        else:
            runs = windows if self.whole is None else windows._replace(spans=spans)
            any_one_by_one = series_kernels.window_series(
                sums, tiles, runs, self.rule, tables.exponential, recipe.limits, marks, scratch, counts, out
            )
        if any_one_by_one or sweep.marks.event[: len(out)].any():
            own = sweep.tracks, self.legs, tiles, windows, sweep.marks, marks
            hard_kernels.count_hard_tracks(*own, recipe.limits, counts)
            hard_kernels.multiply_in(*own, tables.multiplication, out)
        note_most = series_kernels.note_most if tiles.groups.ndim == 1 else series_kernels.note_mixed_most
        for placed, legs in self.counted:
            note_most(counts, tiles.groups, placed, legs, most)
        return per_tuple(out, tables.without_q, axis=2) if recipe.eventwise else out


def _windows_of(uses: list[FactorUse], intervals: Ints, references: Floats) -> FactorWindows:
    factor = uses[0].factor
    shape, tables = (len(references), len(intervals)), index_tables_for(factor.recipe)
    q0, log_reference = np.zeros((*shape, factor.recipe.n_legs)), np.zeros((*shape, tables.n_rows))
    for use in uses:
        own = use.factor.own_references(references)
        q0[:, use.windows], log_reference[:, use.windows[:, None], tables.real_parts] = own
    return FactorWindows(factor.request.windows.cells[intervals], q0, log_reference)

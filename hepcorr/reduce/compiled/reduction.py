"""The compiled reduction. It computes what `jagged/reduction.py` does, with few sweeps over the tracks.

Power sums are kept for the elementary cells of a scan, and every window is a sum of cells. Events are
sorted by class and subsample into tiles, and go through the kernels in batches that fit the processor's cache.
"""

import itertools
import math
from collections.abc import Iterable, Sequence
from functools import cache, cached_property, partial
from typing import TypeAlias

import numpy as np

from hepcorr.arrays import Array, Floats, Ints, Mask
from hepcorr.expression import Expression
from hepcorr.jit.lanes import LANES
from hepcorr.legs.pairs import Holes, PairRequest
from hepcorr.legs.scan import Windows
from hepcorr.legs.tails import SMALLEST_UNIT
from hepcorr.reduce.compiled import bin_kernels, series_kernels, tail_kernels, track_kernels
from hepcorr.reduce.compiled.cell_sums import ALL_ONES, CellSums, own_sums
from hepcorr.reduce.compiled.cells import find_cells
from hepcorr.reduce.compiled.counted import add_counted, is_counted
from hepcorr.reduce.compiled.event_kernels import as_bits
from hepcorr.reduce.compiled.exclusive import Exclusive, Multiplied, WholeProduct
from hepcorr.reduce.compiled.index_tables import index_tables_for
from hepcorr.reduce.compiled.pairs import CompiledPairs
from hepcorr.reduce.compiled.plan import SweepPlan, plan_for
from hepcorr.reduce.compiled.shared_sweep import SharedSweep
from hepcorr.reduce.compiled.sweep import UNIT, HalfProduct
from hepcorr.reduce.compiled.tiles import aligned, batches, grouped_events, tiles_of
from hepcorr.reduce.factors import Factor, factorize
from hepcorr.reduce.kernel_inputs import GroupedEvents, Tiles
from hepcorr.reduce.target import PairTarget, SeriesTarget
from hepcorr.select.sample import Sample

_BATCH_BYTES = 3 * 2**19  # of the series of some tiles: more leave the cache, and fewer take more calls
_NO_Q = ALL_ONES.astype(np.float32)  # of the usual type, which spares compiling for another
_SHARING = 64  # requests at most in one sweep, which bounds its memory

_Planned: TypeAlias = list[tuple[SeriesTarget, SweepPlan]]


def _must_share(factor: Factor) -> bool:
    return factor.recipe.n_legs > 1 or bool(factor.recipe.harmonics)


def _sharing_pays(factors: list[Factor]) -> bool:
    """A sweep of one leg costs each track about as much as two power sums do in a shared sweep.

    That has the cost of four such sweeps to begin with, to sort the tracks by the cuts that they pass.
    """
    own = [len(index_tables_for(factor.recipe).power_sums) for factor in factors if not _must_share(factor)]
    return len(own) > 4 + max(own, default=0) / 2


class CompiledReduction:
    """`Reduction` says what each method does."""

    def __init__(self, sample: Sample, n_classes: int, n_subsamples: int) -> None:
        self.sample, self.n_classes, self.n_subsamples = sample, n_classes, n_subsamples
        self._known_cells: dict[tuple[Expression | None, bytes], Array] = {}

    @cached_property
    def _grouped(self) -> GroupedEvents:
        own = self.sample
        return own.columns.once(grouped_events, own.kept, own.weight, own.event_class, own.subsample, self.n_subsamples)

    @cached_property
    def _tiles(self) -> Tiles:
        return self.sample.columns.once(tiles_of, self._grouped, self.n_subsamples)

    def _cells(self, windows: Windows) -> Array:
        """Each track's cell of the scan. Observables often share their scan."""
        key, sample = (windows.along, windows.edges.tobytes()), self.sample
        if key not in self._known_cells:
            if windows.along is None:
                cell = sample.active.astype(np.uint16)
            else:
                cell = find_cells(sample.columns.for_kernel(windows.along), sample.active, windows.edges)
            self._known_cells[key] = cell
        return self._known_cells[key]

    @cached_property
    def _exclusive(self) -> Exclusive | None:
        return Exclusive(self.sample) if self.sample.exclusions else None

    def add_series(self, targets: Sequence[SeriesTarget]) -> None:
        for windows, of_scan in itertools.groupby(targets, lambda target: target.request.windows):
            cell, plain, planned = self._cells(windows), list(of_scan), []
            plain, exclusive = self._exclusive.sorted(plain, cell) if self._exclusive else (plain, [])
            for target in plain:
                if is_counted(own := factorize(target.request, self.sample), self.sample):
                    add_counted(target, own, self.sample, cell, self._grouped)
                else:
                    planned.append((target, plan_for(own)))
            self._add_planned(planned, cell, None)
            for multiplied, of_these in exclusive:
                planned = [(target, multiplied.plan(target.request)) for target in of_these]
                self._add_planned(planned, multiplied.swept_cell, multiplied)

    def _add_planned(self, planned: _Planned, cell: Array, multiplied: Multiplied | None) -> None:
        factors = [factor for _, plan in planned for factor in plan.swept]
        shares_all = _sharing_pays(factors)
        at_once = _SHARING if shares_all or any(map(_must_share, factors)) else 1
        for first in range(0, len(planned), at_once):
            self._add_together(planned[first : first + at_once], cell, shares_all, multiplied)

    def _add_together(self, planned: _Planned, cell: Array, shares_all: bool, multiplied: Multiplied | None) -> None:
        factors = [factor for _, plan in planned for factor in plan.swept]
        sweeps: dict[Factor, CellSums] = {}
        shared = [factor for factor in factors if shares_all or _must_share(factor)]
        for fundamental in {factor.request.fundamental for factor in shared}:  # a sweep has the waves of one
            alike = [factor for factor in shared if factor.request.fundamental == fundamental]
            sweeps |= dict.fromkeys(alike, SharedSweep(alike, self.sample, cell))
        sweeps |= {factor: own_sums(factor, self.sample, cell) for factor in factors if factor not in sweeps}
        distinct = list(dict.fromkeys(sweeps.values()))

        # Each request takes its own calls for a batch. With many, these cost more than a sweep outside the cache.
        swept = max((math.prod(sweep.shape) for sweep in distinct), default=0) // min(2 * len(planned), 8)
        size = max(swept, *(plan.size for _, plan in planned))
        n_tiles = max(1, min(_BATCH_BYTES // (size * LANES * 8), len(self._tiles.groups)))
        for sweep in distinct:
            sweep.allocate(n_tiles)
        room = cache(lambda *key: aligned(n_tiles, *key[-2:]))
        halves: list[Sequence[HalfProduct | WholeProduct]] = []
        for target, plan in planned:
            own = [HalfProduct(half, sweeps, target.references, partial(room, k)) for k, half in enumerate(plan.halves)]
            halves.append([WholeProduct(target, multiplied, own), UNIT] if multiplied else own)
        add_products = (
            series_kernels.add_products if self._tiles.groups.ndim == 1 else series_kernels.add_mixed_products
        )
        # Class and subsample become one axis, the group.
        by_group = [[a.reshape(-1, *a.shape[2:]) for a in (own.sums.view(np.float64), own.most)] for own, _ in planned]
        for tiles in batches(self._tiles, n_tiles):
            for sweep in distinct:
                sweep.fill(tiles.events)
            for (target, plan), both, (sums, most) in zip(planned, halves, by_group, strict=True):
                series = [half.series(tiles, most) for half in both]
                add_products(series[0], series[-1], tiles, plan.blocks, sums)
                tail_kernels.tally_contributions(
                    series[0], series[-1], tiles, plan.watched, SMALLEST_UNIT, target.tails
                )

    def first_sums(self, windows: Windows, passing: Mask, w: Floats | None, q: Array | None, scale: Floats) -> Floats:
        sample, used = self.sample, np.flatnonzero(scale)
        sums = np.zeros((self.n_classes, len(windows.edges) + 1, 2))
        track_kernels.first_sums(
            offsets=sample.columns.events.offsets,
            events=sample.kept[used],
            classes=sample.event_class[used],
            scale=scale[used],
            cell=self._cells(windows),
            passing=np.require(passing, requirements=["C", "W"]),
            w=ALL_ONES if w is None else w,
            q=_NO_Q if q is None else np.require(q, requirements=["C", "W"]),
            out=sums,
        )
        # This adds from each index to the next, so every other sum is that of a window.
        in_windows = np.add.reduceat(sums, windows.cells.ravel() + 1, axis=1)[:, ::2]
        return in_windows[..., [0, 0 if q is None else 1]]

    @cached_property
    def _pairs(self) -> CompiledPairs:
        return CompiledPairs(self.sample)

    def add_pairs(self, targets: Sequence[PairTarget]) -> None:
        self._pairs.add(targets)

    def add_holes(self, request: PairRequest, holes: Holes) -> Ints:
        return self._pairs.add_holes(request, holes)

    def weight_sums(self, w: Floats, groups: Iterable[Mask]) -> Floats:
        chosen = np.array([as_bits(own) for own in groups])
        track_kernels.weight_sums(w, chosen, sums := np.zeros((len(chosen), 5)))
        return sums

    def multiplicities(self) -> Ints:
        events = self.sample.columns.events
        counts = np.empty(len(events), np.int64)
        track_kernels.count_per_event(events.offsets, self.sample.keep, counts)
        return counts[self.sample.kept]

    def add_histogram(self, variable: Expression, low: float, high: float, counts: Ints) -> None:
        bin_kernels.histogram(self.sample.columns.for_kernel(variable), self.sample.keep, low, high, counts)

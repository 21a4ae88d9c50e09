"""The compiled reduction. It computes what `plain` does, with one sweep over the tracks for each factor.

Power sums are kept for the elementary cells of a scan, and every window is a sum of cells. Events are
sorted by class and subsample into tiles, and go through the kernels in batches that fit the cache.
"""

from functools import cached_property, lru_cache

import numpy as np

from hepcorr.arrays import Array, Floats, Ints, Mask
from hepcorr.expression import Expression
from hepcorr.legs.pairs import PairRequest
from hepcorr.legs.request import Request
from hepcorr.legs.scan import Windows
from hepcorr.reduce import series_kernels, track_kernels
from hepcorr.reduce.cells import find_cells
from hepcorr.reduce.factors import UNIT, Factor, factorize
from hepcorr.reduce.lanes import BLOCK, LANES
from hepcorr.reduce.pairs import add_pairs
from hepcorr.reduce.sweep import Sweep
from hepcorr.reduce.tiles import Tiles, aligned
from hepcorr.select.sample import Sample

_BATCH_BYTES = 2**21


class FusedReduction:
    def __init__(self, sample: Sample, n_classes: int, n_subsamples: int) -> None:
        self.sample, self.n_classes, self.n_subsamples = sample, n_classes, n_subsamples
        self._cells: dict[tuple[Expression | None, bytes], Array] = {}

    @cached_property
    def tiles(self) -> Tiles:
        return Tiles(self.sample, self.n_subsamples)

    def cells(self, windows: Windows) -> Array:
        key, sample = (windows.along, windows.edges.tobytes()), self.sample
        if key not in self._cells:
            if windows.along is None:
                self._cells[key] = sample.active.astype(np.uint16)
            else:
                self._cells[key] = find_cells(sample.columns.for_kernel(windows.along), sample.active, windows.edges)
        return self._cells[key]

    def first_sums(self, windows: Windows, passing: Mask, w: Floats | None, q: Array | None, scale: Floats) -> Floats:
        sample, used = self.sample, np.flatnonzero(scale)
        sums = np.zeros((self.n_classes, len(windows.edges), 2))
        track_kernels.first_sums(
            sample.columns.events.offsets, sample.kept[used], sample.event_class[used], scale[used],
            self.cells(windows), np.require(passing, requirements=["C", "W"]),
            UNIT if w is None else w, UNIT if q is None else q, sums,
        )  # fmt: skip
        in_windows = np.stack([sums[:, low + 1 : high + 1].sum(axis=1) for low, high in windows.cells], axis=1)
        return in_windows[..., [0, 0]] if q is None else in_windows

    def add_pairs(self, request: PairRequest, singles: Floats, pairs: Floats) -> None:
        add_pairs(request, self.sample, singles, pairs)

    def multiplicities(self) -> Ints:
        events = self.sample.columns.events
        counts = np.empty(len(events), np.int64)
        track_kernels.count_per_event(events.offsets, self.sample.keep, counts)
        return counts[self.sample.kept]

    def add_histogram(self, variable: Expression, low: float, high: float, counts: Ints) -> None:
        track_kernels.histogram(self.sample.columns.for_kernel(variable), self.sample.keep, low, high, counts)

    def add_series(self, request: Request, references: Floats, sums: Floats, most: Array) -> None:
        """Add each event's series to sums[class, subsample, placement], as the product of two halves."""
        factors, used, tiles = factorize(request, self.sample), request.windows.used, self.tiles
        halves = [[factor for factor in factors if factor.side == side] for side in (0, 1)]
        if not all(halves):
            halves = [factors[: (len(factors) + 1) // 2], factors[(len(factors) + 1) // 2 :]]
        sides = [(half or factors)[0].side for half in halves]
        plans = [_products(tuple(half), len(request.basis)) for half in halves]
        # Two sides that differ only in their windows are computed together.
        twins = [f.key for f in halves[0]] == [f.key for f in halves[1]] and all(
            map(np.array_equal, plans[0][0], plans[1][0])
        )
        intervals = [np.unique(used if twins else used[side]) for side in sides]
        windows = np.array([np.searchsorted(own, used[side]) for own, side in zip(intervals, sides, strict=True)])
        blocks = _blocks(*(tuple(half) for half in halves), len(request.basis))

        widest = max(len(own) * (int(plan[1].max()) + 1) for own, plan in zip(intervals, plans, strict=True))
        batch = min(len(tiles.groups), max(1, _BATCH_BYTES // (widest * LANES * 8)))
        cell, sweeps = self.cells(request.windows), []
        for h in range(1 if twins else 2):
            alike = [(halves[k], windows[k]) for k in ((0, 1) if twins else (h,))]
            places = [[(half[f], where) for half, where in alike] for f in range(len(halves[h]))]
            sweeps.append([Sweep(self.sample, tiles, cell, own, intervals[h], references, batch) for own in places])
        buffers = [
            [aligned(batch, len(own), len(step)) for step in plan[0]]
            for own, plan in zip(intervals, plans, strict=True)
        ]
        ones = np.ones((batch, len(intervals[1]), 1, LANES))
        sums, most = (array.reshape(-1, *array.shape[2:]) for array in (sums, most))

        for first in range(0, len(tiles.groups), batch or 1):
            part = slice(first, first + batch)
            products = []
            for half, (steps, _), outs in zip(sweeps, plans, buffers, strict=False):
                series = [sweep.series(part, most) for sweep in half] or [ones]
                for step, other, out in zip(steps, series[1:], outs, strict=True):
                    series_kernels.outer_product(series[0], other, step, out[: len(other)])
                    series[0] = out
                products.append(series[0])
            series_kernels.add_products(
                products[0], products[-1], tiles.weight[part], tiles.groups[part], windows, *blocks, sums
            )


@lru_cache(maxsize=256)
def _products(factors: tuple[Factor, ...], size: int) -> tuple[list[Ints], Ints]:
    """The rows of each `outer_product` of the factors, and the place in the last of each stored coefficient."""
    steps, places = [], factors[0].coefficients if factors else np.zeros(size, np.int64)
    for factor in factors[1:]:
        rows, places = np.unique(np.stack([places, factor.coefficients], axis=1), axis=0, return_inverse=True)
        steps.append(np.ascontiguousarray(rows))
    return steps, places


@lru_cache(maxsize=256)
def _blocks(a: tuple[Factor, ...], b: tuple[Factor, ...], size: int) -> tuple[Ints, Ints]:
    """The corners and targets for `add_products` of two halves."""
    corners, within = np.divmod(np.stack([_products(half, size)[1] for half in (a, b)], axis=1), BLOCK)
    corners, block = np.unique(corners * BLOCK, axis=0, return_inverse=True)
    targets = np.full((len(corners), BLOCK * BLOCK), -1)
    targets[block, within[:, 0] * BLOCK + within[:, 1]] = np.arange(size)
    return np.ascontiguousarray(corners), targets

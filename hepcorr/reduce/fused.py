"""The compiled reduction. It computes what `plain` does, with one sweep over the tracks for each factor.

Power sums are kept for the elementary cells of a scan, and every window is a sum of cells. Events are
sorted by class and subsample into tiles, and go through the kernels in batches that fit the cache.
"""

from functools import cached_property, lru_cache

import numpy as np

from hepcorr.arrays import Array, Floats, Ints, Mask
from hepcorr.expression import Expression
from hepcorr.legs.request import Request
from hepcorr.legs.scan import Windows
from hepcorr.reduce import hard_kernels, series_kernels, track_kernels
from hepcorr.reduce.factors import Factor, Tracks, factorize
from hepcorr.reduce.lanes import BLOCK, LANES, POWERS
from hepcorr.reduce.plain import per_tuple
from hepcorr.select.sample import Sample

_BATCH_BYTES = 2**21
_STEPS = 8191
_NONE = np.zeros(0)


def aligned(*shape: int) -> Floats:
    """An empty array of lanes that starts on a cache line."""
    size = int(np.prod(shape)) * LANES
    memory = np.empty(size + 8)
    first = -(memory.ctypes.data // 8) % 8
    return memory[first : first + size].reshape(*shape, LANES)


@lru_cache(maxsize=64)
def _known_cells(edges: tuple[float, ...]) -> Array:
    step = (edges[-1] - edges[0]) / _STEPS
    bounds = np.concatenate([[-np.inf], edges[0] + step * np.arange(-1, _STEPS + 2), [np.inf]])
    # A little wider than each step, to be safe from rounding.
    low, high = (np.searchsorted(edges, at, side="right") for at in (bounds[:-1] - step / 100, bounds[1:] + step / 100))
    return np.concatenate([[0], np.where(low == high, low % len(edges), len(edges))]).astype(np.uint16)


def find_cells(values: Floats, keep: Mask, edges: Floats) -> Array:
    """The half-open cell of each value, counted from 1, and 0 if it is in none or is not kept."""
    cell = np.empty(len(values), np.uint16)
    track_kernels.find_cells(values, keep, edges, _known_cells(tuple(edges)), cell)
    return cell


class Tiles:
    """The events in rows of `LANES`, each row from one class and subsample, and filled up with −1."""

    def __init__(self, sample: Sample, n_subsamples: int) -> None:
        weighty = np.flatnonzero(sample.weight)
        group = (sample.event_class * n_subsamples + sample.subsample)[weighty]
        order = np.argsort(group.astype(np.min_scalar_type(group.max(initial=0))), kind="stable")
        sizes = np.bincount(group)
        rows = -(-sizes // LANES)
        gaps = rows * LANES - sizes
        places = np.arange(len(order)) + np.repeat(np.cumsum(gaps) - gaps, sizes)
        self.groups: Ints = np.repeat(np.arange(len(sizes)), rows)
        self.classes: Ints = self.groups // n_subsamples
        self.events: Ints = np.full((len(self.groups), LANES), -1)
        self.weight: Floats = np.zeros(self.events.shape)
        self.events.reshape(-1)[places] = sample.kept[weighty[order]]
        self.weight.reshape(-1)[places] = sample.weight[weighty[order]]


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
            _NONE if w is None else w, _NONE if q is None else q, sums,
        )  # fmt: skip
        in_windows = np.stack([sums[:, low + 1 : high + 1].sum(axis=1) for low, high in windows.cells], axis=1)
        return in_windows[..., [0, 0]] if q is None else in_windows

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
        sweeps = []
        for h in range(1 if twins else 2):
            alike = [(halves[k], windows[k]) for k in ((0, 1) if twins else (h,))]
            places = [[(half[f], where) for half, where in alike] for f in range(len(halves[h]))]
            sweeps.append([_Sweep(self, own, intervals[h], references, batch) for own in places])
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


class _Sweep:
    """The series of one factor in several windows.

    `places` has the factors of the request that it stands for, each with its window in every placement.
    """

    def __init__(
        self,
        reduction: FusedReduction,
        places: list[tuple[Factor, Ints]],
        intervals: Ints,
        references: Floats,
        batch: int,
    ) -> None:
        factor = places[0][0]
        self.recipe = recipe = factor.recipe
        windows = factor.request.windows
        self.places = [(where, np.array(own.members)) for own, where in places]
        self.tiles, self.offsets = reduction.tiles, reduction.sample.columns.events.offsets
        self.cell, self.spans = reduction.cells(windows), windows.cells[intervals]
        self.tracks = Tracks.of(factor, reduction.sample, self.cell)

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
                j, k, x, ceiling, w = k, j, w, w_ceiling, _NONE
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

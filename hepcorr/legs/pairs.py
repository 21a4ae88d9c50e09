"""Single and pair densities in cells of (η or y, φ): what is asked for, and what comes back."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce
from typing import NamedTuple

import numpy as np

from hepcorr.algebra.jackknife import FULL
from hepcorr.arrays import Floats, Ints, Mask
from hepcorr.expression import Expression, parse
from hepcorr.legs.moments import ratio
from hepcorr.legs.pair_cuts import Mixing
from hepcorr.legs.request import Leg
from hepcorr.legs.scan import Windows

_BLOCK = 2**17  # numbers
_ALL = slice(0, None)
# An empty stretch is a cut if this many particles were expected in it. By chance that happens once in 5e8.
_EXPECTED = 20
_UNEVEN = 0.1
_ROUNDING = 1e-9  # of the largest bin. Fourier transforms and subtractions leave less than this in an empty one.


@dataclass(frozen=True)
class Grid:
    """Cells, numbered with φ running fastest from 0, and the bins of their index differences."""

    along: Expression
    edges: tuple[float, ...]
    n_phi: int

    @property
    def n_along(self) -> int:
        return len(self.edges) - 1

    @property
    def n_cells(self) -> int:
        return self.n_along * self.n_phi

    @property
    def differences(self) -> tuple[int, int]:
        return 2 * self.n_along - 1, self.n_phi

    @property
    def area(self) -> float:
        return (self.edges[-1] - self.edges[0]) / self.n_along * 2 * np.pi / self.n_phi

    def blocks(self, copies: int) -> list[slice]:
        """Runs of cells, so short that their pairs with all cells, that many times over, stay in the cache."""
        step = max(1, _BLOCK // (copies * self.n_cells))
        return [slice(first, first + step) for first in range(0, self.n_cells, step)]

    def fold(self, values: Floats | Mask, of_a: slice = _ALL) -> Floats:
        """Add up values[..., cell of a, cell of b] with equal index differences, a − b. Only `of_a` need be there."""
        folded = np.zeros((*values.shape[:-2], *self.differences))
        backwards = values[..., ::-1].reshape(*values.shape[:-1], self.n_along, self.n_phi)
        for k, cell in enumerate(range(self.n_cells)[of_a]):
            row, sector = divmod(cell, self.n_phi)
            folded[..., row : row + self.n_along, :] += np.roll(backwards[..., k, :, :], sector + 1, axis=-1)
        return folded

    def fold_product(self, a: Floats, b: Floats) -> Floats:
        """`fold` of the outer product of two single densities, which is too large to be formed."""
        folded = self._correlation(a, b)
        if not (a.all() and b.all()):
            # The transforms leave rounding where no pair of cells is filled, and a denominator must be 0 there.
            folded *= self._correlation((a != 0) * 1.0, (b != 0) * 1.0) > 0.5
        return folded

    def _correlation(self, a: Floats, b: Floats) -> Floats:
        """By Fourier transform in φ, but directly in η, where a density may fall by many decades."""
        n = self.n_along
        of_a, of_b = (np.fft.rfft(values.reshape(*values.shape[:-1], n, self.n_phi)) for values in (a, b))
        of_a, of_b = (np.ascontiguousarray(np.moveaxis(own, -2, 0)) for own in (of_a, of_b.conj()))
        spectra = np.zeros((2 * n - 1, *of_a.shape[1:]), np.complex128)
        for row in range(n):
            spectra[n - 1 - row : 2 * n - 1 - row] += of_a * of_b[row]
        return np.fft.irfft(np.moveaxis(spectra, 0, -2), self.n_phi)


@dataclass(frozen=True)
class PairRequest:
    grid: Grid
    legs: tuple[Leg, ...]
    pairs: tuple[tuple[int, int], ...]
    """The legs of each pair density. The density of (b, a) follows from that of (a, b)."""
    by_cell: bool
    """Keep every pair of cells, and not only the sums over equal differences."""
    exact_zeros: bool
    """A pair density will be a denominator, so that a bin without pairs must be exactly 0."""
    taken_as_flat: tuple[Leg, ...] = ()
    """The legs whose density is taken to be flat in η or y. Their `Extent` is kept."""
    mixing: Mixing | None = None
    """With cuts on pairs. `pairs` then has what `split` gives, and the plain counts of each."""

    @property
    def shape(self) -> tuple[int, int]:
        return (self.grid.n_cells, self.grid.n_cells) if self.by_cell else self.grid.differences

    @property
    def padded_pairs(self) -> int:
        """The compiled reduction adds an excluded pair to four pair densities at once."""
        return -(-len(self.pairs) // 4) * 4

    def split(self, a: Leg, b: Leg) -> list[tuple[Leg, Leg]]:
        """The stored pair densities that add up to that of a and b."""
        return self.mixing.split(a, b) if self.mixing else [(a, b)]

    def places(self, leg: Leg) -> list[int]:
        """The stored single densities that add up to that of a leg."""
        parts = [leg] if leg in self.legs else dict.fromkeys(own for own, _ in self.split(leg, leg))
        return [self.legs.index(own) for own in parts]

    def reduced(self, *, counts_only: bool = False) -> "PairRequest":
        """Without the legs that are in no pair, and perhaps without the pairs that carry a variable."""
        return self.of((a, b) for a, b in self.paired_legs if not (counts_only and (a.variable or b.variable)))

    @property
    def paired_legs(self) -> list[tuple[Leg, Leg]]:
        return [(self.legs[a], self.legs[b]) for a, b in self.pairs]

    def of(self, pairs: Iterable[tuple[Leg, Leg]], singles: Iterable[Leg] = ()) -> "PairRequest":
        """For other densities, each once. The legs that are in a pair come first."""
        pairs = dict.fromkeys(pairs)
        place = {leg: k for k, leg in enumerate(dict.fromkeys([*(leg for pair in pairs for leg in pair), *singles]))}
        return replace(self, legs=tuple(place), pairs=tuple((place[a], place[b]) for a, b in pairs))

    def stored(self, a: Leg, b: Leg) -> tuple[int, bool]:
        """The place of a pair density in `pairs`, and whether it is there as that of (b, a)."""
        i, j = self.legs.index(a), self.legs.index(b)
        is_swapped = (i, j) not in self.pairs
        return self.pairs.index((j, i) if is_swapped else (i, j)), is_swapped

    @property
    def windows(self) -> Windows:
        acceptance = self.grid.edges[0], self.grid.edges[-1]
        return Windows(self.grid.along, ((acceptance, acceptance),))

    @property
    def event_values(self) -> list[Expression]:
        return self.mixing.fields if self.mixing else []

    @property
    def expressions(self) -> list[Expression]:
        used = [self.grid.along, parse("phi"), *(part for leg in self.legs for part in (leg.particles, leg.variable))]
        used += [parse(name) for cut in (self.mixing.cuts if self.mixing else ()) for name in cut.columns]
        return [expression for expression in used if expression is not None]


class Holes(NamedTuple):
    """The further sums of a request with cuts on pairs.

    A mixed pair is in two slots, the subsamples of its two events, so that a replica can leave out all the pairs of a
    subsample. If these are the same, the second is one more slot after the subsamples.
    """

    mixed: Floats
    """[class, slot, pair, Δη, Δφ]: all mixed pairs, for the pair densities that are plain counts."""
    excluded: Floats
    """[class, slot, Δη, Δφ, pair]: the excluded ones, for every pair density. Then comes a further slot for each
    subsample, with the excluded pairs of one event."""

    def damped(self, rows: Floats) -> Floats:
        """rows[class, replica, Δη, Δφ] of mixed pairs, with the replicas moved towards the full sample.

        Most pairs are missing from two replicas. The jackknife would count their noise twice, and take twice its bias
        out of each fine class. So a replica's shift is divided by the root of that number.
        """
        slots = np.abs(self.mixed.sum(axis=(2, 3, 4)))
        per_pair = np.fmax(1, 2 * ratio(slots[:, :-1].sum(axis=1), slots.sum(axis=1)))
        return np.asarray(rows[:, [FULL]] + (rows - rows[:, [FULL]]) / np.sqrt(per_pair)[:, None, None, None])


class Hole(NamedTuple):
    """For the pairs of two sets of particles, in each class, replica and bin."""

    scale: Floats
    """The kept pairs over the kept mixed ones. It is NaN where some pairs are excluded, and no mixed one is kept."""
    has_kept: Mask
    has_kept_mixed: Mask


@dataclass(frozen=True)
class Densities:
    """The sums of a pair request. Every value has the axes (class, replica, ...)."""

    request: PairRequest
    weight: Floats
    singles: Floats
    pairs: Floats
    """Each with the axes (class, subsample, ...), since all replicas at once would be too large."""
    resample: Callable[[Floats, int], Floats]
    """The jackknife: from subsamples to replicas. The number tells one density from another."""
    covered: Mapping[Leg, Floats]
    """For the legs that are taken as flat, the share of each cell in η or y that they reach in each class."""
    holes: Holes | None = None
    of_a: slice = field(default_factory=lambda: _ALL)
    """Where every pair of cells is kept, the cells of a that `pair` and `product` give."""
    _known_singles: dict[Leg, Floats] = field(default_factory=dict)
    _known_holes: dict[tuple[Leg, Leg], Hole] = field(default_factory=dict)

    def in_blocks(self) -> Iterator["Densities"]:
        """Each with a few cells of a. All pairs of cells in all replicas would take as much memory as the sums."""
        return (replace(self, of_a=cells) for cells in self.request.grid.blocks(self.weight.size))

    def _mean(self, sums: Floats, number: int) -> Floats:
        weight = self.resample(self.weight, 0)
        return ratio(self.resample(sums, 1 + number), weight.reshape(*weight.shape, *[1] * (sums.ndim - 2)))

    def single(self, leg: Leg) -> Floats:
        """ρ₁ in each cell."""
        if leg not in self._known_singles:
            means = (self._mean(self.singles[:, :, k], k) for k in self.request.places(leg))
            self._known_singles[leg] = reduce(np.add, means)
        return self._known_singles[leg]

    def acceptance(self, a: Leg, b: Leg) -> Floats:
        """For each class and difference in η or y, the share of the particles b that could find an a there.

        Both are taken to be flat. Where they fill all cells, this is a triangle with its peak at 1.
        """
        all_cells = np.ones((len(self.weight), self.request.grid.n_along))
        both = zip(self.covered.get(a, all_cells), self.covered.get(b, all_cells), strict=True)
        return np.array([np.correlate(of_a, of_b, "full") / of_b.sum() for of_a, of_b in both])

    def product(self, a: Leg, b: Leg) -> Floats:
        """ρ₁ρ₁, binned as `pair` is."""
        return self.outer(self.single(a), self.single(b))

    def outer(self, a: Floats, b: Floats) -> Floats:
        """The same for any two single densities."""
        if self.request.by_cell:
            return a[..., self.of_a, None] * b[..., None, :]
        return self.request.grid.fold_product(a, b)

    def pair(self, a: Leg, b: Leg) -> Floats:
        """ρ₂ of distinct particles. Mixed pairs stand in for those that are excluded."""
        if self.holes is None:
            return self._of_pairs(self.pairs, a, b)
        parts = []
        for own in self.request.split(a, b):
            hole = self.hole(*own)
            excluded, mixed_excluded = self._excluded(*own)
            kept = hole.has_kept * (self._of_pairs(self.pairs, *own) - excluded)
            parts.append(kept + hole.scale * self.holes.damped(mixed_excluded))
        return reduce(np.add, parts)

    def hole(self, a: Leg, b: Leg) -> Hole:
        """For one of the pair densities that `request.split` gives."""
        assert self.holes is not None
        own = Leg(a.particles), Leg(b.particles)
        if own not in self._known_holes:
            pairs, (excluded, mixed_excluded) = self._of_pairs(self.pairs, *own), self._excluded(*own)
            mixed = _of_mixed(self.request.reduced(counts_only=True), self.holes.mixed, *own)
            has_kept, has_kept_mixed = _is_filled(pairs - excluded, pairs), _is_filled(mixed - mixed_excluded, mixed)
            is_open = (excluded != 0) | _is_filled(mixed_excluded, mixed)
            scale = ratio(has_kept * (pairs - excluded), self.holes.damped(mixed - mixed_excluded))
            scale = np.where(has_kept_mixed, scale, np.where(is_open, np.nan, 0))
            self._known_holes[own] = Hole(scale, has_kept, has_kept_mixed)
        return self._known_holes[own]

    def _excluded(self, a: Leg, b: Leg) -> tuple[Floats, Floats]:
        """The pairs of one event, and the mixed ones."""
        assert self.holes is not None
        mixed, same = np.split(np.moveaxis(self.holes.excluded, -1, 2), [self.holes.mixed.shape[1]], axis=1)
        return self._of_pairs(same, a, b), _of_mixed(self.request, mixed, a, b)

    def _of_pairs(self, all_sums: Floats, a: Leg, b: Leg) -> Floats:
        request = self.request
        k, is_swapped = request.stored(a, b)
        sums, number = all_sums[:, :, k], len(request.legs) + k
        if not request.by_cell:
            return _mirrored(self._mean(sums, number)) if is_swapped else self._mean(sums, number)
        number += self.of_a.start * (len(request.legs) + len(request.pairs))
        return self._mean(
            np.ascontiguousarray((sums.swapaxes(-1, -2) if is_swapped else sums)[:, :, self.of_a]), number
        )


@dataclass(frozen=True)
class PairCounts:
    """How well the bins of a pair request are filled."""

    request: PairRequest
    singles: Floats
    pairs: Floats
    """Each with the axes (class, subsample, ...)."""

    def possible(self, a: Leg, b: Leg) -> Mask:
        """For each class and bin of differences, whether two cells that far apart have particles."""
        of_a, of_b = (np.where(self.singles[:, :, self.request.places(leg)].any(axis=(1, 2)), 1.0, 0) for leg in (a, b))
        return self.request.grid.fold_product(of_a, of_b) > 0.5

    def filled(self, a: Leg, b: Leg) -> Mask:
        """For each class, subsample and bin of differences, whether there is a pair."""
        return reduce(np.logical_or, (self._filled(*own) for own in self.request.split(a, b)))

    def _filled(self, a: Leg, b: Leg) -> Mask:
        grid, (k, is_swapped) = self.request.grid, self.request.stored(a, b)
        sums = self.pairs[:, :, k]
        if self.request.by_cell:
            blocks = grid.blocks(sums.shape[0] * sums.shape[1])
            sizes = reduce(np.add, (grid.fold(np.abs(sums[:, :, cells]), cells) for cells in blocks))
        else:
            sizes = np.abs(sums)
        sizes = _mirrored(sizes) if is_swapped else sizes
        return np.asarray(sizes > _ROUNDING * sizes.max(axis=(-2, -1), keepdims=True))


def _is_filled(rows: Floats, whole: Floats) -> Mask:
    """Whether a part of whole[class, replica, Δη, Δφ] is more than its rounding."""
    return np.asarray(np.abs(rows) > _ROUNDING * np.abs(whole[:, [FULL]]).max(axis=(-2, -1), keepdims=True))


def _of_mixed(request: PairRequest, sums: Floats, a: Leg, b: Leg) -> Floats:
    """From the slots of `Holes` to replicas. Only ratios of these are used, so they need no norm."""
    k, is_swapped = request.stored(a, b)
    total = sums[:, :, k].sum(axis=1, keepdims=True) / 2
    rows = np.concatenate([total, total, total - sums[:, :-1, k]], axis=1)
    return _mirrored(rows) if is_swapped else rows


def _mirrored(values: Floats) -> Floats:
    """From the differences a − b to b − a."""
    return np.roll(values[..., ::-1, ::-1], 1, axis=-1)


@dataclass(frozen=True)
class Extent:
    """For each fine class and cell: the lowest and highest value of a particle in it, their number and their Σ|w|."""

    edges: Floats
    lowest: Floats
    highest: Floats
    count: Floats
    weight: Floats
    resolution: float
    """The least difference seen between two values. It matters where they are stored on a coarse grid."""

    def covered(self, classes: Ints) -> Floats:
        """The share of each cell that the particles can reach: exactly 1 or 0, unless a cut lies inside the cell.

        A class can reach less than the others, as one in the vertex position does. A small class shows only wide
        cuts by itself, so what no class reaches counts for it too.
        """
        own = [self._covered(self.lowest[k], self.highest[k], self.count[k]) for k in classes]
        return np.minimum(own, self._covered_by_any)

    @cached_property
    def _covered_by_any(self) -> Floats:
        return self._covered(self.lowest.min(axis=0), self.highest.max(axis=0), self.count.sum(axis=0))

    def _covered(self, lowest: Floats, highest: Floats, count: Floats) -> Floats:
        edges, covered, cells = self.edges, np.ones(len(count)), np.flatnonzero(count)
        if not len(cells):
            return covered
        lowest, highest = lowest[cells], highest[cells]
        by_chance = max(_EXPECTED * (highest[-1] - lowest[0]) / count.sum(), 1.5 * self.resolution)
        # A stretch that is empty up to a cell's edge by chance is taken to end at that edge.
        lowest = np.where(lowest - edges[cells] < by_chance, edges[cells], lowest)
        highest = np.where(edges[cells + 1] - highest < by_chance, edges[cells + 1], highest)
        for start, stop in zip([edges[0], *highest], [*lowest, edges[-1]], strict=True):
            if stop - start >= by_chance:
                covered -= (edges[1:].clip(start, stop) - edges[:-1].clip(start, stop)) / np.diff(edges)
        return covered

    @cached_property
    def _of_every_class(self) -> Floats:
        return self.covered(np.arange(len(self.count)))

    @property
    def is_partial(self) -> bool:
        return bool((self._of_every_class < 1).any())

    @property
    def unevenness(self) -> float:
        """How far a cell's Σ|w| is at most from that of a flat density, where this is large and significant.

        It is judged in each class, and in all together.
        """
        share = self._of_every_class / self._of_every_class.sum(axis=1, keepdims=True).clip(1e-300)
        flat_weight, flat_count = (share * values.sum(axis=1, keepdims=True) for values in (self.weight, self.count))
        found, flat_weight, flat_count = (
            np.vstack([values, values.sum(axis=0)]) for values in (self.weight, flat_weight, flat_count)
        )
        used = flat_count > _EXPECTED
        distance = np.abs(found[used] / flat_weight[used] - 1)
        return float(distance[distance > _UNEVEN + 5 / np.sqrt(flat_count[used])].max(initial=0))

"""Single and pair densities in cells of (η or y, φ): what is asked for, and what comes back."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hepcorr.arrays import Floats, Ints, Mask
from hepcorr.expression import Expression, parse
from hepcorr.legs.moments import ratio
from hepcorr.legs.request import Leg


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

    @cached_property
    def _behind(self) -> Ints:
        """For each φ difference and φ cell of a, the φ cell of b."""
        index = np.arange(self.n_phi)
        return (index - index[:, None]) % self.n_phi

    def _fold_along(self, values: Floats) -> Floats:
        """(..., cell of a, cell of b, Δφ) to (..., difference, Δφ)."""
        n = self.n_along
        diagonals = [np.trace(values, -difference, axis1=-3, axis2=-2) for difference in range(1 - n, n)]
        return np.stack(diagonals, axis=-2)

    def fold(self, values: Floats) -> Floats:
        """Add up the values of cell pairs with equal index differences, a − b."""
        cells = values.reshape(*values.shape[:-2], self.n_along, self.n_phi, self.n_along, self.n_phi)
        by_phi = [np.moveaxis(cells, -3, -2)[..., np.arange(self.n_phi), b].sum(axis=-1) for b in self._behind]
        return self._fold_along(np.stack(by_phi, axis=-1))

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
        of_b = of_b.conj()
        spectra = np.empty((*a.shape[:-1], 2 * n - 1, of_a.shape[-1]), np.complex128)
        for k, difference in enumerate(range(1 - n, n)):
            low, high = max(0, difference), n + min(0, difference)
            cells_a, cells_b = of_a[..., low:high, :], of_b[..., low - difference : high - difference, :]
            spectra[..., k, :] = np.einsum("...cf,...cf->...f", cells_a, cells_b)
        return np.fft.irfft(spectra, self.n_phi)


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
    """The legs whose density is taken to be flat in η or y. Their `Occupancy` is kept."""

    @property
    def shape(self) -> tuple[int, int]:
        return (self.grid.n_cells, self.grid.n_cells) if self.by_cell else self.grid.differences

    @property
    def expressions(self) -> list[Expression]:
        used = [self.grid.along, parse("phi"), *(part for leg in self.legs for part in (leg.particles, leg.variable))]
        return [expression for expression in used if expression is not None]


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

    def _mean(self, sums: Floats, number: int) -> Floats:
        weight = self.resample(self.weight, 0)
        return ratio(self.resample(sums, 1 + number), weight.reshape(*weight.shape, *[1] * (sums.ndim - 2)))

    def single(self, leg: Leg) -> Floats:
        """ρ₁ in each cell."""
        k = self.request.legs.index(leg)
        return self._mean(self.singles[:, :, k], k)

    def acceptance(self, a: Leg, b: Leg) -> Floats:
        """For each class and difference in η or y, the share of the particles b that could find an a there.

        Both are taken to be flat. Where they fill all cells, this is a triangle with its peak at 1.
        """
        all_cells = np.ones((len(self.weight), self.request.grid.n_along))
        both = zip(self.covered.get(a, all_cells), self.covered.get(b, all_cells), strict=True)
        return np.array([np.correlate(of_a, of_b, "full") / of_b.sum() for of_a, of_b in both])

    def product(self, a: Leg, b: Leg) -> Floats:
        """ρ₁ρ₁, binned as `pair` is."""
        if self.request.by_cell:
            return self.single(a)[..., :, None] * self.single(b)[..., None, :]
        return self.request.grid.fold_product(self.single(a), self.single(b))

    def pair(self, a: Leg, b: Leg) -> Floats:
        """ρ₂ of distinct particles."""
        i, j = self.request.legs.index(a), self.request.legs.index(b)
        if (i, j) in self.request.pairs:
            k = self.request.pairs.index((i, j))
            return self._mean(self.pairs[:, :, k], len(self.request.legs) + k)
        swapped = self.pair(b, a)
        return swapped.swapaxes(-1, -2) if self.request.by_cell else np.roll(swapped[..., ::-1, ::-1], 1, axis=-1)


@dataclass(frozen=True)
class PairCounts:
    """How well the bins of a pair request are filled."""

    request: PairRequest
    singles: Floats
    pairs: Floats
    """Each with the axes (class, subsample, ...)."""

    def possible(self, a: Leg, b: Leg) -> Mask:
        """For each class and bin of differences, whether two cells that far apart have particles."""
        of_a, of_b = (np.where(self.singles[:, :, self.request.legs.index(leg)].any(axis=1), 1.0, 0) for leg in (a, b))
        return self.request.grid.fold_product(of_a, of_b) > 0.5

    def filled(self, a: Leg, b: Leg) -> Mask:
        """For each class, subsample and bin of differences, whether there is a pair."""
        i, j = self.request.legs.index(a), self.request.legs.index(b)
        if (i, j) not in self.request.pairs:
            return np.roll(self.filled(b, a)[..., ::-1, ::-1], 1, axis=-1)
        sizes = np.abs(self.pairs[:, :, self.request.pairs.index((i, j))])
        sizes = self.request.grid.fold(sizes) if self.request.by_cell else sizes
        # Fourier transforms leave rounding in empty bins.
        return np.asarray(sizes > 1e-9 * sizes.max(axis=(-2, -1), keepdims=True))

"""Single and pair densities in cells of (η or y, φ): what is asked for, and what comes back."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hepcorr.arrays import Floats, Ints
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
        """`fold` of the outer product of two single densities."""
        a, b = (values.reshape(*values.shape[:-1], self.n_along, self.n_phi) for values in (a, b))
        return self._fold_along(np.stack([a @ b[..., cells].swapaxes(-1, -2) for cells in self._behind], axis=-1))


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

    def _mean(self, sums: Floats) -> Floats:
        def replicas(values: Floats) -> Floats:
            total = values.sum(axis=1, keepdims=True)
            return np.concatenate([total, total, total - values], axis=1)

        return ratio(replicas(sums), replicas(self.weight).reshape(len(sums), -1, *[1] * (sums.ndim - 2)))

    def single(self, leg: Leg) -> Floats:
        """ρ₁ in each cell."""
        return self._mean(self.singles[:, :, self.request.legs.index(leg)])

    def product(self, a: Leg, b: Leg) -> Floats:
        """ρ₁ρ₁, binned as `pair` is."""
        if self.request.by_cell:
            return self.single(a)[..., :, None] * self.single(b)[..., None, :]
        return self.request.grid.fold_product(self.single(a), self.single(b))

    def pair(self, a: Leg, b: Leg) -> Floats:
        """ρ₂ of distinct particles."""
        i, j = self.request.legs.index(a), self.request.legs.index(b)
        if (i, j) in self.request.pairs:
            return self._mean(self.pairs[:, :, self.request.pairs.index((i, j))])
        swapped = self.pair(b, a)
        return swapped.swapaxes(-1, -2) if self.request.by_cell else np.roll(swapped[..., ::-1, ::-1], 1, axis=-1)

"""From the mean series of a request to moments and cumulants."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from hepcorr.algebra import many, series
from hepcorr.algebra.series import Basis, Monomial
from hepcorr.arrays import Array, Floats
from hepcorr.legs.request import Request


def ratio(numerator: Array, denominator: Array) -> Floats:
    """NaN, never inf, where the denominator is 0."""
    return np.asarray(numerator / np.where(denominator == 0, np.nan, denominator))


def move_references(request: Request, sums: Floats, by: Floats) -> Floats:
    """The sums as they would be with the references lowered by `by`, one entry for each."""
    return many.moved(request.basis, sums, request.lowerings, by)


@dataclass(frozen=True)
class Moments:
    """The sums of one request. Every value has the axes (class, replica, placement)."""

    request: Request
    sums: Floats
    references: Floats
    most: Array
    """For each leg, the most particles that one event had."""

    @cached_property
    def log(self) -> Floats:
        """The logarithm of the mean series."""
        basis = self.request.basis
        log = many.log(basis, self.sums)
        for term, reference in zip(self.request.references, self.references, strict=True):
            log[basis.index[term]] += reference
        return log

    @cached_property
    def _mean(self) -> Callable[[Monomial], Floats]:
        """A coefficient of the mean series. Each is gathered once, since it lies scattered through the sums."""
        sums, index = self.sums, self.request.basis.index
        weight = sums[0].copy()
        return cache(lambda term: ratio(sums[index[term]], weight))

    def moment(self, orders: Monomial) -> Floats:
        """⟨T[q]⟩."""
        basis = Basis.below([orders])
        mean = np.array([self._mean(term) for term in basis.monomials])
        for term, reference in zip(self.request.references, self.references, strict=True):
            if term in basis.index:
                whole = reference + np.zeros(mean.shape[1:])  # NumPy is slow to broadcast over a short axis
                mean = series.times_exp(basis, mean, term, whole)
        return np.asarray(mean[-1] * float(series.factorial(orders)))

    def cumulant(self, orders: Monomial) -> Floats:
        return np.asarray(self.log[self.request.basis.index[orders]] * float(series.factorial(orders)))

    def cumulant_part(self, orders: Monomial, particles: int) -> Floats:
        """The terms of a net cumulant that are factorial cumulants of order `particles`."""
        powers, n = self.request.basis.powers, len(orders)
        rows = (powers[:, :n] == orders).all(axis=1) & (powers[:, n:].sum(axis=1) == particles)
        # The constant term is 0, or NaN where there are no events.
        return np.asarray(self.log[0] + self.log[rows].sum(axis=0) * float(series.factorial(orders)))

    def where_tuples(self, leg: int, order: int, values: Floats) -> Floats:
        """`values`, or NaN where no event had `order` particles in the leg."""
        return np.where(self.most[leg] >= order, values, np.nan)

    def where_summed(self, orders: Monomial, values: Floats) -> Floats:
        """`values`, or NaN where no event had a tuple of these orders. For a kind that has exact zeros."""
        return np.where(self.sums[self.request.basis.index[orders]] != 0, values, np.nan)

    def _tuple_ratio(self, sums: Floats, orders: Monomial) -> Floats:
        index = self.request.basis.index
        with_q = index[tuple(power for m in orders for power in (0, m))]
        without = index[tuple(power for m in orders for power in (m, 0))]
        return ratio(sums[with_q], self.sums[without].real)

    def _per_reference(self, per_leg: Sequence[Floats]) -> Floats:
        return np.array([per_leg[term.index(1) // 2] for term in self.request.references])

    @cached_property
    def _offsets(self) -> list[Floats]:
        """μ − q₀ of each leg."""
        legs = enumerate(self.request.legs)
        return [self._tuple_ratio(self.sums, self.request.only(k, 1)).real * (leg.harmonic is None) for k, leg in legs]

    @cached_property
    def means(self) -> list[Floats]:
        """μ of each leg. For one with a harmonic, it is 0."""
        q0 = {term.index(1) // 2: q for term, q in zip(self.request.references, self.references, strict=True)}
        return [q0.get(leg, 0) + offset for leg, offset in enumerate(self._offsets)]

    @cached_property
    def _central(self) -> Floats:
        return move_references(self.request, self.sums, -self._per_reference(self._offsets))

    def deviates(self, orders: Monomial) -> Floats:
        """⟨T[q − μ]⟩ / ⟨T[1]⟩, which is complex if a leg has a harmonic."""
        return self._tuple_ratio(self._central, orders)

    @cached_property
    def _excess(self) -> Floats:
        sums = self._central.copy(order="K")
        sums[self.request.basis.powers[:, 1::2].sum(axis=1) == 0] = 0
        return move_references(self.request, sums, self._per_reference(self.means))

    def excess(self, orders: Monomial) -> Floats:
        """⟨T[q]⟩ / ⟨T[1]⟩ less the product of the μ, formed without subtracting."""
        return self._tuple_ratio(self._excess, orders)


@dataclass(frozen=True)
class FromLog(Moments):
    """The moments and cumulants that follow from a corrected logarithm of the mean series."""

    corrected: Floats

    @staticmethod
    def of(measured: Moments, log: Floats) -> "FromLog":
        return FromLog(measured.request, measured.sums, measured.references, measured.most, log)

    @cached_property
    def log(self) -> Floats:
        return self.corrected

    def moment(self, orders: Monomial) -> Floats:
        basis = Basis.below([orders])
        log = self.log[[self.request.basis.index[term] for term in basis.monomials]]
        return np.asarray(series.exp(basis, log)[-1] * float(series.factorial(orders)))

"""In how many subsamples there is a whole tuple of a point's order.

A sample that has none can look even, since the terms of lower order still vary from event to event.
"""

import functools
import math
from dataclasses import dataclass

import numpy as np

from hepcorr.algebra import series
from hepcorr.algebra.jackknife import largest_sizes
from hepcorr.algebra.many import Combinations, combined_on_moving
from hepcorr.algebra.series import Monomial
from hepcorr.arrays import Floats, Ints, Mask
from hepcorr.legs import kinds
from hepcorr.legs.request import Request

_ROUNDING = 1e-11  # relative to the terms that cancel


def subsamples_with_tuples(request: Request, sums: Floats, most: Ints, references: Floats) -> Ints:
    """[class, placement, contribution], from the arrays of a `SeriesSums`."""
    terms, orders, of_contributions = _watched(request)
    found = _Search(request, sums, most, references).has_tuples(terms, orders)
    return np.asarray(np.stack([found[own].any(axis=0) for own in of_contributions], axis=-1).sum(axis=1))


@functools.lru_cache(maxsize=64)
def _watched(request: Request) -> tuple[list[Monomial], Ints, list[list[int]]]:
    """The terms of all contributions, their orders[term, leg], and the numbers of each contribution's terms."""
    terms = list(dict.fromkeys(term for own in request.contributions for term, _ in own.terms))
    number = {term: k for k, term in enumerate(terms)}
    of_contributions = [[number[term] for term, _ in own.terms] for own in request.contributions]
    return terms, np.array([request.leg_orders(term) for term in terms]), of_contributions


def _reaching(levels: Ints) -> dict[Monomial, float]:
    """The coefficients that make up Q² (Q² − 1) (Q² − 4) …, which is 0 unless each leg's |Q| is at its level."""
    polynomials = [np.polynomial.polynomial.polyfromroots([*range(level), *range(0, -level, -1)]) for level in levels]
    return {
        term: factor * series.factorial(term)
        for term in series.divisors(tuple(2 * int(level) for level in levels))
        if (factor := math.prod(own[power] for own, power in zip(polynomials, term, strict=True)))
    }


@dataclass(frozen=True)
class _Search:
    """The arrays of some classes. Every mask has the axes (term, class, subsample, placement)."""

    request: Request
    sums: Floats
    most: Ints
    references: Floats

    def has_tuples(self, terms: list[Monomial], orders: Ints) -> Mask:
        request = self.request
        if request.kind in (kinds.NET, kinds.NET_PARTS):
            # A power of the net number Q needs no distinct particles. Qⁿ has shown its size once |Q| was n/2.
            found = self._legs_reached((orders + 1) // 2)
            if request.kind is kinds.NET_PARTS:
                return found
            # If 2n particles were not enough for that, Q is conserved.
            was_large = self._not_zero(tuple(tuple(_reaching(own // 2).items()) for own in orders))
            return np.asarray(found & (self._legs_reached(2 * orders) | was_large))

        # Each leg may have been full in another event, so where the sums count tuples, they are asked too.
        found = self._legs_reached(orders)
        if request.kind.centres_q:
            counting = {k: tuple(power for m in own for power in (m, 0)) for k, own in enumerate(orders.tolist())}
        else:
            has_variable = [leg.variable is not None for leg in request.legs]
            counting = {k: terms[k] for k in np.flatnonzero(~orders[:, has_variable].any(axis=1)).tolist()}
        if request.kind.exact_zeros:
            places = [request.basis.index[term] for term in counting.values()]
            found[list(counting)] &= np.moveaxis(self.sums, -1, 0)[places] != 0
        elif counting:
            found[list(counting)] &= self._not_zero(tuple(((term, 1.0),) for term in counting.values()))
        return found

    def _legs_reached(self, orders: Ints) -> Mask:
        """Whether each leg had orders[term, leg] particles in some event."""
        by_leg = zip(np.moveaxis(self.most, -1, 0), orders.T.astype(self.most.dtype), strict=True)
        reached = (np.less_equal.outer(own, most.copy()) for most, own in by_leg)
        return np.asarray(functools.reduce(np.logical_and, reached))

    def _not_zero(self, wanted: Combinations) -> Mask:
        """Whether sums of coefficients, as they would be without references, are more than rounding."""
        basis, moves = self.request.basis, self.request.lowerings
        # The largest subsample gives a bound on the terms that cancel in any.
        sizes = largest_sizes(self.sums)[:, None]
        sums, sizes, by = (np.moveaxis(array, -1, 0) for array in (self.sums, sizes, self.references[:, None]))
        of_sizes = tuple(tuple((term, abs(factor)) for term, factor in own) for own in wanted)
        _, total = combined_on_moving(basis, sums, moves, by, wanted)
        _, size = combined_on_moving(basis, sizes, moves, np.abs(by), of_sizes)
        return np.asarray(np.abs(total, out=total) > _ROUNDING * size)

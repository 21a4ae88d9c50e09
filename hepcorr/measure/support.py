"""In how many subsamples there is a whole tuple of a point's order.

A sample that has none can look even, since the terms of lower order still vary from event to event.
"""

import math

import numpy as np

from hepcorr.accumulate.event_values import EventSums
from hepcorr.accumulate.series import SeriesSums
from hepcorr.algebra import series
from hepcorr.algebra.series import Monomial
from hepcorr.arrays import Floats, Ints, Mask
from hepcorr.legs import kinds
from hepcorr.legs.request import Request

_ROUNDING = 1e-11  # relative to the terms that cancel


def support(part: SeriesSums, classes: Ints) -> Ints:
    """[class, placement, contribution]"""
    request = part.request
    sums, most, references = (part.arrays[key][classes] for key in ("sums", "most", "references"))
    terms = dict.fromkeys(term for contribution in request.contributions for term, _ in contribution.terms)
    if isinstance(part, EventSums):
        found = dict.fromkeys(terms, sums[..., 0] != 0)
    else:
        restoring = _restoring(request, references)
        found = {term: _has_tuple(request, term, sums, most, restoring) for term in terms}
    by_contribution = [np.any([found[term] for term, _ in own.terms], axis=0) for own in request.contributions]
    return np.asarray(np.stack(by_contribution, axis=-1).sum(axis=1))


def _restoring(request: Request, references: Floats) -> Floats:
    """exp(Σ r t) as [class, placement, coefficient]. The sums times this series are those without references."""
    if request.kind not in (kinds.CUMULANTS, kinds.NET):
        return np.zeros(0)
    log = np.zeros((len(request.basis), *references.shape[:2]))
    log[[request.basis.index[term] for term in request.references]] = np.moveaxis(references, -1, 0)
    return np.moveaxis(series.exp(request.basis, log), 0, -1)


def _is_not_zero(request: Request, factors: dict[Monomial, float], sums: Floats, restoring: Floats) -> Mask:
    """Whether a sum of coefficients, as they would be without references, is more than rounding."""
    total = size = np.zeros(sums.shape[:-1])
    for term, factor in factors.items():
        # Divisors come in an order in which the first and the last, and so on inwards, multiply to the term.
        lower = [request.basis.index[divisor] for divisor in series.divisors(term)]
        products = factor * sums[..., lower] * restoring[:, None][..., lower[::-1]]
        total, size = total + products.sum(axis=-1), size + np.abs(products).sum(axis=-1)
    return np.asarray(np.abs(total) > _ROUNDING * size)


def _reaching(levels: Ints) -> dict[Monomial, float]:
    """The coefficients that make up Q² (Q² − 1) (Q² − 4) …, which is 0 unless each leg's |Q| is at its level."""
    polynomials = [np.polynomial.polynomial.polyfromroots([*range(level), *range(0, -level, -1)]) for level in levels]
    return {
        term: factor * series.factorial(term)
        for term in series.divisors(tuple(2 * int(level) for level in levels))
        if (factor := math.prod(own[power] for own, power in zip(polynomials, term, strict=True)))
    }


def _has_tuple(request: Request, term: Monomial, sums: Floats, most: Ints, restoring: Floats) -> Mask:
    """[class, subsample, placement]"""
    orders, index = np.array(request.leg_orders(term)), request.basis.index
    if request.kind in (kinds.NET, kinds.NET_PARTS):
        # A power of the net number Q needs no distinct particles. Qⁿ has shown its size once |Q| was n/2.
        enough = (most >= (orders + 1) // 2).all(axis=-1)
        if request.kind is kinds.NET:
            # If twice as many particles were not enough for that, Q is conserved.
            enough &= (most >= 2 * orders).all(axis=-1) | _is_not_zero(request, _reaching(orders // 2), sums, restoring)
        return np.asarray(enough)
    # Each leg may have been full in another event, so where the sums can tell, they are asked too.
    each_leg: Mask = np.asarray((most >= orders).all(axis=-1))
    if request.kind is kinds.DEVIATES:
        return np.asarray(each_leg & (sums[..., index[tuple(power for m in orders for power in (m, 0))]] != 0))
    if any(leg.variable is not None for leg, order in zip(request.legs, orders, strict=True) if order):
        return each_leg
    if request.kind is kinds.MOMENTS:
        return np.asarray(each_leg & (sums[..., index[term]] != 0))
    return np.asarray(each_leg & _is_not_zero(request, {term: 1.0}, sums, restoring))

"""Taking the fluctuations of the volume out of the logarithm of a mean series.

If equal parts of the volume V emit independently, that logarithm is K = G(k), where k is what it would be at the
mean volume, and G(x) = log⟨exp(x V/⟨V⟩)⟩ = x + v₂ x²/2! + v₃ x³/3! + …. So k = H(K), with H the inverse of G.

G and H are arrays of the coefficients of 1, x, x², …, with any further axes.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np

from hepcorr.algebra import series
from hepcorr.algebra.series import Basis, Monomial
from hepcorr.arrays import Floats
from hepcorr.legs.moments import Moments, ratio


def mixed_orders(order: int) -> list[Monomial]:
    """The terms of two signals from which hₙ is found."""
    return [((order + 1) // 2, order // 2), (order // 2, (order + 1) // 2)]


def _powers(basis: Basis, inner: Floats, highest: int) -> Iterator[Floats]:
    power = inner
    yield power
    for _ in range(highest - 1):
        power = series.product(basis, power, inner)
        yield power


def _cancelling(basis: Basis, inner: Floats, highest: int, terms_of: Callable[[int], list[Monomial]]) -> Floats:
    """The H = x + h₂ x² + … for which, at each order n from 2, the `terms_of(n)` in H(inner) add up to 0."""
    powers = list(_powers(basis, inner, highest))
    h = np.zeros((highest + 1, *inner.shape[1:]))
    h[1] = 1
    for n in range(2, highest + 1):
        terms = [basis.index[term] for term in terms_of(n)]
        *lower, own = (power[terms].sum(axis=0) for power in powers[:n])
        h[n] = -(h[1:n] * lower).sum(axis=0) / own
    return h


def inverse(function: Floats) -> Floats:
    """H from G, or G from H.

    >>> inverse(np.array([0, 1, 1 / 2, 1 / 6]))  # of exp(x) − 1, it is log(1 + x)
    array([ 0.        ,  1.        , -0.5       ,  0.33333333])
    """
    highest = len(function) - 1
    return _cancelling(Basis.below([(highest,)]), function, highest, lambda n: [(n,)])


def from_cumulants(cumulants: list[float], highest: int) -> Floats:
    """H from v₂, v₃, …. Those that are not given are 0."""
    all_orders = [0, 1, *cumulants, *[0] * highest][: highest + 1]
    return inverse(np.array([v / math.factorial(n) for n, v in enumerate(all_orders)]))


def from_signals(signals: Moments) -> Floats:
    """H from two event values a and b that are independent at fixed volume, with means in proportion to it.

    H must turn R(s, t) = log⟨exp(s a/⟨a⟩ + t b/⟨b⟩)⟩ into a function of s plus one of t.
    """
    basis = signals.request.basis
    a, b = signals.cumulant((1, 0)), signals.cumulant((0, 1))
    relative = [ratio(signals.cumulant((i, j)), a**i * b**j) / series.factorial((i, j)) for i, j in basis.monomials]
    return _cancelling(basis, np.array(relative), int(basis.degrees.max()), mixed_orders)


def volume_cumulants(h: Floats) -> Floats:
    """v₂, v₃, … along the last axis."""
    return np.stack([g * math.factorial(n) for n, g in enumerate(inverse(h))][2:], axis=-1)


def powers_of_log(measured: Moments, highest: int) -> list[Floats]:
    """K, K², …, of which H(K) is a sum."""
    return list(_powers(measured.request.basis, measured.log, highest))

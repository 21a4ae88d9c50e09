"""What the compiled reduction computes for a request, decided before any track is touched.

The factors of a series are put into two halves, which in a gap scan are the two sides. Each half is multiplied
out for every event. The sum over events of W times the product of the halves is then a matrix product, so an
event's full series, which can have thousands of terms, is never written down.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from hepcorr.arrays import Ints
from hepcorr.legs.request import Request
from hepcorr.reduce.factors import Factor
from hepcorr.reduce.kernel_inputs import ProductBlocks, WatchedTerms
from hepcorr.reduce.lanes import BLOCK, LANES

_BATCH_BYTES = 2**21  # the series of a batch of tiles should stay in the processor's cache


@dataclass(frozen=True)
class FactorUse:
    """A factor of the request, and for each placement, the window of a sweep in which it is found."""

    factor: Factor
    windows: Ints


@dataclass(frozen=True)
class Half:
    """A product of factors, to be computed in some windows. With no factors, it is 1."""

    intervals: Ints
    """[window]: its place among the intervals of the request's scan."""
    sweeps: list[list[FactorUse]]
    """For each sweep over the tracks, the factors that it serves: one, or one of each side."""
    products: list[Ints]
    """For each sweep after the first, the rows with which `outer_product` multiplies it in."""


@dataclass(frozen=True)
class SweepPlan:
    halves: list[Half]
    """Two, or one that serves as both because the two sides differ in their windows alone."""
    blocks: ProductBlocks
    watched: WatchedTerms
    tiles_at_once: int


@lru_cache(maxsize=256)
def plan_for(factors: tuple[Factor, ...]) -> SweepPlan:
    request, (a, b) = factors[0].request, _split(factors)
    (products_a, places_a), (products_b, places_b) = (_products(half, len(request.basis)) for half in (a, b))
    used = [request.windows.used[(half or factors)[0].side] for half in (a, b)]
    alike = [f.key for f in a] == [f.key for f in b] and all(map(np.array_equal, products_a, products_b))
    intervals = [np.unique(used if alike else own) for own in used]
    windows = np.array([np.searchsorted(among, own) for among, own in zip(intervals, used, strict=True)])

    uses_a, uses_b = [FactorUse(f, windows[0]) for f in a], [FactorUse(f, windows[1]) for f in b]
    if alike:
        halves = [Half(intervals[0], [list(both) for both in zip(uses_a, uses_b, strict=True)], products_a)]
    else:
        halves = [
            Half(intervals[0], [[use] for use in uses_a], products_a),
            Half(intervals[1], [[use] for use in uses_b], products_b),
        ]
    widest = max(len(intervals[0]) * (places_a.max() + 1), len(intervals[1]) * (places_b.max() + 1))
    blocks, watched = _blocks(windows, places_a, places_b), _watched(request, windows, places_a, places_b)
    return SweepPlan(halves, blocks, watched, max(1, _BATCH_BYTES // (int(widest) * LANES * 8)))


def _split(factors: tuple[Factor, ...]) -> tuple[list[Factor], list[Factor]]:
    """By side, or down the middle if all factors are on one side."""
    a, b = ([factor for factor in factors if factor.side == side] for side in (0, 1))
    middle = (len(factors) + 1) // 2
    return (a, b) if a and b else (list(factors[:middle]), list(factors[middle:]))


def _products(factors: list[Factor], n_stored: int) -> tuple[list[Ints], Ints]:
    """The rows of each `outer_product` of a half, and for each stored coefficient, the half's coefficient in it."""
    products, places = [], factors[0].coefficients if factors else np.zeros(n_stored, np.int64)
    for factor in factors[1:]:
        rows, places = np.unique(np.stack([places, factor.coefficients], axis=1), axis=0, return_inverse=True)
        products.append(np.ascontiguousarray(rows))
        places = places.reshape(-1)  # NumPy 2.0.0 gives it a second axis
    return products, places


def _blocks(windows: Ints, places_a: Ints, places_b: Ints) -> ProductBlocks:
    """The blocks of the matrix product in which a stored coefficient lies."""
    corners, within = np.divmod(np.stack([places_a, places_b], axis=1), BLOCK)
    corners, block = np.unique(corners * BLOCK, axis=0, return_inverse=True)
    targets = np.full((len(corners), BLOCK * BLOCK), -1)
    targets[block.reshape(-1), within[:, 0] * BLOCK + within[:, 1]] = np.arange(len(within))
    return ProductBlocks(windows, np.ascontiguousarray(corners), targets)


def _watched(request: Request, windows: Ints, places_a: Ints, places_b: Ints) -> WatchedTerms:
    terms = [term for contribution in request.contributions for term in contribution.terms]
    stored = [request.basis.index[monomial] for monomial, _ in terms]
    start = np.cumsum([0, *(len(contribution.terms) for contribution in request.contributions)])
    places = np.stack([places_a[stored], places_b[stored]], axis=1)
    return WatchedTerms(windows, start, places, np.array([factor for _, factor in terms], np.float64))

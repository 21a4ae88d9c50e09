"""What the compiled reduction computes for a request, decided before any track is touched.

The factors of a series are put into two halves, which in a gap scan are the two sides. Each half is multiplied
out for every event. The sum over events of W times the product of the halves is then a matrix product, so an
event's full series, which can have thousands of terms, is never written down.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from hepcorr.arrays import Ints
from hepcorr.jit.lanes import BLOCK
from hepcorr.legs.request import Request
from hepcorr.reduce.compiled.index_tables import index_tables_for
from hepcorr.reduce.compiled.real_rows import REAL, Rows, real_products, rows_of
from hepcorr.reduce.factors import Factor
from hepcorr.reduce.kernel_inputs import ProductBlocks, WatchedTerms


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
    size: int
    """The numbers that the larger half takes for one event."""

    @property
    def swept(self) -> list[Factor]:
        """A factor for each sweep."""
        return [uses[0].factor for half in self.halves for uses in half.sweeps]


@lru_cache(maxsize=4096)
def plan_for(factors: tuple[Factor, ...]) -> SweepPlan:
    request, (a, b) = factors[0].request, halves_of(factors)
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
    widest = max(len(own) * (max(places)[-1] + 1) for own, places in zip(intervals, (places_a, places_b), strict=True))
    places = windows, places_a, places_b
    return SweepPlan(halves, product_blocks(request, *places), watched_terms(request, *places), widest)


def halves_of(factors: tuple[Factor, ...]) -> tuple[list[Factor], list[Factor]]:
    """By side, or down the middle if all factors are on one side."""
    a, b = ([factor for factor in factors if factor.side == side] for side in (0, 1))
    middle = (len(factors) + 1) // 2
    return (a, b) if a and b else (list(factors[:middle]), list(factors[middle:]))


def _products(factors: list[Factor], n_stored: int) -> tuple[list[Ints], list[Rows]]:
    """The rows of each `outer_product` of a half, and for each stored coefficient, the half's coefficient in it."""
    if not factors:
        return [], [(0,)] * n_stored
    places, *others = ([index_tables_for(f.recipe).rows[k] for k in f.coefficients.tolist()] for f in factors)
    products = []
    for other in others:
        pairs = sorted(set(zip(places, other, strict=True)))
        rows = dict(zip(pairs, rows_of(len(a) + len(b) > 2 for a, b in pairs), strict=True))
        products.append(np.array([_product_row(*pair, part) for pair in pairs for part in range(len(rows[pair]))]))
        places = [rows[pair] for pair in zip(places, other, strict=True)]
    return products, places


def _product_row(a: Rows, b: Rows, part: int) -> tuple[int, ...]:
    first, *second = (product for product in real_products(a, b) if product.part == part)
    return (first.a, first.b, *(second[0][1:] if second else (0, 0, 0)))


def product_blocks(request: Request, windows: Ints, places_a: list[Rows], places_b: list[Rows]) -> ProductBlocks:
    """The blocks of the matrix product in which a stored coefficient lies. A complex one is stored as two numbers."""
    parts = 2 if request.fundamental else 1
    halves = enumerate(zip(places_a, places_b, strict=True))
    found = np.array([(parts * k + part, *rest) for k, both in halves for part, *rest in real_products(*both)])
    corners, within = np.divmod(found[:, 1:3], BLOCK)
    corners, block = np.unique(corners * BLOCK, axis=0, return_inverse=True)
    targets, signs = np.full((len(corners), BLOCK * BLOCK), -1), np.zeros((len(corners), BLOCK * BLOCK))
    at = block.reshape(-1), within[:, 0] * BLOCK + within[:, 1]  # NumPy 2.0.0 gives `block` a second axis
    targets[at], signs[at] = found[:, 0], found[:, 3]
    return ProductBlocks(windows, np.ascontiguousarray(corners), targets, signs)


def watched_terms(request: Request, windows: Ints, places_a: list[Rows], places_b: list[Rows]) -> WatchedTerms:
    start, places, factors = [0], [], []
    for contribution in request.contributions:
        for monomial, factor in contribution.terms:
            k = request.basis.index[monomial]
            for part, a, b, sign in real_products(places_a[k], places_b[k]):
                if part == REAL:
                    places.append((a, b))
                    factors.append(sign * factor)
        start.append(len(places))
    return WatchedTerms(windows, np.array(start), np.array(places), np.array(factors, np.float64))

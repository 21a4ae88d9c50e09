"""Exp, log, product and shift of truncated series in several variables.

A series is an array whose first axis runs over the monomials of a `Basis`. Further axes hold
independent series. The coefficients may be floats, complex numbers, or exact objects such as fractions.

>>> from fractions import Fraction
>>> basis = Basis.below([(3,)])
>>> t = np.array([Fraction(k) for k in (0, 1, 0, 0)])
>>> [str(c) for c in exp(basis, t)]
['1', '1', '1/2', '1/6']
"""

import itertools
import math
from collections.abc import Iterable, Iterator
from functools import cached_property, lru_cache
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from hepcorr.arrays import Array, Ints

Monomial: TypeAlias = tuple[int, ...]


class Recurrence(NamedTuple):
    """E = exp(L), written as divisor[k] E[k] = Σ weight L[left] E[right] over rows start[k]:start[k + 1].

    It is dE/dt = E dL/dt for one variable t of monomial k; in one variable, Newton's identities.
    The last row of each k is the one with left = k.
    """

    start: Ints
    left: Ints
    right: Ints
    weight: Ints
    divisor: Ints


class Basis:
    """The monomials that a series keeps, by rising degree.

    `exp`, `log` and `product` need every divisor of a monomial to be kept too, as `below` ensures.
    """

    def __init__(self, monomials: Iterable[Monomial]) -> None:
        self.monomials = tuple(sorted(set(monomials), key=lambda powers: (sum(powers), powers)))
        self.index = {powers: k for k, powers in enumerate(self.monomials)}
        self.powers: Ints = np.array(self.monomials, dtype=np.int64).reshape(len(self.monomials), -1)
        self.degrees: Ints = self.powers.sum(axis=1)

    @staticmethod
    def of(monomials: Iterable[Monomial]) -> "Basis":
        """One object for equal sets, so that the bins and variations of an observable share its tables."""
        return _shared(frozenset(monomials))

    @staticmethod
    def below(highest: Iterable[Monomial]) -> "Basis":
        """All monomials that divide one of `highest`."""
        return _below(frozenset(highest))

    def __len__(self) -> int:
        return len(self.monomials)

    def splits(self, k: int) -> tuple[Ints, Ints]:
        """The indices of all pairs of monomials whose product is monomial k, by rising first index."""
        left = np.flatnonzero((self.powers[: k + 1] <= self.powers[k]).all(axis=1))
        # Dividing reverses the order of the monomials.
        return left, left[::-1]

    @cached_property
    def recurrence(self) -> Recurrence:
        empty = np.zeros(0, dtype=np.int64)
        rows, divisor = [(empty, empty, empty)], [1]
        for k, powers in enumerate(self.monomials[1:], start=1):
            # The variable of lowest power gives the fewest rows.
            power, variable = min((power, v) for v, power in enumerate(powers) if power)
            left, right = self.splits(k)
            weight = self.powers[left, variable]
            rows.append((left[weight > 0], right[weight > 0], weight[weight > 0]))
            divisor.append(power)
        start = np.cumsum([0, *(len(row[0]) for row in rows)])
        left, right, weight = (np.concatenate(column) for column in zip(*rows, strict=True))
        return Recurrence(start, left, right, weight, np.array(divisor))


_shared = lru_cache(maxsize=256)(Basis)


@lru_cache(maxsize=256)
def _below(highest: frozenset[Monomial]) -> Basis:
    found = set(highest)
    layer = found
    while layer:
        layer = {lowered(powers, v) for powers in layer for v, power in enumerate(powers) if power} - found
        found |= layer
    return Basis(found)


def lowered(powers: Monomial, variable: int, by: int = 1) -> Monomial:
    return (*powers[:variable], powers[variable] - by, *powers[variable + 1 :])


def divisors(powers: Monomial) -> Iterator[Monomial]:
    return itertools.product(*(range(power + 1) for power in powers))


def factorial(powers: Monomial) -> int:
    """What turns a monomial's coefficient into the derivative at 0."""
    return math.prod(map(math.factorial, powers))


def _dot(weight: Array, a: Array, b: Array) -> Any:
    if a.dtype == object:
        weight = weight.astype(object)  # Python's integers do not overflow
    return np.einsum("n,n...,n...->...", weight, a, b)


def product(basis: Basis, a: Array, b: Array) -> Array:
    out = np.empty(np.broadcast_shapes(a.shape, b.shape), dtype=np.result_type(a, b))
    for k in range(len(basis)):
        left, right = basis.splits(k)
        out[k] = _dot(np.ones_like(left), a[left], b[right])
    return out


def exp(basis: Basis, series: Array) -> Array:
    """The exponential of a series whose constant term is 0."""
    rule = basis.recurrence
    out = np.empty_like(series)
    out[0] = series[0] * 0 + 1
    for k in range(1, len(basis)):
        rows = slice(rule.start[k], rule.start[k + 1])
        out[k] = _dot(rule.weight[rows], series[rule.left[rows]], out[rule.right[rows]]) / int(rule.divisor[k])
    return out


def log(basis: Basis, series: Array) -> Array:
    """The logarithm of a series whose constant term is 1."""
    rule = basis.recurrence
    out = series.copy()
    out[0] = series[0] * 0
    for k in range(1, len(basis)):
        rows = slice(rule.start[k], rule.start[k + 1] - 1)
        if rows.stop > rows.start:
            lower = _dot(rule.weight[rows], out[rule.left[rows]], series[rule.right[rows]])
            out[k] = series[k] - lower / int(rule.divisor[k])
    return out


def shift(basis: Basis, series: Array, variable: int, along: int, by: Any) -> Array:
    """Substitute t[variable] + by * t[along] for t[variable].

    The joint degree in the two variables is kept, so the basis needs only whole sets of equal joint degree.
    """
    out = series.copy()
    scale = by
    for steps in range(1, int(basis.powers[:, along].max()) + 1):
        rows, sources, ways = shift_table(basis, variable, along, steps)
        if series.dtype != object:
            ways = ways.astype(np.float64)
        out[rows] += ways.reshape(-1, *[1] * (series.ndim - 1)) * series[sources] * scale
        scale = scale * by
    return out


@lru_cache(maxsize=1024)
def shift_table(basis: Basis, variable: int, along: int, steps: int) -> tuple[Ints, Ints, Array]:
    """The terms of `shift` in by**steps: target and source indices, and the binomial factors."""
    rows = np.flatnonzero(basis.powers[:, along] >= steps)
    sources = [lowered(lowered(basis.monomials[k], along, steps), variable, -steps) for k in rows]
    ways = [math.comb(powers[variable], steps) for powers in sources]
    return rows, np.array([basis.index[powers] for powers in sources], np.int64), np.array(ways, dtype=object)


def times_exp(basis: Basis, series: Array, term: Monomial, by: Any) -> Array:
    """The product with exp(by * t^term), far cheaper than `product`."""
    out = series.copy()
    scale = by
    for steps in itertools.count(1):
        rows, sources = quotients(basis, tuple(steps * power for power in term))
        if not len(rows):
            break
        out[rows] += series[sources] * scale
        scale = scale * by / (steps + 1)
    return out


@lru_cache(maxsize=4096)
def quotients(basis: Basis, term: Monomial) -> tuple[Ints, Ints]:
    """The indices of the monomials that `term` divides, and of the quotients."""
    rows = np.flatnonzero((basis.powers >= term).all(axis=1))
    return rows, np.array([basis.index[tuple(powers)] for powers in (basis.powers[rows] - term).tolist()], np.int64)

"""Polynomials with exact coefficients. As the coefficients of a series, they turn its algebra into formulas.

>>> x, y = Polynomial.of("x"), Polynomial.of("y")
>>> (x + y) * (x - y) / 2 + y * y / 2
Polynomial({('x', 'x'): Fraction(1, 2)})
"""

from collections.abc import Mapping
from fractions import Fraction
from typing import Any, TypeAlias

Exact: TypeAlias = int | Fraction
Factors: TypeAlias = tuple[Any, ...]


class Polynomial:
    """`terms` maps sorted tuples of symbols, repeated for powers, to coefficients other than 0.

    A symbol is anything that can be hashed and sorted. Floats are refused, since they would not stay exact.
    """

    __slots__ = ("terms",)

    def __init__(self, terms: Mapping[Factors, Exact] | None = None) -> None:
        self.terms = {factors: value for factors, value in (terms or {}).items() if value}

    @classmethod
    def of(cls, symbol: Any) -> "Polynomial":
        return cls({(symbol,): 1})

    def __repr__(self) -> str:
        return f"Polynomial({self.terms!r})"

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Polynomial | int | Fraction):
            return NotImplemented
        return self.terms == _terms(other)

    def __add__(self, other: "Polynomial | Exact") -> "Polynomial":
        if not isinstance(other, Polynomial | int | Fraction):
            return NotImplemented
        # Long sums are built a few terms at a time, so the large side is copied and not walked.
        shorter, longer = sorted((self.terms, _terms(other)), key=len)
        total = Polynomial()
        total.terms = longer.copy()
        for factors, value in shorter.items():
            total._add(factors, value)
        return total

    def __mul__(self, other: "Polynomial | Exact") -> "Polynomial":
        if not isinstance(other, Polynomial | int | Fraction):
            return NotImplemented
        product = Polynomial()
        for right, b in _terms(other).items():
            for left, a in self.terms.items():
                product._add(tuple(sorted(left + right)), a * b)
        return product

    __radd__ = __add__
    __rmul__ = __mul__

    def __neg__(self) -> "Polynomial":
        return self * -1

    def __sub__(self, other: "Polynomial | Exact") -> "Polynomial":
        return self + -other

    def __rsub__(self, other: Exact) -> "Polynomial":
        return -self + other

    def __truediv__(self, other: Exact) -> "Polynomial":
        return self * Fraction(1, other)

    def _add(self, factors: Factors, value: Exact) -> None:
        """Only for a polynomial that is still being built."""
        if factors in self.terms:
            value += self.terms.pop(factors)
        if value:
            self.terms[factors] = value


def _terms(value: Polynomial | Exact) -> dict[Factors, Exact]:
    return (value if isinstance(value, Polynomial) else Polynomial({(): value})).terms

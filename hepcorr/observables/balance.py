"""The balance functions B_n."""

import math
from collections import defaultdict
from fractions import Fraction
from functools import cache
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from hepcorr.algebra import series
from hepcorr.arrays import Floats
from hepcorr.expression import Expression, parse
from hepcorr.labels import quantum_number
from hepcorr.legs import kinds
from hepcorr.legs.moments import Moments, ratio
from hepcorr.legs.request import Contribution, Leg, Request
from hepcorr.legs.tails import Tails, worst
from hepcorr.observables.volume import Extensive
from hepcorr.observables.windowed import Orders
from hepcorr.schema import Expr

_ALIKE = 0.7  # the smaller over the larger spread of the two signs' contributions


@cache
def balance_terms(order: int, ordering: str) -> dict[tuple[int, int, int, int], Fraction]:
    """The numerator of B_n^{+-}: the factor of each factorial cumulant, by its numbers of A+, A−, B+ and B−.

    >>> balance_terms(2, "symmetric")
    {(0, 1, 0, 1): Fraction(-1, 1), (1, 0, 0, 1): Fraction(1, 1)}
    """
    m = order // 2
    terms = {}
    for k in range(m + 1):
        factor = Fraction(2 * math.factorial(m), math.factorial(order)) * (-1) ** (m - k) / (2 if k == m else 1)
        if ordering == "conditional" or order == 2:
            terms[k, m - k, 0, m] = factor * math.comb(order, k)
        else:
            for i in range(k + 1):
                terms[i, m - i, k - i, m - k + i] = factor * math.comb(m, i) * math.comb(m, k - i)
    return terms


def with_sign(variable: Expression, sign: str) -> Expression:
    """The cut for positive ("+") or negative ("-") particles."""
    return parse(f"({variable}) {'>' if sign == '+' else '<'} 0")


class Balance(Extensive):
    """B_n: how the charges of n/2 triggers in B are balanced by n/2 partners in A."""

    kind: Literal["balance"]
    orders: Orders
    """Even numbers of particles."""
    variable: Expr = Field(default=parse("charge"))
    """The quantum number: `charge`, `baryon`, `strangeness`, `charm` or `bottom`."""
    signs: Literal["+-", "-+", "mean"] = "+-"
    """`+-` has negative triggers, `-+` positive ones, and `mean` averages the two."""
    norm: Literal["moment", "cumulant"] = "moment"
    """Divide by the triggers' factorial moment, as the paper does, or by their factorial cumulant."""
    ordering: Literal["symmetric", "conditional"] = "symmetric"
    """Average over where the positive particles are, or put them all in A."""

    @model_validator(mode="after")
    def _even(self) -> Self:
        if odd := [order for order in self.orders if order % 2]:
            raise ValueError(f"balance has even orders only. Remove the odd order {odd[0]} from orders.")
        return self

    @property
    def total_orders(self) -> list[int]:
        return self.orders

    @property
    def has_triggers(self) -> bool:
        return True

    def symbol_at(self, order: int) -> str:
        of = "" if self.variable.text == "charge" else f"({quantum_number(self.variable)})"
        return f"$B_{{{order}}}^{{{self.signs}}}{of}$".replace("^{mean}", "")

    @property
    def _trigger_signs(self) -> str:
        return {"+-": "-", "-+": "+", "mean": "-+"}[self.signs]

    def requests(self) -> list[Request]:
        if self.highest_order == 2:
            return [self._pair_request(sign) for sign in self._trigger_signs]
        windows = "ab" if self.two_sided else "a"
        legs = tuple(self.leg(window, with_sign(self.variable, sign)) for window in windows for sign in "+-")
        orders = frozenset(
            self._counts(counts, sign)
            for order in self.orders
            for counts in balance_terms(order, self.ordering)
            for sign in self._trigger_signs
        )
        other = parse(f"({self.variable}) not in [-1, 0, 1]")
        why = (
            f"B_n above order 2 is defined only where {self.variable} is 0 or ±1. "
            f"Remove such particles with `particles: abs({self.variable}) in [0, 1]`, or ask for order 2 alone."
        )
        forbidden = tuple((self.leg(window, other, self.variable), why) for window in windows)
        return [Request(kinds.CUMULANTS, legs, orders, self.windows, forbidden=forbidden, watched=self._watched)]

    @property
    def _watched(self) -> tuple[Contribution, ...]:
        """The numerator for each sign of the triggers, and with `mean` for both together."""
        watched = []
        for order in self.orders:
            of_sign = {sign: self._numerator(order, sign) for sign in self._trigger_signs}
            if self.signs == "mean":
                minus, plus = of_sign.values()
                of_sign["-+"] = minus | plus | {own: minus[own] + plus[own] for own in minus if own in plus}
            for signs, terms in of_sign.items():
                factors = tuple((own, float(factor)) for own, factor in terms.items())
                watched.append(Contribution(order, factors, signs))
        return tuple(watched)

    def _numerator(self, order: int, sign: str) -> dict[tuple[int, ...], Fraction]:
        """The factor of each coefficient of the series."""
        terms: dict[tuple[int, ...], Fraction] = defaultdict(Fraction)
        for counts, factor in balance_terms(order, self.ordering).items():
            own = self._counts(counts, sign)
            terms[own] += factor * series.factorial(own)
        return terms

    def _pair_request(self, sign: str) -> Request:
        """At order 2, partners count with their value, and so do the triggers in the norm."""
        triggers = self.leg("b", with_sign(self.variable, sign))
        legs = (self.leg("a", variable=self.variable), triggers, Leg(triggers.particles, self.variable, triggers.side))
        return Request(kinds.CUMULANTS, legs, frozenset({(1, 1, 0), (0, 0, 1)}), self.windows)

    def _counts(self, counts: tuple[int, int, int, int], trigger_sign: str) -> tuple[int, ...]:
        a_plus, a_minus, b_plus, b_minus = counts
        if trigger_sign == "+":
            a_plus, a_minus, b_plus, b_minus = a_minus, a_plus, b_minus, b_plus
        return (a_plus, a_minus, b_plus, b_minus) if self.two_sided else (a_plus + b_plus, a_minus + b_minus)

    def value(self, order: int, *moments: Moments) -> Floats:
        if self.highest_order == 2:
            values = [m.where_tuples(1, 1, -ratio(m.cumulant((1, 1, 0)), m.cumulant((0, 0, 1)))) for m in moments]
        else:
            values = [self._unit_charges(order, sign, moments[0]) for sign in self._trigger_signs]
        return sum(values[1:], values[0]) / len(values)

    def symptoms_at(self, order: int, *tails: Tails) -> Floats:
        if self.highest_order == 2:
            return super().symptoms_at(order, *tails)
        (own,) = tails
        if self.signs != "mean":
            return own.of(order, self._trigger_signs)
        # Each sign has its own norm, so the sum of the numerators is what counts only where the two are alike.
        minus, plus = own.spread(order, "-"), own.spread(order, "+")
        alike = np.minimum(minus, plus) > _ALIKE * np.maximum(minus, plus)
        return np.where(alike[:, None], own.of(order, "-+"), worst(own.of(order, "-"), own.of(order, "+")))

    def _unit_charges(self, order: int, sign: str, moments: Moments) -> Floats:
        terms = [
            float(factor) * moments.cumulant(self._counts(counts, sign))
            for counts, factor in balance_terms(order, self.ordering).items()
        ]
        m = order // 2
        triggers = self._counts((0, 0, 0, m), sign)
        norm = moments.moment(triggers) if self.norm == "moment" else moments.cumulant(triggers)
        return moments.where_tuples(triggers.index(m), m, ratio(sum(terms[1:], terms[0]), norm))

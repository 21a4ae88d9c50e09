"""The correlators ⟨⟨q₁…qₙ⟩⟩ and ⟨⟨Δq₁…Δqₙ⟩⟩."""

import math
from dataclasses import replace
from typing import Any, Literal

import numpy as np
from pydantic import Field

from hepcorr.algebra import series
from hepcorr.algebra.series import Basis, Monomial
from hepcorr.arrays import Floats
from hepcorr.expression import parse
from hepcorr.legs import kinds
from hepcorr.legs.moments import Moments, ratio
from hepcorr.legs.request import Request
from hepcorr.observables.protocol import symbol, unit
from hepcorr.observables.windowed import Legged
from hepcorr.schema import Expr


class Correlator(Legged):
    """The mean over tuples of distinct particles of a product of variables, or of their deviates."""

    kind: Literal["correlator"]
    variable: Expr = Field(default=parse("pt"))
    """The variable q."""
    deviates: Literal["exact", "raw", "binomial"] = "exact"
    """`exact` subtracts each leg's mean, `raw` subtracts nothing, and `binomial` is the paper's shortcut."""
    average: Literal["inclusive", "eventwise"] = "inclusive"
    """Give every tuple the same weight, or every event that has a tuple."""
    cumulant: bool = False
    """Treat the correlators as moments, and give their cumulant."""
    scale: Literal["none", "mean"] = "none"
    """`mean` divides by each leg's mean to the power of its order."""

    def label(self, order: int) -> str:
        powers = self.powers(order, self.variable)
        delta = "" if self.deviates == "raw" else r"\Delta "

        def product(form: str) -> str:
            return r"\,".join(form.format(symbol(q)) + (f"^{{{m}}}" if m > 1 else "") for q, m in powers if m)

        inside = product(f"({delta}{{}})" if order > len(powers) else f"{delta}{{}}")
        text = rf"\langle\!\langle {inside}\rangle\!\rangle" + (r"_{\mathrm{c}}" if self.cumulant else "")
        if self.scale == "mean":
            return f"${text}" + r"\,/\," + product(r"\langle {}\rangle") + "$"
        return f"${text}${unit(powers)}"

    def requests(self) -> list[Request]:
        legs, orders = self.all_legs(self.variable), self.all_leg_orders
        request = Request(kinds.DEVIATES, legs, orders, self.windows, eventwise=self.average == "eventwise")
        if self.cumulant or self.deviates == "binomial":
            with_lower = frozenset(lower for top in orders for lower in series.divisors(top))
            request = replace(request, orders=with_lower, watched=request.contributions)
        return [request]

    def value(self, order: int, *moments: Moments) -> Floats:
        (sums,) = moments
        orders = self.leg_orders(order)
        scale: Any = math.prod(mean**m for mean, m in zip(sums.means, orders, strict=True))
        if self.deviates == "raw" and (order == 1 or not self.cumulant):
            value = sums.excess(orders) + scale
        elif self.deviates == "exact" and not self.cumulant:
            value = sums.deviates(orders)
        else:
            value = self._from_lower_orders(orders, sums)
        if self.scale == "none":
            return np.asarray(value)
        # So near the end of float64's range, both sides of the ratio have lost their digits.
        return ratio(value, np.where(np.abs(scale) < 1e-300, 0, scale))

    def _from_lower_orders(self, orders: Monomial, sums: Moments) -> Floats:
        basis = Basis.below([orders])
        correlator = sums.deviates if self.deviates == "exact" else sums.excess
        generating = np.array([correlator(m) / float(series.factorial(m)) for m in basis.monomials])
        if self.deviates != "exact":
            # The binomial expansion. Raw correlators have the same cumulants above order 1, but lose more digits.
            for leg, mean in enumerate(sums.means):
                generating = series.times_exp(basis, generating, sums.request.only(leg, 1), -mean)
        if self.cumulant:
            generating[0] = 1
            generating = series.log(basis, generating)
        return np.asarray(generating[-1] * float(series.factorial(orders)))

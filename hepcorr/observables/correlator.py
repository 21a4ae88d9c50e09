"""The correlators ⟨⟨q₁…qₙ⟩⟩ and ⟨⟨Δq₁…Δqₙ⟩⟩."""

import math
from dataclasses import replace
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from hepcorr.algebra import series
from hepcorr.algebra.series import Basis, Monomial
from hepcorr.arrays import Floats
from hepcorr.expression import parse
from hepcorr.labels import symbol, unit
from hepcorr.legs import harmonics, kinds
from hepcorr.legs.moments import Moments, ratio
from hepcorr.legs.request import Request
from hepcorr.observables.harmonic import Harmonic
from hepcorr.observables.windowed import LegEntry, Legged
from hepcorr.schema import Expr


def _wave(leg: LegEntry) -> str:
    n = {1: "", -1: "-"}.get(leg.harmonic or 0, leg.harmonic)
    factor = (symbol(leg.variable) + r"\," if leg.variable else "") + rf"e^{{{n}i\varphi}}"
    return f"({factor})^{{{leg.order}}}" if leg.order > 1 else factor


class Correlator(Harmonic, Legged):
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

    takes_harmonics = True

    @model_validator(mode="after")
    def _harmonics_fit(self) -> Self:
        if self.harmonics and self.deviates == "binomial":
            raise ValueError("deviates: binomial is not defined for legs with a harmonic. Use exact or raw.")
        if self.legs and len(self.harmonics) == len(self.legs) and self.variable != parse("pt"):
            raise ValueError("a leg with a harmonic does not take the observable's variable. Give it to the leg.")
        if not self.is_isotropic and not (self.harmonics and self.cumulant):
            raise ValueError("isotropic: false corrects a cumulant of harmonics. Give cumulant: true and such legs.")
        return self

    def harmonics_at(self, order: int) -> list[int]:
        return [leg.harmonic for leg in self.legs or () if leg.harmonic for _ in range(leg.order)]

    @property
    def is_cumulant(self) -> bool:
        return self.cumulant

    def symbol_at(self, order: int) -> str:
        powers = self.powers(order, self.variable)
        delta = "" if self.deviates == "raw" else r"\Delta "

        def product(form: str) -> str:
            return r"\,".join(form.format(symbol(q)) + (f"^{{{m}}}" if m > 1 else "") for q, m in powers if m)

        waves = [leg for leg in self.legs or () if leg.harmonic is not None]
        repeats = sum(m for _, m in powers) > len(powers)
        inside = product(f"({delta}{{}})" if repeats else f"{delta}{{}}")
        inside = r"\,".join([*map(_wave, waves), *[inside] * bool(inside)])
        text = rf"\langle\!\langle {inside}\rangle\!\rangle" + (r"_{\mathrm{c}}" if self.cumulant else "")
        never_scaled = [(leg.variable, leg.order) for leg in waves if leg.variable]
        if self.scale == "mean" and powers:
            return f"${text}" + r"\,/\," + product(r"\langle {}\rangle") + f"${unit(never_scaled)}"
        return f"${text}${unit([*powers, *never_scaled])}"

    def requests(self) -> list[Request]:
        legs, orders = self.all_legs(self.variable), self.all_leg_orders
        request = Request(kinds.DEVIATES, legs, orders, self.windows, eventwise=self.average == "eventwise")
        if self.cumulant or self.deviates == "binomial":
            turns = [leg.harmonic for leg in legs]
            lower = (own for top in orders for own in harmonics.entering(top, turns, self.is_isotropic))
            request = replace(request, orders=orders.union(lower), watched=request.contributions)
        return [request]

    def value(self, order: int, *moments: Moments) -> Floats:
        (sums,) = moments
        orders = self.leg_orders(order)
        by_leg = zip(sums.request.legs, sums.means, orders, strict=True)
        scale: Any = math.prod(mean**m for leg, mean, m in by_leg if leg.harmonic is None)
        if self.deviates == "raw" and not (self.cumulant and (order > 1 or self.harmonics)):
            value = sums.excess(orders).real + (0 if self.harmonics else scale)
        elif self.deviates == "exact" and not self.cumulant:
            value = sums.deviates(orders).real
        else:
            value = self._from_lower_orders(orders, sums)
        if self.scale == "none":
            return np.asarray(value)
        # So near the end of float64's range, both sides of the ratio have lost their digits.
        return ratio(value, np.where(np.abs(scale) < 1e-300, 0, scale))

    def _from_lower_orders(self, orders: Monomial, sums: Moments) -> Floats:
        basis = Basis.below([orders])
        correlator = sums.deviates if self.deviates == "exact" else sums.excess
        turns = [leg.harmonic for leg in sums.request.legs]
        generating = harmonics.generating_function(orders, correlator, turns, self.is_isotropic)
        if self.deviates != "exact":
            # The binomial expansion. Raw correlators have the same cumulants above order 1, but lose more digits.
            for leg, mean in enumerate(sums.means):
                generating = series.times_exp(basis, generating, sums.request.only(leg, 1), -mean)
        if self.cumulant:
            return np.asarray(harmonics.cumulant_of(orders, generating))
        return np.asarray(generating[-1] * float(series.factorial(orders)))

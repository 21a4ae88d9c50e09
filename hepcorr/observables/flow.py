"""Anisotropic flow from cumulants: vₙ{2k}, and cₙ{2k} or dₙ{2k}."""

from dataclasses import replace
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from hepcorr import limits
from hepcorr.algebra.series import Monomial
from hepcorr.arrays import Floats, Ints
from hepcorr.expression import Expression
from hepcorr.legs import harmonics, kinds
from hepcorr.legs.moments import Moments, ratio
from hepcorr.legs.request import Leg, Request
from hepcorr.observables.harmonic import Harmonic
from hepcorr.observables.protocol import Output
from hepcorr.observables.windowed import Orders
from hepcorr.schema import Expr


class Flow(Harmonic):
    """vₙ{2k}, from k particles in A and k in B. NAME_c is its cumulant: cₙ{2k}, or dₙ{2k} with `interest`."""

    kind: Literal["flow"]
    harmonic: Annotated[int, Field(ge=1, le=limits.HARMONIC)]
    """n: 2 for elliptic flow, and 3 for triangular."""
    orders: Orders = [2]
    """Even numbers of particles."""
    interest: Expr | None = None
    """A cut on the particles whose own flow is wanted. They lie in window A, whatever `particles` and `a` say."""
    average: Literal["inclusive", "eventwise"] = "inclusive"
    """Give every tuple the same weight, or every event that has a tuple."""

    binned_by_default = "interest"

    @field_validator("harmonic", mode="before")
    @classmethod
    def _only_one(cls, given: Any) -> Any:
        if isinstance(given, list):
            raise ValueError("give one harmonic, and another observable for each further one.")
        return given

    @model_validator(mode="after")
    def _even(self) -> Self:
        if odd := [order for order in self.orders if order % 2]:
            raise ValueError(f"flow has even orders only. Remove the odd order {odd[0]} from orders.")
        return self

    @property
    def total_orders(self) -> list[int]:
        return self.orders

    def harmonics_at(self, order: int) -> list[int]:
        return [self.harmonic, -self.harmonic] * (order // 2)

    @property
    def is_cumulant(self) -> bool:
        return True

    def symbol_at(self, order: int) -> str:
        return self._label("v" if self.interest is None else "v'", order)

    def _label(self, letter: str, order: int) -> str:
        return rf"${letter}_{{{self.harmonic}}}\{{{order}\}}$"

    def outputs(self) -> dict[str, Output]:
        usual = super().outputs()[""]
        labels = tuple(self._label("c" if self.interest is None else "d", order) for order in self.orders)
        roots = replace(usual, ingredients=len(self._cumulants(2)), is_one_quantity=True)
        return {"": roots, "_c": Output(usual.axes, labels)}

    @property
    def named_legs(self) -> tuple[Leg, ...]:
        n = self.harmonic
        reference = replace(self.leg("a"), harmonic=n), replace(self.leg("b"), harmonic=-n)
        return reference if self.interest is None else (*reference, Leg(self.interest, harmonic=n))

    @property
    def labelled_cuts(self) -> list[Expression | None]:
        return [self.interest] if self.interest or "interest" in self.binned_keys else self.particle_cuts

    def _cumulants(self, order: int) -> list[Monomial]:
        """The orders of the legs in c, and then in d if there is one."""
        k = order // 2
        return [(k, k)] if self.interest is None else [(k, k, 0), (k - 1, k, 1)]

    def requests(self) -> list[Request]:
        legs, highest = self.named_legs, [own for order in self.orders for own in self._cumulants(order)]
        turns = [leg.harmonic for leg in legs]
        orders = frozenset(lower for own in highest for lower in harmonics.entering(own, turns, self.is_isotropic))
        request = Request(kinds.DEVIATES, legs, orders, self.windows, eventwise=self.average == "eventwise")
        return [replace(request, watched=request.highest_terms(highest))]

    def _cumulant(self, orders: Monomial, sums: Moments) -> Floats:
        turns = [leg.harmonic for leg in sums.request.legs]
        generating = harmonics.generating_function(orders, sums.deviates, turns, self.is_isotropic)
        return np.asarray(harmonics.cumulant_of(orders, generating))

    def value(self, order: int, *moments: Moments) -> Floats:
        """c, and d if there is one, along a further first axis."""
        return np.array([self._cumulant(orders, moments[0]) for orders in self._cumulants(order)])

    def evaluate(self, *moments: Moments) -> dict[str, Floats]:
        cumulants = [self.value(order, *moments) for order in self.orders]
        return {"": self.pooled_ingredients(cumulants), "_c": self.pooled([own[-1] for own in cumulants])}

    def finish(self, ingredients: Floats, orders: Ints) -> Floats:
        c, *differential = ingredients
        factors = np.reshape([harmonics.flow_factor(order) for order in orders.ravel().tolist()], orders.shape)
        v = np.asarray((c / factors) ** (1 / orders))  # NaN if c has the wrong sign
        return v * ratio(differential[0], c) if differential else v

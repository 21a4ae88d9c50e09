"""Radial flow: v₀ and v₀(pT)."""

from dataclasses import replace
from typing import Literal, Self

import numpy as np
from pydantic import model_validator

from hepcorr.arrays import Floats, Ints
from hepcorr.expression import Expression, all_of, parse
from hepcorr.legs import kinds
from hepcorr.legs.moments import Moments, ratio
from hepcorr.legs.request import Leg, Request
from hepcorr.observables.protocol import Output
from hepcorr.observables.windowed import Windowed
from hepcorr.schema import Expr


class RadialFlow(Windowed):
    """v₀: how much the mean pT of an event varies. With `interest`, how a share of the spectrum varies with it."""

    kind: Literal["radial_flow"]
    interest: Expr | None = None
    """A cut on the particles whose share is followed, such as a bin of pT."""
    among: Expr | None = None
    """A cut on the particles of window A that the share is taken of; by default `particles` and `a`."""
    average: Literal["inclusive", "eventwise"] = "eventwise"
    """Give every pair the same weight, or every event that has a pair."""

    binned_by_default = "interest"

    @model_validator(mode="after")
    def _has_two_sides(self) -> Self:
        given = self.binned_keys | {key for key in ("a", "b", "interest") if getattr(self, key) is not None}
        if not (self.has_gap or given >= {"a", "b"}):
            raise ValueError("radial_flow needs two sets of particles. Give a scan of gaps, or both a and b.")
        if self.among is not None and "interest" not in given:
            raise ValueError("among belongs to interest. Give interest or versus, or remove it.")
        return self

    @property
    def total_orders(self) -> list[int]:
        return [2]

    def symbol_at(self, order: int) -> str:
        return "$v_0$" if self.interest is None else "$v'_0$"

    @property
    def labelled_cuts(self) -> list[Expression | None]:
        if self.interest or "interest" in self.binned_keys:
            return [all_of(self.among or self.leg("a").particles, self.interest)]
        return self.particle_cuts

    def outputs(self) -> dict[str, Output]:
        return {"": replace(super().outputs()[""], ingredients=3)}

    def requests(self) -> list[Request]:
        in_a, in_b = (self.leg(window, variable=parse("pt")) for window in "ab")
        pairs = [(in_a, in_b)]
        if self.interest is not None:
            one_or_zero = self.interest
            if one_or_zero.op != "and":  # a cut may be any number, of which `and` gives the truth
                one_or_zero = Expression("and", (self.interest,), text=self.interest.text)
            pairs.append((Leg(self.among or in_a.particles, one_or_zero), in_b))
        eventwise = self.average == "eventwise"
        return [Request(kinds.DEVIATES, legs, frozenset({(1, 1)}), self.windows, eventwise) for legs in pairs]

    def value(self, order: int, *moments: Moments) -> Floats:
        """Along a further first axis: c, μ of A and μ of B. With `interest`: c, ⟨⟨Δf ΔpT⟩⟩ and μ of f."""
        of_pt, *of_share = moments
        c = of_pt.deviates((1, 1))
        if not of_share:
            return np.array([c, *of_pt.means])
        return np.array([c, of_share[0].deviates((1, 1)), of_share[0].means[0]])

    def evaluate(self, *moments: Moments) -> dict[str, Floats]:
        return {"": self.pooled_ingredients([self.value(2, *moments)])}

    def finish(self, ingredients: Floats, orders: Ints) -> Floats:
        if self.interest is None and "interest" not in self.binned_keys:  # this is called once for all bins
            c, mean_a, mean_b = ingredients
            return np.sqrt(ratio(c, mean_a * mean_b))
        c, covariance, share = ingredients
        return ratio(covariance, share * np.sqrt(c))

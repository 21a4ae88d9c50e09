"""Cumulants of net quantum numbers: κ_n, D_n and I_n."""

from dataclasses import replace
from typing import Literal, Self

from pydantic import Field, model_validator

from hepcorr.algebra import series
from hepcorr.arrays import Floats
from hepcorr.expression import all_of, parse
from hepcorr.labels import quantum_number
from hepcorr.legs import kinds
from hepcorr.legs.moments import Moments, ratio
from hepcorr.legs.request import Contribution, Leg, Request
from hepcorr.legs.tails import Tails
from hepcorr.observables.protocol import Output
from hepcorr.observables.volume import Extensive
from hepcorr.observables.windowed import Legged
from hepcorr.schema import Expr


class NetCharge(Extensive, Legged):
    """The cumulant of a net quantum number, or its factorial form; mixed between legs."""

    kind: Literal["net_charge"]
    variable: Expr = Field(default=parse("charge"))
    """The quantum number: `charge`, `baryon`, `strangeness`, `charm`, `bottom`, or any expression."""
    form: Literal["cumulant", "factorial", "integral"] = "cumulant"
    """κ_n; its top-order part D_n; or I_n = D_n / f_n."""
    split: bool = False
    """Also give NAME_F1, NAME_F2, …: the parts of κ_n made of factorial cumulants of order 1, 2, …"""

    @model_validator(mode="after")
    def _split_of_cumulant(self) -> Self:
        if self.split and self.form != "cumulant":
            raise ValueError("split needs form: cumulant.")
        return self

    def symbol_at(self, order: int) -> str:
        letter = {"cumulant": r"\kappa", "factorial": "D", "integral": "I"}[self.form]
        numbers = "".join(quantum_number(q) for q, _ in self.powers(order, self.variable))
        return f"${letter}_{{{order}}}^{{{numbers}}}$"

    def requests(self) -> list[Request]:
        legs = self.all_legs(self.variable)
        kind = kinds.NET if self.form == "cumulant" else kinds.CUMULANTS
        requests = [Request(kind, legs, self.all_leg_orders, self.windows)]
        if self.split:
            requests.append(self._parts_request(legs))
        if self.form == "integral":
            charged = tuple(Leg(all_of(leg.particles, parse(f"({leg.variable}) != 0")), None, leg.side) for leg in legs)
            requests.append(Request(kinds.MOMENTS, charged, self.all_leg_orders, self.windows))
        return requests

    def _parts_request(self, legs: tuple[Leg, ...]) -> Request:
        """Part k is watched by its terms with k factors z, which can be shared out between the sides."""
        request, watched = Request(kinds.NET_PARTS, legs, self.all_leg_orders, self.windows), []
        for whole in request.contributions:
            ((highest, _),) = whole.terms
            orders, shares = highest[: len(legs)], list(series.divisors(highest[len(legs) :]))
            for k in range(1, whole.order + 1):
                terms = tuple(((*orders, *z), 1.0) for z in shares if sum(z) == k)
                watched.append(Contribution(whole.order, terms, f"F{k}"))
        return replace(request, watched=tuple(watched))

    def symptoms_at(self, order: int, *tails: Tails) -> Floats:
        return super().symptoms_at(order, *(tails[:1] if self.split else tails))

    def symptoms(self, *tails: Tails) -> dict[str, Floats]:
        symptoms = super().symptoms(*tails)
        for k in self._parts:
            # Above its order, a part is 0 by definition.
            symptoms[f"_F{k}"] = self.pooled([tails[1].of(n, f"F{k if k <= n else 1}") for n in self.total_orders])
        return symptoms

    def value(self, order: int, *moments: Moments) -> Floats:
        orders = self.leg_orders(order)
        value = moments[0].cumulant(orders)
        if self.form == "integral":
            return moments[1].where_summed(orders, ratio(value, moments[1].moment(orders)))
        return value

    @property
    def _parts(self) -> range:
        return range(1, self.highest_order + 1 if self.split else 0)

    def outputs(self) -> dict[str, Output]:
        outputs = super().outputs()
        total = outputs[""]
        for k in self._parts:
            outputs[f"_F{k}"] = Output(total.axes, tuple(f"$F_{{{k}}}$ part of {label}" for label in total.labels))
        return outputs

    def evaluate(self, *moments: Moments) -> dict[str, Floats]:
        values = super().evaluate(*moments)
        for k in self._parts:
            values[f"_F{k}"] = self.pooled([moments[1].cumulant_part(self.leg_orders(n), k) for n in self.total_orders])
        return values

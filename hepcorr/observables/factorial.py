"""Factorial moments and cumulants of particle numbers."""

from typing import Literal, Self

from pydantic import model_validator

from hepcorr.arrays import Floats
from hepcorr.legs import kinds
from hepcorr.legs.moments import Moments, ratio
from hepcorr.legs.request import Request
from hepcorr.observables.volume import Extensive
from hepcorr.observables.windowed import Legged


class Factorial(Extensive, Legged):
    """The mixed factorial moment f, its cumulant F, or F over the product of the legs' mean counts."""

    kind: Literal["factorial"]
    form: Literal["cumulant", "moment", "normalized"] = "cumulant"
    """F, f, or the normalized F, which is R₂ at order 2."""

    @model_validator(mode="after")
    def _counts_only(self) -> Self:
        if any(leg.variable for leg in self.legs or ()):
            raise ValueError("the legs of factorial only count. For a variable, use net_charge with form: factorial.")
        return self

    def symbol_at(self, order: int) -> str:
        return f"${ {'cumulant': 'F', 'moment': 'f', 'normalized': 'R'}[self.form] }_{{{order}}}$"

    def requests(self) -> list[Request]:
        kind = kinds.MOMENTS if self.form == "moment" else kinds.CUMULANTS
        return [Request(kind, self.all_legs(None), self.all_leg_orders, self.windows)]

    def value(self, order: int, *moments: Moments) -> Floats:
        (counts,) = moments
        orders = self.leg_orders(order)
        if self.form == "moment":
            return counts.moment(orders)
        value = counts.cumulant(orders)
        for leg, m in enumerate(orders):
            if m and self.form == "normalized":
                value = counts.where_tuples(leg, 1, ratio(value, counts.cumulant(counts.request.only(leg, 1)) ** m))
        return value

"""ν_dyn of two kinds of particles."""

from typing import Literal

from pydantic import Field

from hepcorr.arrays import Floats
from hepcorr.expression import parse
from hepcorr.legs import kinds
from hepcorr.legs.moments import Moments, ratio
from hepcorr.legs.request import Request
from hepcorr.observables.volume import Extensive
from hepcorr.schema import Expr


class NuDyn(Extensive):
    """ν_dyn = R₂(a,a) + R₂(b,b) − 2 R₂(a,b)."""

    kind: Literal["nu_dyn"]
    a: Expr = Field(default=parse("charge > 0"))
    """The first kind of particles, in window A."""
    b: Expr = Field(default=parse("charge < 0"))
    """The second kind of particles, in window B."""

    @property
    def total_orders(self) -> list[int]:
        return [2]

    def symbol_at(self, order: int) -> str:
        return r"$\nu_{\mathrm{dyn}}$"

    def requests(self) -> list[Request]:
        legs = (self.leg("a"), self.leg("b"))
        return [Request(kinds.CUMULANTS, legs, frozenset({(2, 0), (1, 1), (0, 2)}), self.windows)]

    def value(self, order: int, *moments: Moments) -> Floats:
        (counts,) = moments
        cumulant = counts.cumulant
        a, b = counts.where_tuples(0, 1, cumulant((1, 0))), counts.where_tuples(1, 1, cumulant((0, 1)))
        return ratio(cumulant((2, 0)), a * a) + ratio(cumulant((0, 2)), b * b) - 2 * ratio(cumulant((1, 1)), a * b)

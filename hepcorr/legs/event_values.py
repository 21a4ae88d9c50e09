"""A request for the joint moments of event values, such as the number of participants."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from hepcorr.algebra.series import Monomial
from hepcorr.expression import Expression
from hepcorr.legs.kinds import CUMULANTS
from hepcorr.legs.request import Leg, Request
from hepcorr.legs.scan import Windows


@dataclass(frozen=True, eq=False)
class EventRequest(Request):
    """An event's series is exp(Σ t (x − r)), with a leg for each value x, and its reference r. It has no particles."""

    @staticmethod
    def of(values: Sequence[Expression], orders: Iterable[Monomial]) -> "EventRequest":
        return EventRequest(CUMULANTS, tuple(Leg(None, value) for value in values), frozenset(orders), Windows())

    @property
    def event_values(self) -> list[Expression]:
        return [leg.variable for leg in self.legs if leg.variable is not None]

    @property
    def expressions(self) -> list[Expression]:
        return []

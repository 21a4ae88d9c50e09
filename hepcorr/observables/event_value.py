"""Cumulants of an event value."""

from typing import Literal

import numpy as np

from hepcorr.arrays import Floats
from hepcorr.axes import Axis
from hepcorr.labels import symbol
from hepcorr.legs.moments import Moments
from hepcorr.legs.request import EventRequest
from hepcorr.legs.tails import Tails
from hepcorr.observables.protocol import Observable, Output
from hepcorr.observables.windowed import Orders
from hepcorr.schema import Expr


class EventValue(Observable):
    """The cumulant κ_n of an event value: its mean, its variance, and so on."""

    kind: Literal["event_value"]
    variable: Expr
    """The event value, such as `npart` or `count(abs(eta) < 0.5)`."""
    orders: Orders = [1]
    """The orders of the cumulants."""

    @property
    def highest_order(self) -> int:
        return max(self.orders)

    def requests(self) -> list[EventRequest]:
        return [EventRequest.of([self.variable], [(order,) for order in self.orders])]

    def outputs(self) -> dict[str, Output]:
        x = symbol(self.variable)
        labels = (rf"$\langle {x}\rangle$" if order == 1 else rf"$\kappa_{{{order}}}({x})$" for order in self.orders)
        return {"": Output((Axis.orders(self.orders),), tuple(labels))}

    def evaluate(self, *moments: Moments) -> dict[str, Floats]:
        (values,) = moments
        return {"": np.concatenate([values.cumulant((order,)) for order in self.orders], axis=-1)}

    def symptoms(self, *tails: Tails) -> dict[str, Floats]:
        return {"": np.concatenate([tails[0].of(order) for order in self.orders], axis=-1)}

"""The series whose mean over events an observable asks for.

An event's series is the product over its particles of 1 + w S, where S depends on the kind:

    moments, cumulants   Σ t q                      one t for each leg
    deviates             Σ u + v (q − q₀)           u and v for each leg
    net                  exp(Σ t q) − 1
    net_parts            z (exp(Σ t q) − 1)         z counts the particles involved

Sums run over the legs that the particle is in. `moments` and `deviates` are exactly 0 where an event
has no tuple. The other kinds are multiplied by exp(−Σ r t) with r near the mean first power sums, which
only shifts the first cumulants and keeps large counts from cancelling. q₀ and r are the references.
"""

import itertools
import math
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple, TypeAlias

from hepcorr.algebra.series import Basis, Monomial, divisors
from hepcorr.expression import Expression
from hepcorr.legs.scan import Windows

Kind: TypeAlias = Literal["moments", "cumulants", "deviates", "net", "net_parts"]


@dataclass(frozen=True)
class Leg:
    """The particles that pass a cut in window A (side 0) or B (side 1), with their variable q (None for 1).

    Legs on different sides never share a particle. Where A and B coincide, all legs are on side 0.
    """

    particles: Expression | None
    variable: Expression | None = None
    side: int = 0


class Slot(NamedTuple):
    """A variable of the series. z has no leg; u does not carry the leg's q."""

    side: int
    leg: int | None
    carries: bool


@dataclass(frozen=True)
class Request:
    kind: Kind
    legs: tuple[Leg, ...]
    orders: frozenset[Monomial]
    """The orders, leg by leg, that will be looked up."""
    windows: Windows
    eventwise: bool = False
    """Divide each event's tuple sums by its T[1] before taking the mean."""
    forbidden: tuple[tuple[Leg, str], ...] = ()
    """Particles for which the observable has no definition, with the reason and remedy."""

    def __hash__(self) -> int:
        return hash((self.kind, self.orders))  # looked up in every chunk, and the windows are many

    @property
    def expressions(self) -> list[Expression]:
        legs = [*self.legs, *(leg for leg, _ in self.forbidden)]
        used = [self.windows.along, *(part for leg in legs for part in (leg.particles, leg.variable))]
        return [expression for expression in used if expression is not None]

    @cached_property
    def slots(self) -> tuple[Slot, ...]:
        roles = (False, True) if self.kind == "deviates" else (True,)
        slots = [Slot(leg.side, k, carries) for k, leg in enumerate(self.legs) for carries in roles]
        if self.kind == "net_parts":
            slots += [Slot(side, None, False) for side in sorted({leg.side for leg in self.legs})]
        return tuple(slots)

    def _side_orders(self, orders: Monomial) -> list[int]:
        sides = [slot.side for slot in self.slots if slot.leg is None]
        return [sum(m for m, leg in zip(orders, self.legs, strict=True) if leg.side == side) for side in sides]

    @cached_property
    def fewest_terms(self) -> int:
        """A lower bound on the size of the series, known without building it."""
        return max(math.prod(m + 1 for m in (*orders, *self._side_orders(orders))) for orders in self.orders)

    @cached_property
    def basis(self) -> Basis:
        """The coefficients that are stored. The first is ΣW."""
        if self.kind != "deviates":
            return Basis.below((*orders, *self._side_orders(orders)) for orders in self.orders)
        # For each order, the tuple sums in which only k of a leg's m particles carry q.
        wanted = {*self.orders, *(self.only(leg, m) for leg in range(len(self.legs)) for m in (0, 1))}
        return Basis(
            tuple(itertools.chain.from_iterable((m - k, k) for m, k in zip(orders, carrying, strict=True)))
            for orders in wanted
            for carrying in divisors(orders)
        )

    def only(self, leg: int, order: int) -> Monomial:
        """The orders for `order` particles of one leg."""
        return tuple(order * (k == leg) for k in range(len(self.legs)))

    @cached_property
    def references(self) -> tuple[Monomial, ...]:
        """The terms of the series that have a reference."""
        if self.kind == "moments":
            return ()
        if self.kind != "net_parts":
            return tuple(m for m in self.basis.monomials if sum(m) == 1 and self.slots[m.index(1)].carries)
        n = len(self.legs)
        return tuple(m for m in self.basis.monomials if sum(m[n:]) == 1 and any(m[:n]) and self.side_of(m) is not None)

    def side_of(self, term: Monomial) -> int | None:
        """The side that all of a term's variables belong to, if there is one."""
        sides = {slot.side for slot, power in zip(self.slots, term, strict=True) if power}
        return sides.pop() if len(sides) == 1 else None

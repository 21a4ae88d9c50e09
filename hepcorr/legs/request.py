"""The series whose mean over events an observable asks for. `kinds.py` says what the series are."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple, Protocol

import numpy as np

from hepcorr.algebra.many import Move
from hepcorr.algebra.series import Basis, Monomial
from hepcorr.expression import Expression, parse
from hepcorr.legs.kinds import CUMULANTS, SeriesKind, Slots
from hepcorr.legs.scan import Windows


@dataclass(frozen=True)
class Leg:
    """The particles that pass a cut in window A (side 0) or B (side 1), with their variable q (None for 1).

    Legs on different sides never share a particle. Where A and B coincide, all legs are on side 0.
    With a `harmonic` n, which needs the kind `DEVIATES`, q is multiplied by e^{inφ}, and no mean is taken from it.
    """

    particles: Expression | None
    variable: Expression | None = None
    side: int = 0
    harmonic: int | None = None


class AnyRequest(Protocol):
    """What every kind of request tells the stages before its sums. `accumulate/parts.py` has the sums of each."""

    @property
    def legs(self) -> tuple[Leg, ...]: ...

    @property
    def windows(self) -> Windows:
        """Where the particles of its legs lie."""

    @property
    def expressions(self) -> list[Expression]:
        """What it evaluates on particles."""

    @property
    def event_values(self) -> list[Expression]:
        """What it evaluates on events."""


class Contribution(NamedTuple):
    """What one event adds to a value, near enough: W times a sum of coefficients of its series."""

    order: int
    terms: tuple[tuple[Monomial, float], ...]
    """Each coefficient, with its factor."""
    part: str = ""
    """Tells apart the contributions of one order that serve different values."""


@dataclass(frozen=True)
class Request:
    """For example, the factorial cumulants of all particles up to order 2:

    >>> from hepcorr.legs.kinds import CUMULANTS
    >>> Request(CUMULANTS, (Leg(None),), frozenset({(2,)}), Windows()).basis.monomials
    ((0,), (1,), (2,))
    """

    kind: SeriesKind
    legs: tuple[Leg, ...]
    orders: frozenset[Monomial]
    """The orders, leg by leg, that will be looked up."""
    windows: Windows
    eventwise: bool = False
    """Divide each event's tuple sums by its T[1] before taking the mean."""
    forbidden: tuple[tuple[Leg, str], ...] = ()
    """Particles for which the observable has no definition, with the reason and remedy."""
    watched: tuple[Contribution, ...] = ()
    """The contributions whose tails decide which values are reliable, if not the usual ones."""

    def __hash__(self) -> int:
        return self._hash

    @cached_property
    def _hash(self) -> int:
        return hash((type(self.kind), self.orders, self.legs))  # looked up in every chunk, and the windows are many

    @property
    def dtype(self) -> type:
        """The type of the coefficients. References are always real."""
        return np.complex128 if self.fundamental else np.float64

    @cached_property
    def fundamental(self) -> int:
        """The largest harmonic of which those of all legs are multiples, or 0 if there is none."""
        return math.gcd(*(leg.harmonic or 0 for leg in self.legs))

    @property
    def expressions(self) -> list[Expression]:
        legs = [*self.legs, *(leg for leg, _ in self.forbidden)]
        used = [self.windows.along, *(part for leg in legs for part in (leg.particles, leg.variable))]
        return [expression for expression in used if expression is not None] + [parse("phi")] * bool(self.fundamental)

    @property
    def event_values(self) -> list[Expression]:
        return []

    @property
    def _sides(self) -> list[int]:
        return [leg.side for leg in self.legs]

    @cached_property
    def slots(self) -> Slots:
        """The variables of the series."""
        return self.kind.slots(self._sides)

    @cached_property
    def fewest_terms(self) -> int:
        """A lower bound on the size of the series, known without building it."""
        return max(math.prod(m + 1 for m in self.kind.highest_term(orders, self._sides)) for orders in self.orders)

    @cached_property
    def basis(self) -> Basis:
        """The coefficients that are stored. The first is ΣW."""
        return _basis(self.kind, self.orders, tuple(self._sides), tuple(self._harmonic_slots))

    @cached_property
    def _harmonic_slots(self) -> list[int]:
        return [k for k, s in enumerate(self.slots) if s.leg is not None and self.legs[s.leg].harmonic is not None]

    @cached_property
    def contributions(self) -> tuple[Contribution, ...]:
        """Usually the highest term of each of `orders`."""
        return self.watched or self.highest_terms(self.orders)

    def highest_terms(self, orders: Iterable[Monomial]) -> tuple[Contribution, ...]:
        return tuple(
            Contribution(sum(own), ((self.kind.highest_term(own, self._sides), 1.0),)) for own in sorted(orders)
        )

    def leg_orders(self, term: Monomial) -> Monomial:
        """How many particles of each leg a term of the series has."""
        powers = list(zip(self.slots, term, strict=True))
        return tuple(sum(power for slot, power in powers if slot.leg == leg) for leg in range(len(self.legs)))

    def only(self, leg: int, order: int) -> Monomial:
        """The orders for `order` particles of one leg."""
        return tuple(order * (k == leg) for k in range(len(self.legs)))

    @cached_property
    def references(self) -> tuple[Monomial, ...]:
        """The terms of the series that have a reference."""
        terms = (term for term in self.basis.monomials if self.kind.has_reference(term, self.slots))
        return tuple(term for term in terms if not any(term[k] for k in self._harmonic_slots))

    @cached_property
    def lowerings(self) -> tuple[Move, ...]:
        """What happens to the sums if each of the references is lowered."""
        return tuple(map(self.kind.lowering, self.references))


@lru_cache(maxsize=256)  # the bins of `versus` all have the same
def _basis(kind: SeriesKind, orders: frozenset[Monomial], sides: tuple[int, ...], harmonic: tuple[int, ...]) -> Basis:
    basis, slots = kind.basis(orders, sides), kind.slots(sides)
    if not harmonic:
        return basis
    # No mean is taken from a harmonic, so its particles all carry q, or the term is a mere count of tuples.
    counting = basis.powers[:, [k for k in harmonic if not slots[k].carries]].any(axis=1)
    carrying = basis.powers[:, [slot.carries for slot in slots]].any(axis=1)
    return Basis.of(map(tuple, basis.powers[~(counting & carrying)].tolist()))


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

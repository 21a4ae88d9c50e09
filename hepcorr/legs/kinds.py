"""The kinds of series that an observable can ask for.

An event's series is the product over its particles of 1 + w S. The kind says what S is:

    MOMENTS, CUMULANTS   Σ t q                      one variable t for each leg
    DEVIATES             Σ u + v (q − q₀)           two variables, u and v, for each leg
    NET                  exp(Σ t q) − 1
    NET_PARTS            z (exp(Σ t q) − 1)         z counts the particles involved

The sums run over the legs that the particle is in. A leg of `DEVIATES` may have a harmonic n, and then has
q e^{inφ} in place of q − q₀.

References keep large numbers from cancelling. For `DEVIATES` the reference is q₀, a value near the mean of q.
`CUMULANTS`, `NET` and `NET_PARTS` multiply the series by exp(−Σ r t), with r near the mean of Σ w q. That shifts
only the first cumulants: of 2,000 ± 45 particles, the series then sees only the ± 45.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple, TypeAlias

import numpy as np

from hepcorr.algebra import series
from hepcorr.algebra.many import Move, Shift, TimesExp
from hepcorr.algebra.series import Basis, Monomial
from hepcorr.arrays import Floats, Ints


class Slot(NamedTuple):
    """A variable of the series, such as t, u, v or z."""

    side: int
    leg: int | None
    """None for z, which belongs to a whole side."""
    carries: bool
    """Whether the leg's q multiplies it. It does for t and v."""


Slots: TypeAlias = tuple[Slot, ...]


class LogTerm(NamedTuple):
    """In log(1 + w S) with q = 1, one coefficient has the term `number` w^`weight_power`."""

    coefficient: int
    weight_power: int
    number: float


def leg_degrees(basis: Basis, slots: Slots) -> Ints:
    """The degree of each monomial, not counting z."""
    return np.asarray(basis.powers[:, [slot.leg is not None for slot in slots]].sum(axis=1))


@dataclass(frozen=True)
class SeriesKind:
    """What a kind decides. The methods here are those of S = Σ t q, and each kind replaces what differs."""

    exact_zeros: ClassVar[bool] = False
    """A coefficient will be a denominator, so it must be exactly 0 for an event that has no such tuple."""
    centres_q: ClassVar[bool] = False
    """The references are values q₀ that q is measured from, and not numbers r that the logarithm loses."""
    separable: ClassVar[bool] = True
    """Legs in one window that share no particle share no variable either, so their series simply multiply."""
    log_has_powers_of_q: ClassVar[bool] = True
    """Even without weights the logarithm has Σ q², Σ q³, …, in which one hard track can drown the others."""

    def slots(self, sides: Sequence[int]) -> Slots:
        """The variables of the series, for legs on these sides."""
        return tuple(Slot(side, leg, True) for leg, side in enumerate(sides))

    def highest_term(self, orders: Monomial, sides: Sequence[int]) -> Monomial:
        """The powers up to which the series is needed, for these orders of the legs."""
        return orders

    def basis(self, orders: frozenset[Monomial], sides: Sequence[int]) -> Basis:
        """The coefficients that are stored."""
        return Basis.below(self.highest_term(own, sides) for own in orders)

    def working_terms(self, orders: Monomial) -> int:
        """How many coefficients it takes to compute legs that share particles, or 0 if the stored ones will do."""
        return 0

    def particle(self, basis: Basis, slots: Slots) -> Floats:
        """The coefficients of S, for a particle that has q = 1 in every leg."""
        return np.asarray((basis.degrees == 1) & (leg_degrees(basis, slots) == 1), np.float64)

    def logarithm(self, basis: Basis, slots: Slots, weighted: bool) -> Iterator[LogTerm]:
        """The terms of log(1 + w S). As S is linear, a coefficient of degree n goes with wⁿ."""
        log = series.log(basis, self.particle(basis, slots) + (basis.degrees == 0))
        return (LogTerm(k, int(basis.degrees[k]), log[k]) for k in range(1, len(basis)))

    def has_reference(self, term: Monomial, slots: Slots) -> bool:
        return sum(term) == 1 and slots[term.index(1)].carries

    def lowering(self, term: Monomial) -> Move:
        """What happens to the sums if the reference of `term` is lowered."""
        return TimesExp(term)


class _Moments(SeriesKind):
    """The tuple sums themselves, with no reference."""

    exact_zeros = True

    def has_reference(self, term: Monomial, slots: Slots) -> bool:
        return False


class _Cumulants(SeriesKind):
    """Tuple sums, of which the cumulants are wanted."""


class _Deviates(SeriesKind):
    """Tuple sums of q − q₀. The coefficient of uʲ vᵏ has tuples of j + k particles, of which k carry q − q₀.

    From all of these, any other mean can be put in place of q₀ afterwards.
    """

    exact_zeros = True
    centres_q = True

    def slots(self, sides: Sequence[int]) -> Slots:
        return tuple(Slot(side, leg, carries) for leg, side in enumerate(sides) for carries in (False, True))

    def highest_term(self, orders: Monomial, sides: Sequence[int]) -> Monomial:
        return tuple(power for m in orders for power in (0, m))

    def basis(self, orders: frozenset[Monomial], sides: Sequence[int]) -> Basis:
        # Order 0 gives ΣW, and order 1 gives each leg's mean.
        legs = range(len(sides))
        wanted = {*orders, *(tuple(m * (k == leg) for k in legs) for leg in legs for m in (0, 1))}
        return Basis.of(
            tuple(itertools.chain.from_iterable((m - k, k) for m, k in zip(own, carrying, strict=True)))
            for own in wanted
            for carrying in series.divisors(own)
        )

    def working_terms(self, orders: Monomial) -> int:
        # The exponential passes through every uʲ vᵏ with j + k up to the leg's order.
        return math.prod(math.comb(m + 2, 2) for m in orders)

    def lowering(self, term: Monomial) -> Move:
        v = term.index(1)
        return Shift(v - 1, v)


class _Net(SeriesKind):
    """The generating function of the net q. Without weights, it is exp(t Σ q)."""

    log_has_powers_of_q = False

    def particle(self, basis: Basis, slots: Slots) -> Floats:
        return np.asarray(series.exp(basis, super().particle(basis, slots)) - (basis.degrees == 0))

    def logarithm(self, basis: Basis, slots: Slots, weighted: bool) -> Iterator[LogTerm]:
        if not weighted:
            yield from (LogTerm(k, 0, 1.0) for k in np.flatnonzero(basis.degrees == 1).tolist())
            return
        # log(1 + w S) = Σ_j (−1)^(j−1) w^j S^j / j
        power = particle = self.particle(basis, slots)
        for j in range(1, int(basis.degrees.max()) + 1):
            yield from (LogTerm(k, j, (-1) ** (j - 1) * power[k] / j) for k in np.flatnonzero(power).tolist())
            power = series.product(basis, power, particle)


class _NetParts(SeriesKind):
    """The same, kept apart by the number of particles in a term. Each side has one z, after the t of all legs."""

    separable = False

    def slots(self, sides: Sequence[int]) -> Slots:
        return (*super().slots(sides), *(Slot(side, None, False) for side in sorted(set(sides))))

    def highest_term(self, orders: Monomial, sides: Sequence[int]) -> Monomial:
        by_leg = list(zip(orders, sides, strict=True))
        return (*orders, *(sum(m for m, own in by_leg if own == side) for side in sorted(set(sides))))

    def particle(self, basis: Basis, slots: Slots) -> Floats:
        z = np.asarray((basis.degrees == 1) & (leg_degrees(basis, slots) == 0), np.float64)
        return series.product(basis, NET.particle(basis, slots), z)

    def logarithm(self, basis: Basis, slots: Slots, weighted: bool) -> Iterator[LogTerm]:
        # Each z comes with one w, and with at least one t.
        of_t = leg_degrees(basis, slots)
        for k, degree, number in super().logarithm(basis, slots, weighted):
            of_z = degree - int(of_t[k])
            if 0 < of_z <= of_t[k]:
                yield LogTerm(k, of_z, number)

    def has_reference(self, term: Monomial, slots: Slots) -> bool:
        """The terms of one particle have one: a single z, and some t of the same side."""
        present = [(slot, power) for slot, power in zip(slots, term, strict=True) if power]
        of_z = sum(power for slot, power in present if slot.leg is None)
        return of_z == 1 and sum(term) > 1 and len({slot.side for slot, _ in present}) == 1


MOMENTS: SeriesKind = _Moments()
CUMULANTS: SeriesKind = _Cumulants()
DEVIATES: SeriesKind = _Deviates()
NET: SeriesKind = _Net()
NET_PARTS: SeriesKind = _NetParts()

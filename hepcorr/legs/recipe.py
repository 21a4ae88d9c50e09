"""How the series of some legs in one window follows from power sums. The series algebra generates all of it."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from hepcorr.algebra.series import Basis, Monomial
from hepcorr.arrays import Array, Floats, Ints
from hepcorr.legs.cancellation import PrecisionLimits, limits_for
from hepcorr.legs.kinds import SeriesKind, Slots, leg_degrees


@dataclass(frozen=True)
class Recipe:
    """A power sum is written as the powers of a particle's columns, which are, in this order:

        w,   for each leg 1 if the particle is in it and else 0,   for each leg q, or 0 outside the leg

    So with one leg, (2, 0, 1) is Σ w² q. The logarithm of its series up to order 2 is t Σ w q − t² Σ w² q² / 2:

    >>> from hepcorr.legs.kinds import MOMENTS
    >>> recipe = Recipe(MOMENTS, Basis.below([(2,)]), MOMENTS.slots([0]), has_variable=(True,), weighted=True)
    >>> recipe.logarithm
    {(1, (1, 0, 1)): 1.0, (2, (2, 0, 2)): -0.5}
    """

    kind: SeriesKind
    basis: Basis
    slots: Slots
    has_variable: tuple[bool, ...]
    """For each leg, whether it has a q other than 1."""
    weighted: bool
    eventwise: bool = False
    harmonics: tuple[int | None, ...] = ()
    """For each leg its harmonic, in units of the request's fundamental one. Empty if no leg has one."""

    @property
    def n_legs(self) -> int:
        return len(self.has_variable)

    @cached_property
    def degree(self) -> int:
        """The most particles in one tuple."""
        return int(leg_degrees(self.basis, self.slots).max())

    @cached_property
    def leg_degrees(self) -> Ints:
        """For each leg, the most of its particles in one tuple."""
        of_leg = ([slot.leg == leg for slot in self.slots] for leg in range(self.n_legs))
        return np.array([self.basis.powers[:, own].sum(axis=1).max() for own in of_leg])

    @cached_property
    def centred(self) -> tuple[bool, ...]:
        """For each leg, whether its q is measured from a reference q₀."""
        return tuple(self.kind.centres_q and n is None for n in self.harmonics or [None] * self.n_legs)

    @cached_property
    def particle(self) -> Floats:
        """S of the particle's factor 1 + w S, for q = 1 in all legs."""
        return self.kind.particle(self.basis, self.slots)

    @cached_property
    def terms(self) -> Ints:
        """The coefficients of S that are not 0."""
        return np.flatnonzero(self.particle)

    @cached_property
    def carries_q(self) -> tuple[bool, ...]:
        """For each variable of the series, whether a q other than 1 multiplies it."""
        return tuple(slot.leg is not None and slot.carries and self.has_variable[slot.leg] for slot in self.slots)

    @cached_property
    def logarithm(self) -> dict[tuple[int, Monomial], float]:
        """Σ log(1 + w S) over the particles: for each (coefficient, power sum), the number that multiplies it."""
        terms = self.kind.logarithm(self.basis, self.slots, self.weighted)
        return {(k, self._power_sum(self.basis.monomials[k], j)): float(number) for k, j, number in terms}

    def _power_sum(self, monomial: Monomial, weight_power: int) -> Monomial:
        """The power sum that goes with a monomial of the series and a power of w."""
        involved, q = [False] * self.n_legs, [0] * self.n_legs
        for slot, carries_q, power in zip(self.slots, self.carries_q, monomial, strict=True):
            if power and slot.leg is not None:
                involved[slot.leg] = True
                q[slot.leg] += power * carries_q
        # The column for being in a leg is often not needed: q is 0 outside it, and a lone leg has every particle.
        inside = [int(flag and not power and self.n_legs > 1) for flag, power in zip(involved, q, strict=True)]
        return (weight_power * self.weighted, *inside, *q)

    @property
    def can_cancel(self) -> bool:
        """Whether a large weight or q could cost the power sums their digits."""
        return self.degree > 1 and (self.weighted or (any(self.has_variable) and self.kind.log_has_powers_of_q))

    @cached_property
    def limits(self) -> PrecisionLimits:
        return limits_for(
            self.degree,
            can_cancel=self.can_cancel,
            divides_by_weights=self.eventwise and self.weighted and self.degree > 1,
            needs_overlap_zeros=self.kind.exact_zeros and self.n_legs > 1,
        )


@lru_cache(maxsize=256)
def without_q(basis: Basis) -> Ints:
    """For each coefficient of a series of deviates, the one with u in place of each v."""
    powers = basis.powers.copy()
    powers[:, ::2] += powers[:, 1::2]
    powers[:, 1::2] = 0
    return np.array([basis.index[tuple(row)] for row in powers.tolist()])


def per_tuple(tuples: Array, without_q: Ints, axis: int) -> Array:
    """Each event's T[q] / T[1], or 0 if it has no tuple. `axis` runs over the coefficients."""
    counted = tuples.take(without_q, axis).real
    return np.asarray(tuples / np.where(counted == 0, np.inf, counted))  # several times faster than a masked division


recipe_for = lru_cache(maxsize=256)(Recipe)

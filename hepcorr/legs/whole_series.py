"""A request's series in all its variables at once, for events in which particles exclude each other.

The hypotheses of one particle may be in different legs, and a Λ in another window than its proton. So the series of
such an event is no product of one series for each side.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from hepcorr import limits
from hepcorr.algebra.series import Basis, Monomial
from hepcorr.arrays import Ints
from hepcorr.errors import ConfigError
from hepcorr.expression import Expression
from hepcorr.legs.request import Request


class Term(NamedTuple):
    """One term of the S of a particle that is in all of `legs`: number ∏ variables e^{i harmonic φ} t^monomial."""

    monomial: Monomial
    number: float
    side: int
    legs: tuple[int, ...]
    variables: tuple[Expression, ...]
    harmonic: int
    reference: int | None
    """Its place among the request's references, if it has one."""


def particle_terms(request: Request, basis: Basis) -> Iterator[Term]:
    numbers = request.kind.particle(basis, request.slots)
    for k in np.flatnonzero(numbers).tolist():
        monomial = basis.monomials[k]
        slots = [slot for slot, power in zip(request.slots, monomial, strict=True) for _ in range(power)]
        if len({slot.side for slot in slots}) > 1:  # no particle is in both windows
            continue
        carrying = [request.legs[slot.leg] for slot in slots if slot.leg is not None and slot.carries]
        yield Term(
            monomial,
            float(numbers[k]),
            slots[0].side,
            tuple(sorted({slot.leg for slot in slots if slot.leg is not None})),
            tuple(leg.variable for leg in carrying if leg.variable is not None),
            sum(leg.harmonic or 0 for leg in carrying),
            request.references.index(monomial) if monomial in request.references else None,
        )


@dataclass(frozen=True)
class WholeSeries:
    request: Request

    @cached_property
    def basis(self) -> Basis:
        """The stored coefficients, and all that they are made from."""
        request = self.request
        centred = [k for k, leg in enumerate(request.legs) if leg.harmonic is None]
        terms = max(request.kind.working_terms(tuple(orders[k] for k in centred)) for orders in request.orders)
        if terms > limits.SERIES_TERMS:
            raise ConfigError(
                f"with identify or made_of, it needs a series of {terms} terms; the limit is {limits.SERIES_TERMS}. "
                "Join equal legs into one of higher order."
            )
        return Basis.below(request.basis.monomials)

    @cached_property
    def stored(self) -> Ints:
        """Where each of the request's coefficients is."""
        return np.array([self.basis.index[monomial] for monomial in self.request.basis.monomials])

    @cached_property
    def terms(self) -> list[Term]:
        return list(particle_terms(self.request, self.basis))


whole_series = lru_cache(maxsize=4096)(WholeSeries)


def rounds_for(n_particles: int) -> int:
    """A product over N particles grows as Nᵏ, and a reference that is taken out only at the end would cancel that.

    So the particles are multiplied in, in rounds of about 2 √N. After each, we take out what it has added to the first
    order. That is clipped at twice a round's share of the reference, since an outlier would have to be put back.
    """
    return math.isqrt(n_particles) // 2

"""The split of a request's series into factors whose legs share no particle, and so simply multiply.

For example, B₄ across a gap has four legs: positive and negative particles in each of two windows. Its series is
the product of four series in one variable each, which is far cheaper than one series in four.
"""

import itertools
import math
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache, partial
from typing import Any

import numpy as np

from hepcorr import limits
from hepcorr.algebra.series import Basis, Monomial
from hepcorr.arrays import Floats, Ints
from hepcorr.errors import ConfigError
from hepcorr.expression import Expression
from hepcorr.expression.bounds import exclude_each_other
from hepcorr.legs.kinds import Slot
from hepcorr.legs.recipe import Recipe, recipe_for
from hepcorr.legs.request import Leg, Request
from hepcorr.select.sample import Sample

_GLANCE = 16384  # tracks


@dataclass(frozen=True)
class Factor:
    """Some legs of one side of a request."""

    request: Request
    members: tuple[int, ...]
    """The numbers of its legs in the request."""
    weighted: bool

    @property
    def legs(self) -> list[Leg]:
        return [self.request.legs[k] for k in self.members]

    @property
    def side(self) -> int:
        return self.legs[0].side

    @cached_property
    def slots(self) -> list[int]:
        """Its variables, among those of the request."""
        slots = enumerate(self.request.slots)
        return [k for k, slot in slots if slot.leg in self.members or (slot.leg is None and slot.side == self.side)]

    @cached_property
    def recipe(self) -> Recipe:
        request, terms = self.request, self.terms
        if terms > limits.SERIES_TERMS:
            raise ConfigError(
                f"{len(self.members)} of its legs share particles, which needs a series of {terms} terms; "
                f"the limit is {limits.SERIES_TERMS}. Join equal legs into one of higher order."
            )
        closed = Basis.below(map(tuple, request.basis.powers[:, self.slots].tolist()))
        own = [request.slots[k] for k in self.slots]
        slots = tuple(Slot(0, None if s.leg is None else self.members.index(s.leg), s.carries) for s in own)
        has_variable = tuple(leg.variable is not None or leg.harmonic is not None for leg in self.legs)
        harmonics = tuple(leg.harmonic and leg.harmonic // request.fundamental for leg in self.legs)
        harmonics = harmonics if set(harmonics) != {None} else ()
        # Through `below` again, so that equal sets of monomials are one object.
        basis = Basis.below(closed.monomials)
        return recipe_for(request.kind, basis, slots, has_variable, self.weighted, request.eventwise, harmonics)

    @property
    def terms(self) -> int:
        return max(map(self._working_terms, self.request.orders))

    def _working_terms(self, orders: Monomial) -> int:
        centred = tuple(orders[k] for k in self.members if self.request.legs[k].harmonic is None)
        others = (orders[k] for k in self.members if self.request.legs[k].harmonic is not None)
        return self.request.kind.working_terms(centred) * math.prod(m + 1 for m in others)

    @property
    def key(self) -> Any:
        """Factors with equal keys are one calculation in different windows."""
        return self.recipe, [(leg.particles, leg.variable) for leg in self.legs]

    @cached_property
    def coefficients(self) -> Ints:
        """For each coefficient of the request's series, the one of this factor that is in it."""
        index = self.recipe.basis.index
        return np.array([index[tuple(row)] for row in self.request.basis.powers[:, self.slots].tolist()])

    def own_references(self, references: Floats) -> tuple[Floats, Floats]:
        """This factor's part of references[..., reference]: q0[..., leg] and log_reference[..., coefficient].

        The first is subtracted from each q, and the second from the logarithm of the series. A kind uses one of
        them, and the other is 0.
        """
        request, basis = self.request, self.recipe.basis
        q0 = np.zeros((*references.shape[:-1], len(self.members)))
        log_reference = np.zeros((*references.shape[:-1], len(basis)))
        for k, term in enumerate(request.references):
            own = tuple(term[slot] for slot in self.slots)
            if any(own) and request.kind.centres_q:
                q0[..., self.recipe.slots[own.index(1)].leg] = references[..., k]
            elif any(own):
                log_reference[..., basis.index[own]] = references[..., k]
        return q0, log_reference


@lru_cache(maxsize=8192)
def _factors(request: Request, members: tuple[tuple[int, ...], ...], weighted: bool) -> tuple[Factor, ...]:
    return tuple(Factor(request, legs, weighted) for legs in members)


def _overlap(sample: Sample, *cuts: Expression | None) -> bool:
    """Cuts that overlap nearly always do so among the first tracks, which spares a pass over the chunk for each bin."""
    if exclude_each_other(*cuts):
        return False
    masks = ([sample.columns.passing_in(cut, rows) for cut in cuts] for rows in (slice(_GLANCE), slice(None)))
    return any((a & b).any() for a, b in masks)


def factorize(request: Request, sample: Sample) -> tuple[Factor, ...]:
    """Whether two cuts overlap is seen from their text, or else from the data. The split changes only the speed."""
    slots = zip(request.slots, request.basis.powers.max(axis=0), strict=True)
    groups = {slot.leg: {slot.leg} for slot, used in slots if used and slot.leg is not None}
    overlap = cache(partial(_overlap, sample))  # the sides often have the same cuts
    for i, j in itertools.combinations(groups, 2):
        a, b = request.legs[i], request.legs[j]
        if a.side == b.side and (not request.kind.separable or overlap(a.particles, b.particles)):
            joined = groups[i] | groups[j]
            groups.update(dict.fromkeys(joined, joined))
    members = dict.fromkeys(tuple(sorted(group)) for group in groups.values())
    return _factors(request, tuple(members), sample.particle_weight is not None)


def can_be_too_large(request: Request) -> bool:
    """Whether it would be refused for events in which all legs of a side share particles."""
    sides = (tuple(k for k, leg in enumerate(request.legs) if leg.side == side) for side in (0, 1))
    return any(Factor(request, members, True).terms > limits.SERIES_TERMS for members in sides if members)

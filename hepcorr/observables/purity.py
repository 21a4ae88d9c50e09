"""Taking fakes out of an observable's mean series, or out of its densities.

Fakes that are Poisson, and independent of the true particles, multiply the mean series by exp Φ. Here
Φ = ⟨Σ w (1 − purity) S⟩ is a sum over single particles, with the S of `legs/kinds.py`. So Φ is subtracted from the
logarithm: yields fall by the purity, and the higher factorial cumulants stay.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from hepcorr.algebra import series
from hepcorr.algebra.series import Basis
from hepcorr.arrays import Array, Floats
from hepcorr.expression import Expression, all_of
from hepcorr.legs import kinds
from hepcorr.legs.moments import FromLog, Moments, ratio
from hepcorr.legs.pairs import Densities, PairRequest
from hepcorr.legs.request import AnyRequest, Leg, Request
from hepcorr.legs.whole_series import particle_terms
from hepcorr.observables.protocol import Corrected

FAKE_SHARE = Expression("name", value="1 - purity", text="1 - purity")
"""A column that the maps provide. No config can spell its name."""


def _of_fakes(variables: Iterable[Expression | None]) -> Expression:
    """Their product, times each particle's chance to be fake."""
    product = FAKE_SHARE
    for variable in filter(None, variables):
        product = Expression("*", (Expression("once", (product,)), variable), text=f"({product}) * ({variable})")
    return product


def _fakes_in(leg: Leg) -> Leg:
    return replace(leg, variable=_of_fakes([leg.variable]))


def widened(request: AnyRequest) -> AnyRequest:
    """With the sums that it takes to remove the fakes, where these belong in the request itself."""
    if isinstance(request, PairRequest):
        return replace(request, legs=(*request.legs, *map(_fakes_in, request.legs)))
    if isinstance(request, Request) and request.kind.centres_q and not request.eventwise:
        # A tuple with some fakes in it is a smaller true one. The other kinds keep all lower orders anyway.
        return replace(request, orders=frozenset(Basis.below(request.orders).monomials), watched=request.contributions)
    return request


class _Term(NamedTuple):
    """One coefficient of Φ is `factor` times the mean of the first-order `request`."""

    coefficient: int
    factor: float
    request: Request


def fake_terms(request: AnyRequest) -> Iterator[_Term]:
    """The coefficients of Φ that are not 0."""
    if not isinstance(request, Request) or request.eventwise:
        return
    for term in particle_terms(request, request.basis):
        cut = all_of(*(request.legs[k].particles for k in term.legs))
        leg = Leg(cut, _of_fakes(term.variables), term.side, term.harmonic or None)
        kind = kinds.DEVIATES if term.harmonic else kinds.MOMENTS
        of_fakes = Request(kind, (leg,), frozenset({(1,)}), request.windows)
        yield _Term(request.basis.index[term.monomial], term.number, of_fakes)


@dataclass(frozen=True)
class WithoutFakes:
    """The step that subtracts Φ. An event-wise average has no such form, and goes through unchanged."""

    measured: Sequence[AnyRequest]
    """The observable's requests, each `widened`."""

    key = "purity"
    heading = ""
    output = None
    given_by_class = ()

    @cached_property
    def _terms(self) -> list[list[_Term]]:
        return [list(fake_terms(request)) for request in self.measured]

    @cached_property
    def requests(self) -> list[Request]:
        return list(dict.fromkeys(term.request for terms in self._terms for term in terms))

    def apply(self, moments: Sequence[Any], own: Sequence[Moments], classes: Sequence[int]) -> Corrected:
        return Corrected(self.following(moments, own, np.zeros(1)))

    def following(self, moments: Sequence[Any], own: Sequence[Moments], variance: Floats) -> list[Any]:
        """The true moments, if the fakes follow a volume that has this relative variance in each class.

        That is to first order in the variance, and not for deviates. It shows what rests on their being Poisson.
        """
        means = {one.request: ratio(one.sums[1], one.sums[0].real) for one in own}
        found: list[Any] = []
        for measured, terms in zip(moments, self._terms, strict=True):
            if isinstance(measured, Densities):
                found.append(_TrueDensities(**vars(measured), variance=variance[:, None, None, None]))
                continue
            fakes = np.zeros_like(measured.sums)
            for k, factor, request in terms:
                fakes[k] = factor * means[request]
            if measured.request.kind.centres_q:
                found.append(_true_deviates(measured, fakes) if terms else measured)
                continue
            if variance.any():
                fakes += variance[:, None, None] * series.product(
                    measured.request.basis, measured.log - fakes / 2, fakes
                )
            found.append(FromLog.of(measured, measured.log - fakes))
        return found


def _true_deviates(measured: Moments, fakes: Array) -> Moments:
    """The sums times exp(−Φ). They are of q − q₀, while `fakes` has those of q."""
    basis, sums = measured.request.basis, measured.sums
    for term, q0 in zip(measured.request.references, measured.references, strict=True):
        counting = (*term[1:], 0)  # the leg's u comes just before its v
        fakes[basis.index[term]] -= q0 * fakes[basis.index[counting]]
    for k in np.flatnonzero(basis.degrees == 1).tolist():
        sums = series.times_exp(basis, sums, basis.monomials[k], -fakes[k])
    # A number of tuples is a denominator, which stays 0 if there was none.
    counts = ~basis.powers[:, 1::2].any(axis=1)
    sums[counts] *= measured.sums[counts] != 0
    return replace(measured, sums=sums)


@dataclass(frozen=True, kw_only=True)
class _TrueDensities(Densities):
    """ρ₁ loses the fakes, and ρ₂ − ρ₁ρ₁ stays."""

    variance: Floats

    def single(self, leg: Leg) -> Floats:
        return super().single(leg) - super().single(_fakes_in(leg))

    def pair(self, a: Leg, b: Leg) -> Floats:
        measured = super().pair(a, b)
        with_fakes = self.outer(super().single(a), super().single(b)) - self.product(a, b)
        true = measured - (1 + self.variance) * with_fakes
        is_denominator = self.request.exact_zeros and a.variable is None and b.variable is None
        return np.where(measured == 0, 0, true) if is_denominator else true

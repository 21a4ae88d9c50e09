"""The tracks that are kept out of the power sums, and multiplied in one by one. `legs/cancellation.py` says why.

Each event is judged by its own tracks, so its result does not depend on the other events of the array.
"""

import math
from collections.abc import Sequence

import numpy as np

from hepcorr.algebra import series
from hepcorr.algebra.series import Basis, Monomial
from hepcorr.arrays import Array, Floats, Ints, Mask
from hepcorr.legs.recipe import Recipe
from hepcorr.reduce.jagged.particles import Particles, per_event

_GOLDEN = (math.sqrt(5) - 1) / 2  # its multiples, modulo 1, scatter evenly


def _variables(recipe: Recipe, particles: Particles) -> list[Array | None]:
    """What multiplies each variable of the series in a particle's S: q, or being in the leg, or nothing."""
    return [
        None if slot.leg is None else (particles.q if carries_q else particles.inside)[slot.leg]
        for slot, carries_q in zip(recipe.slots, recipe.carries_q, strict=True)
    ]


def find(recipe: Recipe, particles: Particles) -> Mask:
    """The hard tracks: those far above their event's bulk, and all those of a small leg.

    A leg with too few tracks for a tuple is small. So it leaves no rounding noise: its tuple sums are exactly 0.
    """
    hard = np.zeros(len(particles.weight), np.bool_)
    if recipe.can_cancel or (recipe.kind.exact_zeros and recipe.degree > 1):
        for variable in _variables(recipe, particles):
            if variable is not None:
                size = np.abs(particles.weight * variable if recipe.weighted else variable)
                if ((ceiling := _ceiling(recipe, size, particles)) < np.inf).any():
                    hard |= size > np.repeat(ceiling, particles.counts)
    return hard


def _ceiling(recipe: Recipe, size: Array, particles: Particles) -> Floats:
    """For each event, the size above which a track is hard. It is infinite where none is."""
    # Where many tracks are large, they make tuples among themselves, and it takes a still larger one to be hard.
    rank, ratio = 2 * recipe.degree, recipe.limits.hard_ratio
    counts, in_leg = particles.counts, particles.number(size != 0)
    large_enough = (in_leg >= max(rank + 1, recipe.limits.min_tracks_in_fullest_leg)) | (in_leg == 0)
    ceiling = np.where(large_enough, np.inf, 0.0)
    if recipe.can_cancel and large_enough.any():
        # The bulk is the track of that rank. It need be found only in events with few tracks near their largest.
        near_largest = size >= np.repeat(per_event(size, counts, np.maximum) / ratio, counts)
        uneven = np.flatnonzero(large_enough & (in_leg > 0) & (particles.number(near_largest) <= rank))
        first = np.cumsum(counts) - counts
        for count in np.unique(counts[uneven]):
            events = uneven[counts[uneven] == count]
            table = size[first[events, None] + np.arange(count)]
            ceiling[events] = ratio * np.partition(table, -1 - rank, axis=1)[:, -1 - rank]
    return ceiling


def multiply_in(recipe: Recipe, product: Array, particles: Particles) -> Array:
    """product[coefficient, event] times the factor 1 + w S of each of these particles."""
    counts = particles.counts
    if not counts.any():
        return product
    monomials = [recipe.basis.monomials[k] for k in recipe.terms]
    terms = np.array(_terms(recipe, particles))[:, scattered(counts)]
    return multiply_terms(recipe.basis, product, monomials, terms, counts)


def scattered(counts: Ints) -> Ints:
    """An order of each event's particles. From tracks sorted by q, a product would grow large and cancel later."""
    first = np.repeat(np.cumsum(counts) - counts, counts)
    turns = (np.arange(len(first)) - first) * _GOLDEN
    return np.argsort(first + (turns - np.floor(turns)), kind="stable")


def multiply_terms(basis: Basis, product: Array, monomials: Sequence[Monomial], terms: Array, counts: Ints) -> Array:
    """product[coefficient, event] times each 1 + Σ terms[term, factor] t^monomial. An event has `counts` factors."""
    places = [series.quotients(basis, monomial) for monomial in monomials]
    # With the fullest events first, those that still have a factor at some turn are a slice.
    events = np.argsort(-counts, kind="stable")
    firsts = (np.cumsum(counts) - counts)[events]
    product = product.take(events, axis=1).astype(np.result_type(product, terms), copy=False)
    for turn in range(counts.max()):
        unfinished = product[:, : np.count_nonzero(counts > turn)]
        before = unfinished.copy()
        for (targets, sources), term in zip(places, terms[:, firsts[: unfinished.shape[1]] + turn], strict=True):
            unfinished[targets] += before[sources] * term
    return product.take(np.argsort(events), axis=1)


def _terms(recipe: Recipe, particles: Particles) -> list[Array]:
    """Each term of w S, for all particles."""
    w = particles.weight
    variables = [1 if own is None else own for own in _variables(recipe, particles)]
    return [
        recipe.particle[k] * w * math.prod(x**n for x, n in zip(variables, recipe.basis.monomials[k], strict=True) if n)
        for k in recipe.terms
    ]

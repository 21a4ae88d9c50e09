"""The tracks that are kept out of the power sums, and multiplied in one by one. `legs/cancellation.py` says why.

Each event is judged by its own tracks, so its result does not depend on the other events of the array.
"""

import math
from collections.abc import Sequence

import awkward as ak
import numpy as np

from hepcorr.algebra import series
from hepcorr.algebra.series import Basis, Monomial
from hepcorr.arrays import Array, Floats, Ints
from hepcorr.legs.recipe import Recipe
from hepcorr.reduce.jagged.particles import Particles

_GOLDEN = (math.sqrt(5) - 1) / 2  # its multiples, modulo 1, scatter evenly


def _variables(recipe: Recipe, particles: Particles) -> list[ak.Array | None]:
    """What multiplies each variable of the series in a particle's S: q, or being in the leg, or nothing."""
    return [
        None if slot.leg is None else (particles.q if carries_q else particles.inside)[slot.leg]
        for slot, carries_q in zip(recipe.slots, recipe.carries_q, strict=True)
    ]


def find(recipe: Recipe, particles: Particles) -> ak.Array:
    """A jagged mask of the hard tracks: those far above their event's bulk, and all those of a small leg.

    A leg with too few tracks for a tuple is small. So it leaves no rounding noise: its tuple sums are exactly 0.
    """
    hard = ak.zeros_like(particles.weight, dtype=np.bool_)
    if recipe.can_cancel or (recipe.kind.exact_zeros and recipe.degree > 1):
        for variable in _variables(recipe, particles):
            if variable is not None:
                size = abs(particles.weight * variable)
                hard = hard | (size > _ceiling(recipe, size))
    return hard


def _ceiling(recipe: Recipe, size: ak.Array) -> Floats:
    """For each event, the largest size of a soft track."""
    # Where many tracks are large, they make tuples among themselves, and it takes a still larger one to be hard.
    rank = 2 * recipe.degree
    large_enough = np.asarray(ak.count_nonzero(size, axis=1)) >= max(rank + 1, recipe.limits.min_tracks_in_fullest_leg)
    ceiling = np.where(large_enough, np.inf, 0.0)
    if recipe.can_cancel and large_enough.any():
        bulk = ak.sort(size[large_enough], ascending=False, stable=False)[:, rank]
        ceiling[large_enough] = recipe.limits.hard_ratio * np.asarray(bulk)
    return ceiling


def multiply_in(recipe: Recipe, product: Array, particles: Particles) -> Array:
    """product[coefficient, event] times the factor 1 + w S of each of these particles."""
    counts = np.asarray(ak.num(particles.weight))
    if not counts.any():
        return product
    monomials = [recipe.basis.monomials[k] for k in recipe.terms]
    terms = np.array(_terms(recipe, particles))[:, scattered(counts)]
    return multiply_terms(recipe.basis, product, monomials, terms, counts)


def scattered(counts: Ints) -> Ints:
    """An order of each event's particles. From tracks sorted by q, a product would grow large and cancel later."""
    place = ak.local_index(ak.unflatten(np.zeros(counts.sum()), counts))
    return np.asarray(ak.flatten(ak.argsort(place * _GOLDEN % 1) + (np.cumsum(counts) - counts)))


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
    """Each term of w S, for all particles in one flat array."""
    w = np.asarray(ak.flatten(particles.weight))
    variables = [1 if own is None else np.asarray(ak.flatten(own)) for own in _variables(recipe, particles)]
    return [
        recipe.particle[k] * w * math.prod(x**n for x, n in zip(variables, recipe.basis.monomials[k], strict=True) if n)
        for k in recipe.terms
    ]

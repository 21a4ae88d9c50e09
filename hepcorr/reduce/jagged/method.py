"""The method: from the particles of each event to all of its tuple sums, with no loop over tuples.

Give each particle the factor 1 + w q t, and multiply them out. For an event with three particles and w = 1:

    (1 + q₁t)(1 + q₂t)(1 + q₃t) = 1 + (q₁ + q₂ + q₃) t + (q₁q₂ + q₁q₃ + q₂q₃) t² + q₁q₂q₃ t³

The coefficient of t^k has every set of k distinct particles once, so k! times it is the tuple sum. The logarithm
of a product is a sum over the particles, and it holds nothing but power sums:

    Σ log(1 + w q t) = t Σ w q − t² Σ (w q)² / 2 + t³ Σ (w q)³ / 3 − …

So the event's series is the exponential of that. With several legs, each has its own t, the factor is
1 + w (q_a t_a + q_b t_b + …), and the logarithm has mixed power sums such as Σ w² q_a q_b. `legs/kinds.py` has
the other factors that observables use, and a `Recipe` lists the terms of the logarithm for any of them.
"""

import functools
import itertools
import operator

import numpy as np

from hepcorr.algebra import series
from hepcorr.algebra.series import Monomial
from hepcorr.arrays import Array
from hepcorr.legs.recipe import Recipe
from hepcorr.reduce.jagged import hard_tracks
from hepcorr.reduce.jagged.particles import Particles, per_event


def event_series(recipe: Recipe, particles: Particles, log_reference: Array | float = 0.0) -> Array:
    """series[coefficient, event] of the product of the particles' factors, times exp(−log_reference)."""
    hard = hard_tracks.find(recipe, particles)
    of_soft_tracks = series.exp(recipe.basis, logarithm(recipe, particles[~hard]) - log_reference)
    return hard_tracks.multiply_in(recipe, of_soft_tracks, particles[hard])


def logarithm(recipe: Recipe, particles: Particles) -> Array:
    """log[coefficient, event] of Σ log(1 + w S) over the particles."""
    sums = _power_sums(particles, {powers for _, powers in recipe.logarithm})
    log = np.zeros((len(recipe.basis), len(particles.counts)), np.result_type(np.float64, *sums.values()))
    for (coefficient, powers), number in recipe.logarithm.items():
        log[coefficient] += number * sums[powers]
    return log


def _power_sums(particles: Particles, wanted: set[Monomial]) -> dict[Monomial, Array]:
    """Each event's Σ ∏ column^power, such as Σ w² q, for each tuple of powers."""
    # raised[k][n − 1] is column k to the power n.
    raised = [
        list(itertools.accumulate([column] * max((powers[k] for powers in wanted), default=0), operator.mul))
        for k, column in enumerate(particles.columns)
    ]
    sums, counts = {}, particles.counts
    for powers in wanted:
        factors = [raised[k][n - 1] for k, n in enumerate(powers) if n]
        sums[powers] = per_event(functools.reduce(operator.mul, factors), counts) if factors else counts
    return sums

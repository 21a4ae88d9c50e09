"""Whether a point's error can be believed. docs/reliability.md has the method, and docs/validation.md its tests."""

from enum import IntFlag, auto

import numpy as np

from hepcorr.algebra.jackknife import FULL, REPLICAS, Estimate, bias_of, errors_of, largest_share, rounding_of
from hepcorr.arrays import Array, Floats, Ints, Mask
from hepcorr.legs.tails import CONCENTRATION, SCARCITY, SKEWNESS

# Up to order 2, and above it. The higher the order, the more of the tail a sample has not seen.
MOST_SKEWNESS = 0.25, 0.14
MOST_CONCENTRATION = 0.12, 0.07
FEWEST_SUBSAMPLES = 8
MOST_SHIFT = 0.3  # errors, by which a bias or rounding may move a value
LEAST_UNDER_ROOT = 4  # errors, by which a cumulant must differ from 0 for its root to have a Gaussian error
MOST_LEFT_OUT = 0.05  # of a class's events
_BY_CHANCE = 1e-6  # the share of sound points in which one subsample seems to dominate


class Flaw(IntFlag):
    """Why a point is unreliable."""

    TAIL = auto()
    """A few events decide it."""
    FEW = auto()
    """Few subsamples have a tuple for it."""
    BIAS = auto()
    """It is so far from linear in the sums that the size of the sample shows in it."""
    ROUNDING = auto()
    ROOT = auto()
    """It is a root of something that may be 0. The eighth root of 2σ of noise would seem to be 16σ from 0."""
    NEIGHBOURS = auto()
    """A few events decide a lower order, or most of its scan."""
    LEFT_OUT = auto()
    """The fine classes that do not count hold much of the class, and are not a random part of it."""


def dominated(rows: Floats, errors: Floats, by_chance: float) -> Mask:
    """Where one subsample has more of the squared error than it has with that chance if all are Gaussian."""
    estimate = Estimate(rows[FULL], rows[REPLICAS])
    count = len(estimate.replicas)
    if count <= 3:
        return np.zeros(rows.shape[1:], np.bool_)
    most = (1 - (by_chance / count) ** (2 / (count - 2))) * (count - 1) / count
    return np.asarray((largest_share(estimate) > max(0.5, most)) & (errors > 1e3 * rounding_of(rows)))


def is_exact(rows: Floats, errors: Floats) -> Mask:
    """A sum rule holds in every event, however uneven the events are."""
    size = np.abs(rows[FULL])
    return np.asarray(errors <= np.clip(1e3 * rounding_of(rows), 1e-13 * size, 1e-6 * size))


def _flags(found: dict[Flaw, Mask]) -> Array:
    return np.asarray(sum(np.uint8(flaw) * where for flaw, where in found.items()), np.uint8)


def flaws_from_symptoms(symptoms: Floats, orders: Ints, exact: Mask) -> Array:
    """`symptoms` has the axis of the symptoms in place of the replicas, and `orders` has the order of each point."""
    even = symptoms[SKEWNESS] < np.where(orders <= 2, *MOST_SKEWNESS)
    even &= symptoms[CONCENTRATION] < np.where(orders <= 2, *MOST_CONCENTRATION)
    return _flags({Flaw.TAIL: ~even & ~exact, Flaw.FEW: ~(-symptoms[SCARCITY] >= FEWEST_SUBSAMPLES)})


def flaws_from_root(radicand: Floats) -> Array:
    errors = errors_of(radicand)
    return _flags({Flaw.ROOT: np.abs(radicand[FULL]) < LEAST_UNDER_ROOT * errors})


def flaws_from_loss(left_out: Floats) -> Array:
    return _flags({Flaw.LEFT_OUT: left_out > MOST_LEFT_OUT})


def flaws_from_replicas(rows: Floats, weights: Floats, centre: Floats) -> Array:
    """`weights` is ΣW for each subsample, and then along the axes of events.

    If the values had no bias, the replicas would scatter about `centre`.
    """
    values, errors, rounding = rows[FULL], errors_of(rows), rounding_of(rows)
    weights = weights.reshape(weights.shape + (1,) * (rows.ndim - weights.ndim))
    bias = bias_of(rows, weights) - (len(weights) - 1) * np.nan_to_num(centre - values)
    is_statistical = (errors > 1e3 * rounding) & ~is_exact(rows, errors)
    found = {
        Flaw.TAIL: dominated(rows, errors, _BY_CHANCE) & is_statistical,
        Flaw.FEW: np.isnan(errors) | ((weights != 0).sum(axis=0) < FEWEST_SUBSAMPLES),
        Flaw.BIAS: (np.abs(bias) > MOST_SHIFT * errors) & is_statistical,
        Flaw.ROUNDING: rounding > np.maximum(MOST_SHIFT * errors, 1e-6 * np.abs(values)),
    }
    return _flags(found)

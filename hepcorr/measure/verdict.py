"""Whether a point's error can be believed. docs/errors.md has the method, and how well it does."""

from enum import IntFlag, auto

import numpy as np

from hepcorr.arrays import Array, Floats, Mask
from hepcorr.legs.tails import CONCENTRATION, SCARCITY, SKEWNESS
from hepcorr.measure.jackknife import FULL, REPLICAS, Estimate, largest_share, rounding_of

MOST_SKEWNESS = 0.14
MOST_CONCENTRATION = 0.05
FEWEST_SUBSAMPLES = 8
MOST_SHIFT = 0.3  # errors, by which a bias or rounding may move a value
_BY_CHANCE = 1e-6  # the share of sound points in which one subsample seems to dominate


class Doubt(IntFlag):
    """Why a point is unreliable."""

    TAIL = auto()
    """A few events decide it."""
    FEW = auto()
    """Few subsamples have a tuple for it."""
    BIAS = auto()
    """It is so far from linear in the sums that the size of the sample shows in it."""
    ROUNDING = auto()


def dominated(rows: Floats, by_chance: float) -> Mask:
    """Where one subsample has more of the squared error than it has with that chance if all are Gaussian."""
    estimate = Estimate(rows[FULL], rows[REPLICAS])
    count = len(estimate.replicas)
    if count <= 3:
        return np.zeros(rows.shape[1:], np.bool_)
    most = (1 - (by_chance / count) ** (2 / (count - 2))) * (count - 1) / count
    return np.asarray((largest_share(estimate) > max(0.5, most)) & (estimate.errors > 1e3 * rounding_of(rows)))


def doubts_of(rows: Floats, weights: Floats, symptoms: Floats | None = None) -> Array:
    """The `Doubt` of each point.

    `weights` is ΣW for each subsample, and then for each class if the points have that axis. `symptoms` has the axis
    of the symptoms first. Without it, only what the replicas show is judged.
    """
    values, errors, rounding = rows[FULL], Estimate(rows[FULL], rows[REPLICAS]).errors, rounding_of(rows)
    weights = weights.reshape(weights.shape + (1,) * (rows.ndim - weights.ndim))
    bias = ((1 - weights / weights.sum(axis=0)) * (rows[REPLICAS] - values)).sum(axis=0)
    # A sum rule holds in every event, however uneven the events are.
    exact = (errors == 0) | (errors <= np.minimum(1e3 * rounding, 1e-6 * np.abs(values)))
    tail, few = dominated(rows, _BY_CHANCE), np.isnan(errors) | ((weights != 0).sum(axis=0) < FEWEST_SUBSAMPLES)
    if symptoms is not None:
        tail |= ~((symptoms[SKEWNESS] < MOST_SKEWNESS) & (symptoms[CONCENTRATION] < MOST_CONCENTRATION))
        few |= ~(-symptoms[SCARCITY] >= FEWEST_SUBSAMPLES)
    found = {
        Doubt.TAIL: tail & ~exact,
        Doubt.FEW: few,
        Doubt.BIAS: (np.abs(bias) > MOST_SHIFT * errors) & (errors > 1e3 * rounding) & ~exact,
        Doubt.ROUNDING: rounding > np.maximum(MOST_SHIFT * errors, 1e-6 * np.abs(values)),
    }
    return np.asarray(sum(np.uint8(doubt) * where for doubt, where in found.items()), np.uint8)

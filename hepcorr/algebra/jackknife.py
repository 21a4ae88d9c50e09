"""The delete-one-subsample jackknife."""

from dataclasses import dataclass
from types import ModuleType
from typing import Any

import numpy as np

from hepcorr.arrays import Array, Floats
from hepcorr.jit.optional import kernels_for

# Along a replica axis come the full sample, the full sample with its last digits shaken, and the replicas.
FULL, SHAKEN, REPLICAS = 0, 1, slice(2, None)
_SHAKE = 1024  # times the rounding: a shake of the last digit alone might change nothing
_FEW = 200  # sums of a subsample
_UNDERFLOW = 1e-320  # what a sum may have lost in terms that were too small for float64


def replicas_of(sums: Array, combine: np.ufunc = np.add) -> Array:
    """From the axes (class, subsample, ...) to (class, replica, ...).

    The other subsamples are added up: taking one from the total would lose the digits of the rest to
    a dominant one.
    """
    rows = np.empty((len(sums), sums.shape[1] + 2, *sums.shape[2:]), sums.dtype)
    left_out = rows[:, REPLICAS]
    rows[:, FULL] = left_out[:, 0] = 0
    if sums[:, 0].size <= _FEW:
        above = combine.accumulate(np.concatenate([rows[:, [FULL]], sums[:, ::-1]], axis=1), axis=1)
        left_out[:, 1:], rows[:, [FULL, SHAKEN]] = combine.accumulate(sums[:, :-1], axis=1), above[:, -1:]
        combine(left_out, above[:, -2::-1], out=left_out)
        return rows
    # For more, NumPy's own `accumulate` is several times slower along an axis that is not the last.
    for k in range(1, sums.shape[1]):
        combine(left_out[:, k - 1], sums[:, k - 1], out=left_out[:, k])
    above = rows[:, FULL]
    for k in reversed(range(sums.shape[1])):
        combine(left_out[:, k], above, out=left_out[:, k])
        combine(above, sums[:, k], out=above)
    rows[:, SHAKEN] = above
    return rows


def _kernels(sums: Floats) -> ModuleType | None:
    """NumPy keeps up as long as the sums fit the processor's cache, so a number counts for less than usual."""
    return kernels_for(sums.size // 4, "hepcorr.algebra.jackknife_kernels") if sums.dtype == np.float64 else None


def shaken_replicas_of(sums: Floats, seed: int = 0) -> Floats:
    """How far a value moves with the last digits of its sums shows how much of it is rounding.

    Sums that will be subtracted from each other need different seeds.
    """
    if kernels := _kernels(sums):
        rows, size = np.empty((len(sums), sums.shape[1] + 2, *sums.shape[2:])), np.empty(sums[:, 0].shape)
        kernels.leave_one_out(*map(_flat_from_third_axis, (sums, rows)), size.reshape(len(sums), -1))
    else:
        rows, size = replicas_of(sums), np.abs(sums).sum(axis=1)
    rounding = np.finfo(np.float64).eps * size + _UNDERFLOW * (size > 0)
    rows[:, SHAKEN] = rows[:, FULL] + _SHAKE * np.random.default_rng(seed).uniform(-2, 2, rows.shape[2:]) * rounding
    return rows


def largest_sizes(sums: Floats) -> Floats:
    """From the axes (class, subsample, ...) to the largest |sum| of any subsample, as (class, ...)."""
    if not (kernels := _kernels(sums)):
        return np.asarray(np.abs(sums).max(axis=1))
    sizes = np.zeros(sums[:, 0].shape)
    kernels.largest_sizes(_flat_from_third_axis(sums), sizes.reshape(len(sums), -1))
    return sizes


def _flat_from_third_axis(array: Floats) -> Floats:
    return np.require(array, requirements=["C", "W"]).reshape(*array.shape[:2], -1)


def rounding_of(rows: Floats) -> Floats:
    """An estimate of the rounding error of values that have the replica axis first."""
    return np.asarray(np.abs(rows[SHAKEN] - rows[FULL]) / _SHAKE)


@dataclass(frozen=True)
class Estimate:
    """Values, with the jackknife replicas that their errors come from."""

    values: Any
    replicas: Floats
    """The values with each subsample left out, along the first axis."""

    @property
    def errors(self) -> Any:
        """σ² = (S − 1)/S Σ (θ_s − mean θ)² over the S replicas; NaN if the value or a replica is."""
        scale, squares = _scaled_squares(self)
        return np.where(np.isnan(self.values), np.nan, scale * np.sqrt(squares.sum(axis=0)))[()]

    @property
    def covariance(self) -> Floats:
        """Between the flattened values. Its rank is below the number of subsamples."""
        return covariance(self, self)

    def __repr__(self) -> str:
        return f"Estimate(values={self.values}, errors={self.errors})"


def errors_of(rows: Floats) -> Floats:
    """Of values that have the replica axis first."""
    return np.asarray(Estimate(rows[FULL], rows[REPLICAS]).errors)


def bias_of(rows: Floats, weights: Floats) -> Floats:
    """Σ (1 − h_s)(θ_s − θ), with h_s a subsample's share of ΣW. `weights` has the first axes of `rows[REPLICAS]`."""
    weights = weights.reshape(weights.shape + (1,) * (rows.ndim - weights.ndim))
    return np.asarray(((1 - weights / weights.sum(axis=0)) * (rows[REPLICAS] - rows[FULL])).sum(axis=0))


def _deviations(estimate: Estimate) -> Floats:
    count = len(estimate.replicas)
    with np.errstate(invalid="ignore"):
        return np.asarray((estimate.replicas - estimate.replicas.mean(axis=0)) * np.sqrt((count - 1) / count))


def _scaled_squares(estimate: Estimate) -> tuple[Floats, Floats]:
    """A unit for each value, and its squared deviations in that unit. An error of 1e-200 has no square in float64."""
    deviations = _deviations(estimate)
    scale = np.ldexp(0.5, np.frexp(np.abs(deviations).max(axis=0))[1])
    return scale, (deviations / scale) ** 2


def covariance(a: Estimate, b: Estimate) -> Floats:
    left, right = (_deviations(estimate).reshape(len(estimate.replicas), -1) for estimate in (a, b))
    return np.asarray(left.T @ right)


def largest_share(estimate: Estimate) -> Floats:
    """The share of each squared error that comes from one subsample."""
    _, squares = _scaled_squares(estimate)
    with np.errstate(invalid="ignore"):
        return np.asarray(squares.max(axis=0) / squares.sum(axis=0))

"""Whether a result of the tracks agrees with that of the truth.

Both come from the same events and subsamples, so the replicas of their difference give its error. With 32 subsamples
a covariance matrix cannot be inverted. So each point is tested by itself, and so is the mean pull of each order,
which sees a small shift that many points share. Chances are multiplied by the number of tests, which is on the safe
side whatever their correlations. The origin of a map, where merged and split tracks show, has half of the chance to
itself, so that hundreds of other bins do not raise its limit.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from statistics import NormalDist

import numpy as np

from hepcorr.algebra.jackknife import FULL, REPLICAS, Estimate, rounding_of
from hepcorr.arrays import Floats, Mask
from hepcorr.axes import Role
from hepcorr.measure.constancy import gaussian_equivalent
from hepcorr.measure.measurement import Measurement

BY_CHANCE = 0.01  # that any result of a sound correction is said not to close, at most
CLOSES, WITHIN_MAPS = "closes", "closes within the maps' errors"
ONLY_RELIABLE = "closes only at its reliable points"
FAILS, UNTESTED = "does not close", "not tested"


@dataclass(frozen=True)
class Difference:
    """Of one result from its truth. `freedom` is the number of subsamples with events, less 1, for each point."""

    ours: Measurement
    truth: Measurement
    freedom: Floats

    @cached_property
    def estimate(self) -> Estimate:
        with np.errstate(invalid="ignore"):
            rows = self.ours.rows - self.truth.rows
        return Estimate(rows[FULL], rows[REPLICAS])

    @cached_property
    def errors(self) -> Floats:
        """No smaller than the rounding, which is all that a sum rule has."""
        rounding = 1e3 * np.fmax(rounding_of(self.ours.rows), rounding_of(self.truth.rows))
        floor = np.fmax(np.fmax(rounding, 1e-12 * np.abs(self.truth.estimate.values)), 1e-300)
        return np.asarray(np.maximum(self.estimate.errors, floor))

    @cached_property
    def pulls(self) -> Floats:
        with np.errstate(all="ignore"):
            return np.asarray(self.estimate.values / self.errors)

    @cached_property
    def judged(self) -> Mask:
        """The points whose errors can be believed on both sides."""
        return np.asarray(np.isfinite(self.pulls) & ~self.ours.marked & ~self.truth.marked & (self.freedom > 0))

    @cached_property
    def orders(self) -> list[Mask]:
        """The points of each order, or all points."""
        axis, shape = self.truth.order_axis, self.pulls.shape
        index = np.zeros(shape) if axis is None else np.indices(shape)[self.truth.axes.index(axis)]
        return [index == k for k in range(len(axis) if axis else 1)]

    @cached_property
    def origin(self) -> Mask:
        """The bins of a map in which both differences are 0."""
        origin = np.zeros(self.pulls.shape, np.bool_)
        if self.truth.is_map:
            axes = self.truth.axes
            origin[tuple(own.positions.index(0) if own.role == Role.DIFFERENCE else slice(None) for own in axes)] = True
        return origin

    def _tests(self, among: Mask) -> tuple[Floats, Floats, Mask]:
        """Student's t of each test, its degrees of freedom, and whether it is that of an origin."""
        judged = self.judged & among
        tests = [(self.pulls[judged], self.freedom[judged], self.origin[judged])]
        for group in *self.orders, self.origin:
            if (points := judged & group).sum() > 1:
                mean = Estimate(
                    self.pulls[points].mean(), (self.estimate.replicas[:, points] / self.errors[points]).mean(axis=1)
                )
                # Where the points must add up to a constant, their mean has no error, and tests nothing.
                t = mean.values / max(mean.errors, 0.3 / math.sqrt(points.sum()))
                tests.append(
                    (np.array([t]), self.freedom[points].min(keepdims=True), np.array([self.origin[points].all()]))
                )
        t, freedom, at_origin = map(np.concatenate, zip(*tests, strict=True))
        return t, freedom, at_origin

    def worst(self, among: Mask) -> float:
        """The largest deviation of a judged point, or of an order's mean, in errors. NaN if none is judged."""
        t = self._tests(among)[0]
        return float(np.abs(t).max()) if len(t) else math.nan

    def _are_far(self, t: Floats, freedom: Floats, at_origin: Mask, by_chance: float) -> Mask:
        """Errors come from few subsamples, so a pull follows Student's t."""
        counts = np.bincount(self._tests(self.judged)[2], minlength=2)
        chances = by_chance / (2 if counts.all() else 1) / counts.clip(min=1)
        usual, of_origin = (-NormalDist().inv_cdf(chance / 2) for chance in chances)
        sigmas = gaussian_equivalent(np.abs(t).clip(max=1e100), freedom)
        return np.asarray(~(sigmas <= np.where(at_origin, of_origin, usual)))

    def passes(self, by_chance: float, widened: float = 1, among: Mask | None = None) -> bool:
        """With errors that are `widened`."""
        t, freedom, at_origin = self._tests(self.judged if among is None else among)
        return not self._are_far(t / widened, freedom, at_origin, by_chance).any()

    def far_off(self, by_chance: float, widened: float = 1) -> Mask:
        """The points that are past the limit, whether or not they are judged."""
        far = np.isfinite(self.pulls) & (self.freedom > 0)
        far[far] = self._are_far(self.pulls[far] / widened, self.freedom[far], self.origin[far], by_chance)
        return np.asarray(far)

    def verdict(self, by_chance: float, widened: float = 1) -> str:
        """`widened` is the most by which the maps' own errors can enlarge those of the difference."""
        if not self.judged.any():
            return UNTESTED
        if not self.passes(by_chance, widened):
            return FAILS
        if self.far_off(by_chance, widened).any():
            return ONLY_RELIABLE
        return CLOSES if self.passes(by_chance) else WITHIN_MAPS


def widening(generated: int, in_maps: int) -> float:
    """The most by which noisy maps can enlarge the error of a difference from the truth.

    That error is the noise of the detector's losses. The part of it that the numbers of tracks in a map's bins
    explain came into the map too, from a sample of another size. For a yield that is all of it.
    """
    return math.sqrt(1 + generated / in_maps)

"""What the references of a request should be, by one chunk of events.

A reference need only be near the mean, but it must stay in the bulk of the tracks. Sums about a mean
that one hard track has pulled away would cancel when they are added to others and moved back. So a
few outliers in an event are clipped. Many are not: they make tuples of their own, and move the event.

A tally has four entries for each reference: the numerator and denominator of the mean, and the same with |w|.
"""

import math
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np

from hepcorr.algebra.series import factorial
from hepcorr.arrays import Array, Floats, Ints, Mask
from hepcorr.expression import Expression, all_of
from hepcorr.legs.request import Request
from hepcorr.legs.scan import Windows
from hepcorr.reduce.reduction import Reduction
from hepcorr.reduce.typical import representative_tracks
from hepcorr.select.sample import Sample

_OUTLYING = 8  # times the size of the bulk
_ENOUGH = 12  # tracks, to tell the bulk from outliers

_BulkFinder: TypeAlias = Callable[[Array], tuple[float, float]]


def size_of(tally: Floats) -> Floats:
    """How much data a tally rests on: its denominator with |w|."""
    return tally[..., 3]


def reference_of(tally: Floats) -> Floats:
    """Weights of both signs may nearly cancel, and put their mean anywhere."""
    chosen = np.where(np.abs(tally[..., 1:2]) > tally[..., 3:] / 4, tally[..., :2], tally[..., 2:])
    return np.asarray(
        np.divide(chosen[..., 0], chosen[..., 1], out=np.zeros(tally.shape[:-1]), where=size_of(tally) > 0)
    )


def _bulk_around_zero(values: Array) -> tuple[float, float]:
    size = float(np.median(np.abs(values[values != 0]))) if values.any() else np.inf
    return -_OUTLYING * size, _OUTLYING * size


def _bulk_around_densest(values: Array) -> tuple[float, float]:
    """From the shortest interval that holds a third of the distinct values."""
    distinct = np.unique(values).astype(np.float64)
    if len(distinct) < 3:
        return -np.inf, np.inf
    widths = distinct[len(distinct) // 3 :] - distinct[: -(len(distinct) // 3)]
    low, width = distinct[widths.argmin()], widths.min()
    return low - _OUTLYING * width, low + (_OUTLYING + 1) * width


def _clipped(values: Array, bulk: tuple[float, float], particles: Ints, sample: Sample, max_outliers: int) -> Array:
    """`values` with the outliers among `particles` clipped, in the events that have fewer than `max_outliers`."""
    low, high = map(values.dtype.type, bulk)
    outliers = particles[(values[particles] < low) | (values[particles] > high)]
    events = np.searchsorted(sample.columns.events.offsets, outliers, side="right")
    lone = outliers[np.bincount(events)[events] < max_outliers]
    if len(lone):
        values = values.copy()
        values[lone] = values[lone].clip(low, high)
    return values


class _Mean(NamedTuple):
    """The mean of a product of powers of variables, over the particles that pass a cut."""

    windows: Windows
    cut: Expression | None
    powers: tuple[tuple[Expression, int], ...]
    max_outliers: int


class Tallier:
    """Tallies references in one chunk. `scale` stands in for each event's |W|."""

    def __init__(self, reduction: Reduction, scale: Floats) -> None:
        self.reduction, self.sample, self.n_classes, self.scale = (
            reduction,
            reduction.sample,
            reduction.n_classes,
            scale,
        )
        # The two sides often differ in their windows alone, and the bins of `versus` in one leg.
        self._known: dict[tuple[bool, _Mean], Floats] = {}
        self._weights: dict[int, Floats | None] = {}

    @cached_property
    def _particles(self) -> Ints:
        return self.sample.particles_of(self.sample.kept[self.scale != 0])

    @cached_property
    def _least_weight(self) -> float:
        """Or 0. It is also of particles that are cut away, and so may be NaN."""
        return 0.0 if (w := self.sample.particle_weight) is None else float(w.min(initial=0))

    @cached_property
    def _bulk_of_weights(self) -> tuple[float, float] | None:
        """None if no weight is outside it."""
        if (w := self.sample.particle_weight) is None:
            return None
        low, high = _bulk_around_zero(w[representative_tracks(self.sample, None, self.sample.active)])
        return None if low <= self._least_weight <= w.max(initial=0) <= high else (low, high)

    def _weight(self, max_outliers: int) -> Floats | None:
        w, bulk = self.sample.particle_weight, self._bulk_of_weights
        if w is not None and bulk and max_outliers not in self._weights:
            w = _clipped(w, bulk, self._particles, self.sample, max_outliers)
        return self._weights.setdefault(max_outliers, w)

    @cached_property
    def _has_negative_weights(self) -> bool:
        w = self.sample.particle_weight
        return w is not None and not self._least_weight >= 0 and bool(((w < 0) & self.sample.active).any())

    def _leg(self, mean: _Mean, bulk_of: _BulkFinder) -> tuple[Mask, Array | None, float]:
        """The leg's particles, their clipped q (None for 1), and how far their mean can be trusted, from 0 to 1."""
        columns = self.sample.columns
        passing = columns.passing(mean.cut)
        some = representative_tracks(self.sample, mean.cut, self.sample.active)
        q: Array | None = None
        if len(mean.powers) == 1 and (own := columns.per_particle(mean.powers[0][0])).dtype == np.bool_:
            q = own  # it has no outliers
        elif mean.powers:
            factors = [columns.for_kernel(variable) for variable, power in mean.powers for _ in range(power)]
            q = math.prod(factors[1:], start=factors[0])
            q = _clipped(q, bulk_of(q[some]), self._particles[passing[self._particles]], self.sample, mean.max_outliers)
        # A handful of tracks says little: their mean counts for next to nothing, and their count needs no reference.
        return passing, q, min(1, len(some) / _ENOUGH) ** _ENOUGH

    def _mean_per_particle(self, mean: _Mean) -> Floats:
        """The tally of q₀ = Σ w q / Σ w, for each class and interval."""
        passing, q, trust = self._leg(mean, _bulk_around_densest)
        w = self._weight(mean.max_outliers)
        sums = sizes = self.reduction.first_sums(mean.windows, passing, w, q, self.scale)[..., ::-1]
        if w is not None and self._has_negative_weights:
            sizes = self.reduction.first_sums(mean.windows, passing, np.abs(w), q, self.scale)[..., ::-1]
        return np.concatenate([sums, sizes], axis=-1) * trust

    def _mean_per_event(self, mean: _Mean) -> Floats:
        """The tally of r = ⟨Σ w q⟩, for each class and interval."""
        passing, q, trust = self._leg(mean, _bulk_around_zero)
        w = self._weight(mean.max_outliers)
        sums = self.reduction.first_sums(mean.windows, passing, w, q, self.scale)[..., ::-1]
        sums[..., 0] *= trust
        sums[..., 1] = np.bincount(self.sample.event_class, self.scale, self.n_classes)[:, None]
        return np.concatenate([sums, sums], axis=-1)

    def tally_of(self, request: Request) -> Floats:
        """tally[class, placement, reference, 4]."""
        windows, max_outliers = request.windows, 2 * max(map(sum, request.orders))
        mean = self._mean_per_particle if request.kind.centres_q else self._mean_per_event
        tally: Floats = np.zeros((self.n_classes, len(windows.placements), len(request.references), 4))
        for k, term in enumerate(request.references):
            slots = zip(request.slots, term, strict=True)
            legs = [(request.legs[slot.leg], power) for slot, power in slots if power and slot.leg is not None]
            variables = tuple((leg.variable, power) for leg, power in legs if leg.variable is not None)
            wanted = _Mean(windows, all_of(*(leg.particles for leg, _ in legs)), variables, max_outliers)
            if (key := (request.kind.centres_q, wanted)) not in self._known:
                self._known[key] = mean(wanted)
            tally[:, :, k] = self._known[key][:, windows.used[legs[0][0].side]]
            tally[:, :, k, ::2] /= factorial(term)
        return tally

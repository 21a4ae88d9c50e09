"""What the references of a request should be, by one chunk of events.

A reference need only be near the mean, but it must stay in the bulk of the tracks. Sums about a mean
that one hard track has pulled away would cancel when they are added to others and moved back. So a
few outliers in an event are clipped. Many are not: they make tuples of their own, and move the event.

A tally has four entries for each reference: the numerator and denominator of the mean, and the same with |w|.
"""

import math
from functools import cache

import numpy as np

from hepcorr.algebra.series import factorial
from hepcorr.arrays import Array, Floats, Ints
from hepcorr.expression import Expression, all_of
from hepcorr.legs.request import Request
from hepcorr.reduce.factors import probe
from hepcorr.reduce.reduction import Reduction
from hepcorr.select.sample import Sample

_OUTLYING = 8  # times the size of the bulk
_ENOUGH = 12  # tracks, to tell the bulk from outliers


def reference_of(tally: Floats) -> Floats:
    """Weights of both signs may nearly cancel, and put their mean anywhere."""
    chosen = np.where(np.abs(tally[..., 1:2]) > tally[..., 3:] / 4, tally[..., :2], tally[..., 2:])
    return np.asarray(
        np.divide(chosen[..., 0], chosen[..., 1], out=np.zeros(tally.shape[:-1]), where=tally[..., 3] > 0)
    )


def _about_zero(values: Array) -> tuple[float, float]:
    size = float(np.median(np.abs(values[values != 0]))) if values.any() else np.inf
    return -_OUTLYING * size, _OUTLYING * size


def _about_densest(values: Array) -> tuple[float, float]:
    """From the shortest interval that holds a third of the distinct values."""
    distinct = np.unique(values).astype(np.float64)
    if len(distinct) < 3:
        return -np.inf, np.inf
    widths = distinct[len(distinct) // 3 :] - distinct[: -(len(distinct) // 3)]
    low, width = distinct[widths.argmin()], widths.min()
    return low - _OUTLYING * width, low + (_OUTLYING + 1) * width


def _clipped(values: Array, bulk: tuple[float, float], particles: Ints, sample: Sample, many: int) -> Array:
    low, high = map(values.dtype.type, bulk)
    outliers = particles[(values[particles] < low) | (values[particles] > high)]
    events = np.searchsorted(sample.columns.events.offsets, outliers, side="right")
    lone = outliers[np.bincount(events)[events] < many]
    if len(lone):
        values = values.copy()
        values[lone] = values[lone].clip(low, high)
    return values


def _particles_of(sample: Sample, events: Ints) -> Ints:
    counts = sample.columns.counts[events]
    found = np.arange(counts.sum()) + np.repeat(sample.columns.events.offsets[events + 1] - np.cumsum(counts), counts)
    return np.asarray(found[sample.active[found]])


def tally_of(request: Request, reduction: Reduction, n_classes: int, scale: Floats) -> Floats:
    """`scale` stands in for each event's |W|."""
    sample, windows = reduction.sample, request.windows
    many = 2 * max(map(sum, request.orders))
    w = sample.particle_weight
    particles = cache(lambda: _particles_of(sample, sample.kept[scale != 0]))
    if w is not None:
        bulk = _about_zero(w[probe(sample.active, sample.active)])
        if not bulk[0] <= w.min(initial=0) <= w.max(initial=0) <= bulk[1]:
            w = _clipped(w, bulk, particles(), sample, many)
    signed = w is not None and request.kind == "deviates" and bool(((w < 0) & sample.active).any())
    sizes_of_w = np.abs(w) if w is not None and signed else None

    @cache  # the two sides often differ in their windows alone
    def of_leg(cut: Expression | None, powers: tuple[tuple[Expression, int], ...]) -> Floats:
        passing = sample.columns.passing(cut)
        probed = probe(passing, sample.active)
        q = None
        if powers:
            factors = [sample.columns.for_kernel(variable) for variable, power in powers for _ in range(power)]
            q = math.prod(factors[1:], start=factors[0])
            bulk = (_about_densest if request.kind == "deviates" else _about_zero)(q[probed])
            q = _clipped(q, bulk, particles()[passing[particles()]], sample, many)
        sums = reduction.first_sums(windows, passing, w, q, scale)[..., ::-1]
        # So few tracks say little: their mean counts for next to nothing, and their count needs no reference.
        trust = min(1, len(probed) / _ENOUGH) ** _ENOUGH
        if request.kind != "deviates":
            sums[..., 0] *= trust
            sums[..., 1] = np.bincount(sample.event_class, scale, n_classes)[:, None]
            return np.concatenate([sums, sums], axis=-1)
        sizes = reduction.first_sums(windows, passing, sizes_of_w, q, scale)[..., ::-1] if signed else sums
        return np.concatenate([sums, sizes], axis=-1) * trust

    tally = np.zeros((n_classes, len(windows.placements), len(request.references), 4))
    for k, term in enumerate(request.references):
        slots = zip(request.slots, term, strict=True)
        legs = [(request.legs[slot.leg], power) for slot, power in slots if power and slot.leg is not None]
        variables = tuple((leg.variable, power) for leg, power in legs if leg.variable is not None)
        tally[:, :, k] = of_leg(all_of(*(leg.particles for leg, _ in legs)), variables)[
            :, windows.used[legs[0][0].side]
        ]
        tally[:, :, k, ::2] /= factorial(term)
    return tally

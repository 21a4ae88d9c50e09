"""The awkward reduction: cuts and windows make the legs' particles, and `method.py` turns those into series."""

import functools
import operator
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import TypeAlias

import hist
import numpy as np

from hepcorr.arrays import Array, Floats, Ints, Mask
from hepcorr.expression import Expression, parse
from hepcorr.legs.pairs import Holes, PairRequest
from hepcorr.legs.recipe import per_tuple, without_q
from hepcorr.legs.request import Leg, Request
from hepcorr.legs.scan import Windows
from hepcorr.legs.tails import add_tally, tally_of_series
from hepcorr.reduce import pairs as pair_counts
from hepcorr.reduce.factors import Factor, factorize
from hepcorr.reduce.holes import add_holes
from hepcorr.reduce.jagged.close_pairs import PlainClosePairLoops
from hepcorr.reduce.jagged.exclusive import ExclusiveSeries
from hepcorr.reduce.jagged.method import event_series
from hepcorr.reduce.jagged.pairs import PlainPairLoops, cells_of
from hepcorr.reduce.jagged.particles import Particles, per_event
from hepcorr.reduce.target import PairTarget, SeriesTarget
from hepcorr.select.sample import Sample

_Factors: TypeAlias = list[tuple[Array, Ints]]
"""Each has series[coefficient, event], and the row of it that goes into each coefficient of the product."""
_BLOCK = 2**16  # so many numbers are multiplied at once, which the processor's cache can hold


class JaggedReduction:
    """`Reduction` says what each method does."""

    def __init__(self, sample: Sample, n_classes: int) -> None:
        self.sample, self.n_classes = sample, n_classes

    def _along(self, windows: Windows, chosen: Mask) -> Floats:
        """What the windows cut on, for the chosen particles."""
        return (np.zeros(len(chosen)) if windows.along is None else self.sample.columns.floats(windows.along))[chosen]

    def _counts(self, chosen: Mask) -> Ints:
        """The number of chosen particles in each kept event."""
        return per_event(chosen, self.sample.columns.counts)[self.sample.kept]

    def add_series(self, targets: Sequence[SeriesTarget]) -> None:
        sample = self.sample
        in_placements = self._factorized if sample.exclusions is None else self._exclusive
        group = sample.event_class, sample.subsample
        # With the events sorted, those of one class and subsample are a run, which `reduceat` adds up.
        events = np.lexsort(group[::-1])
        event_class, subsample = (own[events] for own in group)
        first = np.flatnonzero(np.diff(event_class, prepend=-1) | np.diff(subsample, prepend=-1))
        for request, references, sums, most, tails in targets:
            weighted = np.empty((sums.shape[-1], len(events)), sums.dtype)
            for placement, (factors, counts) in enumerate(in_placements(request, references)):
                _multiply(factors, sample.weight, events, weighted)
                sums[event_class[first], subsample[first], placement] += np.add.reduceat(weighted, first, axis=1).T
                np.maximum.at(most[:, :, placement], group, (counts * (sample.weight != 0)).T.astype(most.dtype))
                add_tally(tails[:, placement], tally_of_series(request, weighted, event_class, self.n_classes))

    def _factorized(self, request: Request, references: Floats) -> Iterator[tuple[_Factors, Ints]]:
        """For each placement, the factors of the series, and the particles' counts[leg, event]."""
        sample = self.sample
        factors = [(factor, *self._particles(factor)) for factor in factorize(request, sample)]
        for placement, pair in enumerate(request.windows.placements):
            found: _Factors = []
            counts = np.zeros((len(request.legs), len(sample.kept)), np.int64)
            for factor, everywhere, x in factors:
                low, high = pair[factor.side]
                particles = everywhere[(low <= x) & (x < high)]
                series = _factor_series(factor, particles, references[sample.event_class, placement])
                found.append((series, factor.coefficients))
                counts[list(factor.members)] = [particles.number(inside) for inside in particles.inside]
            yield found, counts

    def _exclusive(self, request: Request, references: Floats) -> Iterator[tuple[_Factors, Ints]]:
        """The same, where particles exclude each other."""
        sample = self.sample
        for placement in range(len(request.windows.placements)):
            own = ExclusiveSeries(request, placement, sample, references[sample.event_class, placement])
            series = per_tuple(own.series(), without_q(request.basis), axis=0) if request.eventwise else own.series()
            yield [(series, np.arange(len(series)))], own.counts()

    def _particles(self, factor: Factor) -> tuple[Particles, Floats]:
        """The particles that pass the cut of any of the factor's legs, and where they lie along the scan."""
        sample, columns = self.sample, self.sample.columns
        inside = [columns.passing(leg.particles) for leg in factor.legs]
        chosen = sample.active & functools.reduce(operator.or_, inside)
        weight = np.ones(len(chosen)) if sample.particle_weight is None else sample.particle_weight
        q = [np.where(passing, self._q(leg), 0.0) for leg, passing in zip(factor.legs, inside, strict=True)]
        of_legs = [own[chosen] for own in inside], [own[chosen] for own in q]
        return Particles(self._counts(chosen), weight[chosen], *of_legs), self._along(factor.request.windows, chosen)

    def _q(self, leg: Leg) -> Array | float:
        columns = self.sample.columns
        q = 1.0 if leg.variable is None else columns.floats(leg.variable)
        return q * np.exp(1j * leg.harmonic * columns.floats(parse("phi"))) if leg.harmonic else q

    def first_sums(self, windows: Windows, passing: Mask, w: Floats | None, q: Array | None, scale: Floats) -> Floats:
        chosen = self.sample.active & passing
        w = np.ones(len(chosen)) if w is None else w
        terms = [values[chosen] for values in ((w,) if q is None else (w, w * q))]
        everywhere, x = Particles(self._counts(chosen), terms[0], [], terms[1:]), self._along(windows, chosen)
        sums = np.zeros((self.n_classes, len(windows.intervals), 2))
        for k, (low, high) in enumerate(windows.intervals):
            particles = everywhere[(low <= x) & (x < high)]
            of_events = [scale * per_event(values, particles.counts) for values in particles.columns]
            sums[:, k] = np.transpose([np.bincount(self.sample.event_class, own, self.n_classes) for own in of_events])
        return sums

    def add_pairs(self, targets: Sequence[PairTarget]) -> None:
        sample, cell = self.sample, cells_of(targets[0].request.grid, self.sample)
        pair_counts.add_pairs(targets, sample, cell, lambda request: PlainPairLoops(request, sample.exclusions))

    def add_holes(self, request: PairRequest, holes: Holes) -> Ints:
        loops = PlainPairLoops(request.reduced(counts_only=True), None)
        return add_holes(request, self.sample, cells_of(request.grid, self.sample), loops, PlainClosePairLoops, holes)

    def weight_sums(self, w: Floats, groups: Iterable[Mask]) -> Floats:
        weights = (w[chosen] for chosen in groups)
        return np.array([[len(x), x.sum(), np.abs(x).sum(), (x**2).sum(), np.abs(x).max(initial=0)] for x in weights])

    def multiplicities(self) -> Ints:
        return self._counts(self.sample.keep)

    def add_histogram(self, variable: Expression, low: float, high: float, counts: Ints) -> None:
        # A regular axis rounds as it scales a value, and can put one that is exactly on an edge into the bin below.
        share = np.arange(len(counts) - 1)
        axis = hist.axis.Variable((low * share[::-1] + high * share) / share[-1])
        values = self.sample.columns.floats(variable)[self.sample.keep]
        filled = hist.Hist(axis, storage=hist.storage.Int64()).fill(np.where(np.isnan(values), -np.inf, values))
        counts += filled.values(flow=True)


def _multiply(factors: _Factors, weight: Floats, events: Ints, out: Array) -> None:
    """out[coefficient, event] is W times the product of the factors, for the `events` in their order."""
    factors = [(series.take(events, axis=1), rows) for series, rows in factors]
    weight, step = weight[events], max(1, _BLOCK // max(1, len(events)))
    for block in (slice(first, first + step) for first in range(0, len(out), step)):
        out[block] = weight
        for series, rows in factors:
            out[block] *= series[rows[block]]


def _factor_series(factor: Factor, particles: Particles, references: Floats) -> Array:
    """The factor's series[coefficient, event], relative to references[event, reference]."""
    recipe = factor.recipe
    q0, log_reference = factor.own_references(references)
    if q0.any():
        origins = np.repeat(q0.T, particles.counts, axis=1)
        deviates = [
            q - inside * origin for q, inside, origin in zip(particles.q, particles.inside, origins, strict=True)
        ]
        particles = replace(particles, q=deviates)
    series = event_series(recipe, particles, log_reference.T)
    return per_tuple(series, without_q(recipe.basis), axis=0) if recipe.eventwise else series

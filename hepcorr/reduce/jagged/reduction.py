"""The awkward reduction: cuts and windows make jagged legs, and `method.py` turns those into series."""

import functools
import operator
from collections.abc import Iterator, Sequence

import awkward as ak
import hist
import numpy as np

from hepcorr.arrays import Array, Floats, Ints, Mask
from hepcorr.expression import Expression, parse
from hepcorr.legs.pairs import Holes, PairRequest
from hepcorr.legs.recipe import per_tuple, without_q
from hepcorr.legs.request import Leg, Request
from hepcorr.legs.scan import Interval, Windows
from hepcorr.legs.tails import add_tally, tally_of_series
from hepcorr.reduce import pairs as pair_counts
from hepcorr.reduce.factors import Factor, factorize
from hepcorr.reduce.holes import add_holes
from hepcorr.reduce.jagged.close_pairs import PlainClosePairLoops
from hepcorr.reduce.jagged.exclusive import ExclusiveSeries
from hepcorr.reduce.jagged.method import event_series
from hepcorr.reduce.jagged.pairs import PlainPairLoops, cells_of
from hepcorr.reduce.jagged.particles import Particles
from hepcorr.reduce.jagged.power_sums import power_sums
from hepcorr.reduce.jagged.selections import in_window
from hepcorr.reduce.target import SeriesTarget
from hepcorr.select.sample import Sample


class JaggedReduction:
    """`Reduction` says what each method does."""

    def __init__(self, sample: Sample, n_classes: int) -> None:
        self.sample, self.n_classes = sample, n_classes

    def _jagged(self, values: Array, chosen: Mask) -> ak.Array:
        """The values of the chosen particles, in a list for each kept event."""
        columns = self.sample.columns
        return ak.to_packed(columns.jagged(values)[columns.jagged(chosen)][self.sample.kept])

    def _in_windows(self, windows: Windows, chosen: Mask) -> dict[Interval, ak.Array]:
        """For each window of a scan, a jagged mask that picks its particles from the chosen ones."""
        along = np.zeros(len(chosen)) if windows.along is None else self.sample.columns.floats(windows.along)
        position = self._jagged(along, chosen)
        return {interval: in_window(position, *interval) for interval in windows.intervals}

    def add_series(self, targets: Sequence[SeriesTarget]) -> None:
        sample = self.sample
        group = sample.event_class, sample.subsample
        in_placements = self._factorized if sample.exclusions is None else self._exclusive
        for request, references, sums, most, tails in targets:
            for placement, (series, counts) in enumerate(in_placements(request, references)):
                weighted = sample.weight * series
                np.add.at(sums[:, :, placement], group, weighted.T)
                np.maximum.at(most[:, :, placement], group, (counts * (sample.weight != 0)).T.astype(most.dtype))
                add_tally(tails[:, placement], tally_of_series(request, weighted, sample.event_class, self.n_classes))

    def _factorized(self, request: Request, references: Floats) -> Iterator[tuple[Array, Ints]]:
        """For each placement, series[coefficient, event] and the particles' counts[leg, event]."""
        sample = self.sample
        factors = [(factor, *self._particles(factor)) for factor in factorize(request, sample)]
        for placement, pair in enumerate(request.windows.placements):
            product, counts = np.ones(1), np.zeros((len(request.legs), len(sample.kept)), np.int64)
            for factor, everywhere, windows in factors:
                particles = everywhere[windows[pair[factor.side]]]
                product = product * _factor_series(factor, particles, references[sample.event_class, placement])
                counts[list(factor.members)] = [np.asarray(ak.sum(inside, axis=1)) for inside in particles.inside]
            yield product, counts

    def _exclusive(self, request: Request, references: Floats) -> Iterator[tuple[Array, Ints]]:
        """The same, where particles exclude each other."""
        sample = self.sample
        for placement in range(len(request.windows.placements)):
            own = ExclusiveSeries(request, placement, sample, references[sample.event_class, placement])
            series = own.series()
            yield per_tuple(series, without_q(request.basis), axis=0) if request.eventwise else series, own.counts()

    def _particles(self, factor: Factor) -> tuple[Particles, dict[Interval, ak.Array]]:
        """The particles that pass the cut of any of the factor's legs, and their masks for each window."""
        sample, columns = self.sample, self.sample.columns
        inside = [columns.passing(leg.particles) for leg in factor.legs]
        chosen = sample.active & functools.reduce(operator.or_, inside)
        weight = np.ones(len(chosen)) if sample.particle_weight is None else sample.particle_weight
        q = [np.where(passing, self._q(leg), 0.0) for leg, passing in zip(factor.legs, inside, strict=True)]
        particles = Particles(
            self._jagged(weight, chosen),
            [self._jagged(own, chosen) for own in inside],
            [self._jagged(own, chosen) for own in q],
        )
        return particles, self._in_windows(factor.request.windows, chosen)

    def _q(self, leg: Leg) -> Array | float:
        columns = self.sample.columns
        q = 1.0 if leg.variable is None else columns.floats(leg.variable)
        return q * np.exp(1j * leg.harmonic * columns.floats(parse("phi"))) if leg.harmonic else q

    def first_sums(self, windows: Windows, passing: Mask, w: Floats | None, q: Array | None, scale: Floats) -> Floats:
        chosen = self.sample.active & passing
        w = np.ones(len(chosen)) if w is None else w
        terms = [self._jagged(values, chosen) for values in ((w,) if q is None else (w, w * q))]
        sums = np.zeros((self.n_classes, len(windows.intervals), 2))
        for k, mask in enumerate(self._in_windows(windows, chosen).values()):
            per_event = [np.asarray(power_sums(values[mask], order=1))[:, 1] for values in terms]
            np.add.at(sums[:, k], self.sample.event_class, scale[:, None] * np.transpose(per_event))
        return sums

    def add_pairs(self, request: PairRequest, singles: Floats, pairs: Floats) -> None:
        loops = PlainPairLoops(request, self.sample.exclusions)
        pair_counts.add_pairs(request, self.sample, cells_of(request.grid, self.sample), loops, singles, pairs)

    def add_holes(self, request: PairRequest, holes: Holes) -> Ints:
        loops = PlainPairLoops(request.reduced(counts_only=True), None)
        return add_holes(request, self.sample, cells_of(request.grid, self.sample), loops, PlainClosePairLoops, holes)

    def weight_sums(self, w: Floats, chosen: Mask) -> Floats:
        size = np.abs(w[chosen])
        return np.array([len(size), w[chosen].sum(), size.sum(), (size**2).sum(), size.max(initial=0)])

    def multiplicities(self) -> Ints:
        return np.asarray(ak.sum(self.sample.columns.jagged(self.sample.keep), axis=1))[self.sample.kept]

    def add_histogram(self, variable: Expression, low: float, high: float, counts: Ints) -> None:
        # A regular axis rounds as it scales a value, and can put one that is exactly on an edge into the bin below.
        share = np.arange(len(counts) - 1)
        axis = hist.axis.Variable((low * share[::-1] + high * share) / share[-1])
        values = self.sample.columns.floats(variable)[self.sample.keep]
        filled = hist.Hist(axis, storage=hist.storage.Int64()).fill(np.where(np.isnan(values), -np.inf, values))
        counts += filled.values(flow=True)


def _factor_series(factor: Factor, particles: Particles, references: Floats) -> Array:
    """The factor's part in series[coefficient of the request, event], relative to references[event, reference]."""
    recipe = factor.recipe
    q0, log_reference = factor.own_references(references)
    if q0.any():
        deviates = [q - inside * origin for q, inside, origin in zip(particles.q, particles.inside, q0.T, strict=True)]
        particles = Particles(particles.weight, particles.inside, deviates)
    series = event_series(recipe, particles, log_reference.T)
    return (per_tuple(series, without_q(recipe.basis), axis=0) if recipe.eventwise else series)[factor.coefficients]

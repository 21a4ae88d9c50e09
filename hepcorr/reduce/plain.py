"""The reduction in plain awkward: the readable statement of the method.

power sums --exp--> tuple sums,   with hard tracks multiplied in one by one
"""

import awkward as ak
import numpy as np

from hepcorr.algebra import series
from hepcorr.arrays import Array, Floats, Ints, Mask
from hepcorr.expression import Expression
from hepcorr.legs.pairs import PairRequest
from hepcorr.legs.request import Request
from hepcorr.legs.scan import Interval, Windows
from hepcorr.reduce.factors import Factor, Tracks, factorize
from hepcorr.select.sample import Sample


class PlainReduction:
    def __init__(self, sample: Sample, n_classes: int) -> None:
        self.sample, self.n_classes = sample, n_classes

    def _in_window(self, windows: Windows, interval: Interval) -> Mask:
        if windows.along is None:
            return self.sample.active
        along = self.sample.columns.floats(windows.along)
        return self.sample.active & (interval[0] <= along) & (along < interval[1])

    def _jagged(self, values: Array, mask: Mask) -> ak.Array:
        columns = self.sample.columns
        return columns.jagged(values)[columns.jagged(mask)][self.sample.kept]

    def _sum(self, values: Array, mask: Mask) -> Floats:
        return np.asarray(ak.sum(self._jagged(values, mask), axis=1), dtype=np.float64)

    def first_sums(self, windows: Windows, passing: Mask, w: Floats | None, q: Array | None, scale: Floats) -> Floats:
        sample = self.sample
        w = np.ones(len(passing)) if w is None else w
        sums = np.zeros((self.n_classes, len(windows.intervals), 2))
        for k, interval in enumerate(windows.intervals):
            for power, values in enumerate((w, w if q is None else w * q)):
                per_event = self._sum(values, passing & self._in_window(windows, interval))
                sums[:, k, power] = np.bincount(sample.event_class, scale * per_event, self.n_classes)
        return sums

    def add_pairs(self, request: PairRequest, singles: Floats, pairs: Floats) -> None:
        from hepcorr.reduce.pairs import add_pairs

        add_pairs(request, self.sample, singles, pairs)

    def multiplicities(self) -> Ints:
        return self._sum(self.sample.keep, self.sample.keep).astype(np.int64)

    def add_histogram(self, variable: Expression, low: float, high: float, counts: Ints) -> None:
        from hepcorr.reduce.track_kernels import histogram

        histogram(self.sample.columns.for_kernel(variable), self.sample.keep, low, high, counts)

    def add_series(self, request: Request, references: Floats, sums: Floats, most: Array) -> None:
        sample, windows = self.sample, request.windows
        group = sample.event_class, sample.subsample
        factors = factorize(request, sample)
        for placement, pair in enumerate(windows.placements):
            product = sample.weight
            for factor in factors:
                in_window = self._in_window(windows, pair[factor.side])
                tracks = Tracks.of(factor, sample, in_window)
                own = self._series(factor, tracks, in_window, references[sample.event_class, placement])
                product = product * own[factor.coefficients]
                for leg, passing in zip(factor.members, tracks.inside, strict=True):
                    count = self._sum(passing, in_window) * (sample.weight != 0)
                    np.maximum.at(most[:, :, placement, leg], group, count.astype(most.dtype))
            np.add.at(sums[:, :, placement], group, product.T)

    def _series(self, factor: Factor, tracks: Tracks, in_window: Mask, references: Floats) -> Floats:
        """The factor's coefficients for each event."""
        recipe, columns, kept = factor.recipe, self.sample.columns, self.sample.kept

        def for_particles(per_event: Array) -> Array:
            values = np.zeros(len(columns.events), per_event.dtype)
            values[kept] = per_event
            return columns.spread(values)

        q0, taken = factor.origins(references)
        inside = tracks.inside & in_window
        w = tracks.weight if recipe.weighted else np.ones(len(in_window))
        q = tracks.q - [for_particles(origin) for origin in q0.T] if tracks.q.size else np.ones(inside.shape)
        q, member = np.where(inside, q, 0), np.asarray(inside.any(axis=0))

        # Where many tracks are large, it takes a still larger one to be hard.
        size = (np.abs([*(w * q), w]) / tracks.ceilings[:, None]).max(axis=0)
        largest = ak.sort(self._jagged(size, member), ascending=False)
        usual = np.asarray(ak.sum(largest[:, 2 * recipe.degree : 2 * recipe.degree + 1], axis=1))
        hard = size > for_particles(np.fmax(1, usual * recipe.hardness))
        counts = np.array([self._sum(passing, ~hard) for passing in inside])
        hard |= for_particles((counts.max(axis=0) < recipe.few) | (counts.min(axis=0) < recipe.scarce))
        soft, hard = member & ~hard, member & hard

        table = np.array([w, *inside, *q])
        power_sums = [self._sum((table ** powers[:, None]).prod(axis=0), soft) for powers in recipe.power_sums.powers]
        log = -taken.T
        for (coefficient, power_sum), number in zip(*recipe.logarithm, strict=True):
            log[coefficient] += number * power_sums[power_sum]
        tuples = series.exp(recipe.basis, log)
        if recipe.exact_zeros:
            tuples *= recipe.basis.degrees[:, None] <= power_sums[0]

        # What stands for each variable of the series in a particle's factor.
        ones = np.ones(len(w))
        x = np.array([ones if s.leg is None else (q if s.carries else inside)[s.leg] for s in recipe.slots])
        terms = [recipe.particle[k] * w * (x ** recipe.basis.powers[k, :, None]).prod(axis=0) for k in recipe.terms]
        # In scattered order: from sorted tracks, the product would grow large and cancel later.
        hard_tracks = self._jagged(np.arange(len(w)), hard)
        hard_tracks = hard_tracks[ak.argsort(hard_tracks * 0.6180339887 % 1)]
        for turn in range(int(np.max(ak.num(hard_tracks), initial=0))):
            events = np.flatnonzero(ak.num(hard_tracks) > turn)
            particles, before = np.asarray(hard_tracks[events, turn]), tuples[:, events]
            for k, term in zip(recipe.terms, terms, strict=True):
                targets, sources = series.quotients(recipe.basis, recipe.basis.monomials[k])
                tuples[targets[:, None], events] += before[sources] * term[particles]
        return per_tuple(tuples, tuples[recipe.without_q]) if recipe.eventwise else tuples


def per_tuple(tuples: Floats, counted: Floats) -> Floats:
    """T[q] / T[1], and 0 for an event without a tuple."""
    return np.asarray(np.divide(tuples, counted, out=np.zeros_like(tuples), where=counted != 0))

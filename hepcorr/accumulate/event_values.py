"""The sums of the series of event values, which need no loop over tracks."""

import numpy as np

from hepcorr.accumulate.references import Tallier
from hepcorr.accumulate.series import Classes, SeriesSums
from hepcorr.algebra.series import factorial
from hepcorr.arrays import Ints
from hepcorr.legs.event_values import EventRequest
from hepcorr.legs.tails import add_tally, tally_of_series
from hepcorr.reduce.target import SeriesTarget


class EventSums(SeriesSums):
    """It has the arrays of `SeriesSums`, with one placement."""

    request: EventRequest

    noise_seed = 1

    def with_tuples(self, classes: Classes) -> Ints:
        filled = np.count_nonzero(self.arrays["sums"][classes][..., :1], axis=1)
        return np.repeat(filled, len(self.request.contributions), axis=-1)

    def fill(self, thinned: Tallier, whole: Tallier) -> list[SeriesTarget]:
        sample, request, sums = whole.sample, self.request, self.arrays["sums"]
        n_classes, n_subsamples = sums.shape[:2]
        values = [sample.columns.per_event(value)[sample.kept].astype(np.float64) for value in request.event_values]
        values = [np.where(sample.weight != 0, own, 0) for own in values]
        legs = [term.index(1) for term in request.references]

        size, tally = np.abs(sample.weight), np.zeros_like(self.arrays["tally"])
        for k, leg in enumerate(legs):
            mean = [np.bincount(sample.event_class, own, n_classes) for own in (size * values[leg], size)]
            tally[:, 0, k] = np.transpose(mean + mean)
        self.renew_references(tally)
        for k, leg in enumerate(legs):
            values[leg] = values[leg] - self.arrays["references"][sample.event_class, 0, k]

        powers = [np.vander(own, int(request.basis.degrees.max()) + 1, increasing=True).T for own in values]
        series = np.array([sample.weight / float(factorial(term)) for term in request.basis.monomials])
        for own, exponents in zip(powers, request.basis.powers.T, strict=True):
            series *= own[exponents]
        group = sample.event_class * n_subsamples + sample.subsample
        for k, coefficient in enumerate(series):
            sums[:, :, 0, k] += np.bincount(group, coefficient, n_classes * n_subsamples).reshape(sums.shape[:2])
        add_tally(self.tails[:, 0], tally_of_series(request, series, sample.event_class, n_classes))
        return []

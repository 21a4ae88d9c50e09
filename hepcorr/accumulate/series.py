"""The sums of one request's series over events, with the references that keep them precise."""

from collections.abc import Iterator
from typing import TypeAlias

import numpy as np

from hepcorr import limits
from hepcorr.accumulate.pages import LARGE, zeros
from hepcorr.accumulate.references import Tallier, reference_of, size_of
from hepcorr.accumulate.tally import gather
from hepcorr.accumulate.tuple_counts import subsamples_with_tuples
from hepcorr.algebra.jackknife import replicas_of, shaken_replicas_of
from hepcorr.algebra.many import combined_on_moving
from hepcorr.algebra.series import factorial
from hepcorr.arrays import Array, Floats, Ints, Mask
from hepcorr.errors import ConfigError
from hepcorr.legs.moments import Moments
from hepcorr.legs.moved_tails import moved_tally
from hepcorr.legs.request import EventRequest, Request
from hepcorr.legs.tails import TALLY, Tails, add_tally, tally_of_series
from hepcorr.reduce.target import SeriesTarget

# A reference is renewed when its data have grown this much. The mean of a quarter of the data is never
# more than √3 standard deviations from the mean of all, which costs no precision to speak of.
_GROWTH = 4
_BLOCK = 3_000_000  # sums that are worked on at once

Classes: TypeAlias = slice | Ints
"""Some fine classes. A slice spares a copy of their sums."""


def class_blocks(chosen: Mask, size: int) -> Iterator[Classes]:
    """The chosen classes in blocks, large enough to hide Python's overhead, if each has `size` sums."""
    step, classes = max(1, _BLOCK // size), np.flatnonzero(chosen)
    for first in range(0, len(classes), step):
        block = classes[first : first + step]
        yield slice(block[0], block[-1] + 1) if block[-1] - block[0] < len(block) else block


class SeriesSums:
    """`arrays` holds, for each class:

    sums[subsample, placement, coefficient]   Σ W times the event's series
    most[subsample, placement, leg]           the most particles that one event had
    references[placement, reference]          q₀ or r, which `sums` is relative to
    tally[placement, reference, 4]            what the reference should be, as `references.py` describes
    anchored[placement, reference]            the size of the tally when the reference was set

    `tails[class, placement, contribution, 5]` tallies the events' contributions, as `legs/tails.py` describes.
    `events[class, subsample]` is the array in which the owner counts events, after it has filled or added these sums.
    """

    noise_seed = 0
    """Sums that will be subtracted from each other are shaken differently, to show their rounding."""

    def __init__(self, name: str, request: Request, events: Ints) -> None:
        self.name, self.request, self.events = name, request, events
        n_classes, n_subsamples = events.shape
        self.arrays: dict[str, Array] = {
            key: zeros(*form) for key, form in self.forms(request, n_classes, n_subsamples).items()
        }
        self.tails = np.zeros((n_classes, len(request.windows.placements), len(request.contributions), TALLY))

    @staticmethod
    def forms(request: Request, n_classes: int, n_subsamples: int) -> dict[str, tuple[tuple[int, ...], type]]:
        if request.fewest_terms > limits.SERIES_TERMS or len(request.basis) > limits.SERIES_TERMS:
            raise ConfigError(f"its series has over {limits.SERIES_TERMS} terms. Use lower orders or fewer legs.")
        placements = len(request.windows.placements)
        small = n_classes, placements, len(request.references)
        return {
            "sums": ((n_classes, n_subsamples, placements, len(request.basis)), request.dtype),
            "most": ((n_classes, n_subsamples, placements, len(request.legs)), np.int32),
            "references": (small, np.float64),
            "tally": ((*small, 4), np.float64),
            "anchored": (small, np.float64),
        }

    @property
    def for_checks(self) -> dict[str, Array]:
        return {"tails": self.tails}

    def fill(self, thinned: Tallier, whole: Tallier) -> list[SeriesTarget]:
        """Renews the references by some or all of a chunk's events, and leaves the series to the reduction."""
        sample = whole.sample
        tally = thinned.tally_of(self.request)
        if not size_of(tally + self.arrays["tally"])[np.flatnonzero(np.bincount(sample.event_class))].all():
            # A rare leg, which the thinned events may have missed.
            tally = whole.tally_of(self.request)
        self.renew_references(tally)
        references, sums, most = (self.arrays[key] for key in ("references", "sums", "most"))
        if sums.nbytes >= LARGE:  # a page that is read before it is written has to be mapped twice
            is_new = self.events[sample.event_class, sample.subsample] == 0
            groups = np.unique(np.ravel_multi_index((sample.event_class, sample.subsample), self.events.shape)[is_new])
            sums.reshape(self.events.size, -1)[groups] = 0
        return [SeriesTarget(self.request, references, sums, most, self.tails)]

    def moments(self, weight: Floats, classes: Classes) -> Moments:
        sums, references, most = (self.arrays[key][classes] for key in ("sums", "references", "most"))
        rows = shaken_replicas_of(sums, self.noise_seed), references[:, None], replicas_of(most, np.maximum)
        return Moments(self.request, *(np.moveaxis(values, -1, 0) for values in rows))

    def evenness(self, classes: Classes) -> Tails:
        # About the mean of all events of each class. The references may be from the first quarter alone.
        centred = self.moved_tails(classes, reference_of(self.arrays["tally"][classes]))
        return Tails(self.request.contributions, centred, self.events.sum(axis=1)[classes], self.with_tuples(classes))

    def with_tuples(self, classes: Classes) -> Ints:
        """[class, placement, contribution]: the number of subsamples that have a whole tuple."""
        return subsamples_with_tuples(self.request, *(self.arrays[k][classes] for k in ("sums", "most", "references")))

    def add(self, other: "SeriesSums") -> None:
        own, theirs = self.arrays, other.arrays
        self.renew_references(theirs["tally"])
        for classes in self._in_blocks(other.events.sum(axis=1) > 0):
            sums = np.array(theirs["sums"][classes])
            tails = other.moved_tails(classes, own["references"][classes], sums)
            own["sums"][classes] += sums
            self._add_tails(classes, tails)
        np.maximum(own["most"], theirs["most"], out=own["most"])

    def scale(self, factor: float) -> None:
        for key in "sums", "tally", "anchored":
            self.arrays[key] *= factor
        self.tails[..., 0] *= factor  # the unit of the others

    def gather(self, other: "SeriesSums", into: Ints) -> None:
        own, theirs = self.arrays, other.arrays
        gather(own["most"], theirs["most"], into, np.maximum)
        gather(own["tally"], theirs["tally"], into)
        own["references"][...], own["anchored"][...] = reference_of(own["tally"]), size_of(own["tally"])
        for classes in self._in_blocks((into >= 0) & other.events.any(axis=1)):
            targets = into[classes]
            (members, subsamples), sums, tails = other.moved_rows(classes, own["references"][targets])
            gather(own["sums"].reshape(-1, *sums.shape[1:]), sums, targets[members] * self.events.shape[1] + subsamples)
            while len(targets):
                distinct, firsts = np.unique(targets, return_index=True)
                self._add_tails(distinct, tails[firsts])
                targets, tails = np.delete(targets, firsts), np.delete(tails, firsts, axis=0)

    def _add_tails(self, classes: Classes, tails: Floats) -> None:
        add_tally(joined := self.tails[classes], tails)
        self.tails[classes] = joined

    def _in_blocks(self, chosen: Mask) -> Iterator[Classes]:
        return class_blocks(chosen, self.arrays["sums"][0].size)

    def moved_tails(self, classes: Classes, references: Floats, sums: Floats | None = None) -> Floats:
        """The tails of some classes, as they would be with these references. Their `sums`, if given, move in place."""
        by = self.arrays["references"][classes] - references
        if not by.any():
            return self.tails[classes]
        given = self.arrays["sums"][classes] if sums is None else sums
        return self._estimated_tails(classes, by, *self._contributions(given, by[:, None], in_place=sums is not None))

    def moved_rows(self, classes: Classes, references: Floats) -> tuple[tuple[Ints, ...], Array, Floats]:
        """For sums that may be mostly empty: the subsamples with events, a moved copy of their sums, and the tails."""
        events, by = self.events[classes], self.arrays["references"][classes] - references
        members, subsamples = filled = np.nonzero(events)
        sums = self.arrays["sums"][np.arange(len(self.events))[classes][members], subsamples]
        if not by.any():
            return filled, sums, self.tails[classes]
        both = np.zeros((2, len(self.request.contributions), *events.shape, by.shape[1]))
        both[:, :, members, subsamples] = self._contributions(sums, by[members], in_place=True)
        return filled, sums, self._estimated_tails(classes, by, *both)

    def _contributions(self, sums: Array, by: Floats, *, in_place: bool) -> tuple[Floats, Floats]:
        """Their totals before and after the references are lowered."""
        request, series = self.request, np.moveaxis(sums, -1, 0)
        moves, wanted = (request.lowerings, np.moveaxis(by, -1, 0)), tuple(own.terms for own in request.contributions)
        return combined_on_moving(request.basis, series, *moves, wanted, series if in_place else None)

    def _estimated_tails(self, classes: Classes, by: Floats, before: Floats, after: Floats) -> Floats:
        with np.errstate(all="ignore"):
            estimated = moved_tally(self.tails[classes], before, after, self.events[classes])
        return np.where(by[..., None].any(axis=(1, 2), keepdims=True), estimated, self.tails[classes])

    def renew_references(self, added: Floats) -> None:
        sums, references, tally, anchored = (self.arrays[key] for key in ("sums", "references", "tally", "anchored"))
        tally += added
        size, renewed = size_of(tally), reference_of(tally)
        grown = np.asarray((size > _GROWTH * anchored).any(axis=(1, 2)))
        for classes in self._in_blocks(grown & self.events.any(axis=1)):
            (members, subsamples), moved, self.tails[classes] = self.moved_rows(classes, renewed[classes])
            sums[np.arange(len(sums))[classes][members], subsamples] = moved
        references[grown], anchored[grown] = renewed[grown], size[grown]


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

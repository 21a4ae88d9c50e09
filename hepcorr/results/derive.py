"""Errors of any function of results."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from hepcorr.algebra.jackknife import Estimate
from hepcorr.config.systematics import Systematics
from hepcorr.config.variations import Label
from hepcorr.diagnostics import Announcer, Code, Diagnostic
from hepcorr.errors import MergeError, NotFoundError
from hepcorr.measure.systematics import NO_VARIATIONS, Uncertainties, label_among
from hepcorr.results.result import Result, findings_of

UNRELATED_SUBSAMPLES = Code(
    "unrelated_subsamples",
    "Two results in `derive` or in a ratio deal their events into subsamples differently, so the errors miss any "
    "events that they share.",
    "Give both the same `errors`, or `event_id`.",
)


class _Replica:
    """A result with one subsample left out."""

    def __init__(self, result: Result, subsample: int) -> None:
        self._result, self._subsample = result, subsample
        self.positions, self.errors, self.covariance = result.positions, result.errors, result.covariance
        self.reliable, self.systematics = result.reliable, result.systematics

    def variation(self, source: str, name: str) -> "_Replica":
        return _Replica(self._result.variation(source, name), self._subsample)

    def volume(self, name: str, /, **at: Any) -> Estimate:
        whole = self._result.volume(name, **at)
        return Estimate(whole.replicas[self._subsample], whole.replicas)

    def values(self, name: str, /, **at: Any) -> Any:
        measurement = findings_of(self._result).measurement(name)
        return measurement.estimate.replicas[self._subsample][measurement.index(at)].copy()

    def __getitem__(self, name: str) -> Any:
        histogram = self._result[name]
        histogram.view().value = self.values(name)
        return histogram


class _Varied:
    """A result, or a replica of it, whose values are those of a variation. All else stays nominal."""

    def __init__(self, nominal: Any, varied: Any) -> None:
        self._nominal, self._varied = nominal, varied
        self.values, self.volume = varied.values, varied.volume

    def __getitem__(self, name: str) -> Any:
        histogram = self._nominal[name]
        histogram.view().value = self.values(name)
        return histogram

    def __getattr__(self, name: str) -> Any:
        return getattr(self._nominal, name)


@dataclass(frozen=True, repr=False)
class DerivedEstimate(Estimate):
    """An `Estimate` that knows the variations of the results that it is from."""

    _variations: Mapping[Label, Estimate]
    _rule: Systematics

    def variation(self, source: str, name: str) -> Estimate:
        """The function of one variation."""
        return self._variations[label_among(self._variations, source, name)]

    def systematics(self, source: str | None = None) -> Any:
        """The systematic uncertainties: their total, or those of one source."""
        if not self._variations:
            raise NotFoundError(NO_VARIATIONS)
        return Uncertainties.of(self, self._variations, self._rule).of_source(source)[()]


def unrelated_subsamples(named: str, *results: Result) -> Iterator[Diagnostic]:
    """Whether the jackknife may miss the events that these results share. `named` is what a message calls them."""
    totals = [findings_of(result).totals for result in results]
    identities = {(frozenset(own.identities), own.config.errors.by) for own in totals if own.identities}
    # Only some files of one input may be oversampled.
    is_unsure = any("none" in kinds or len(kinds - {"samplings"}) > 1 for kinds, _ in identities)
    if len(set(map(id, results))) > 1 and (len(identities) > 1 or is_unsure):
        yield UNRELATED_SUBSAMPLES(
            f"{named} do not assign events to subsamples by one identity. If they share events, the errors may miss "
            "that. Give all the same errors.by or event_id."
        )


def derive(function: Callable[..., Any], *results: Result) -> DerivedEstimate:
    """A function of results, with errors that keep every correlation within and between them.

    `function` is called with the results, and again with each subsample left out of all of them at
    once. It returns a number or an array. Inside it, `errors`, `covariance` and `reliable` stay those of
    the full sample, so they can weight a fit. The results may be of the same events or of independent ones.

    If they have variations, the function is called for each too, which gives the estimate's `systematics()` and
    `variation()`. A variation is made at once in all results that have one of that source and name.
    """
    totals = [findings_of(result).totals for result in results]
    counts = {own.config.errors.subsamples for own in totals}
    if len(counts) != 1:
        raise MergeError(f"derive needs one or more results with the same errors.subsamples; got {sorted(counts)}.")
    Announcer().say(unrelated_subsamples("These results", *results))
    rules = [own.config.systematics for own in totals if own.variations] or [Systematics()]
    if any(rule != rules[0] for rule in rules):
        raise MergeError("derive needs results with the same `systematics`, to know how shifts become uncertainties.")
    count = counts.pop()

    def estimate(label: Label | None) -> Estimate:
        def seen(whole: Any, k: int | None) -> Any:
            own = whole if k is None else _Replica(whole, k)
            return _Varied(own, own.variation(*label)) if label and label in findings_of(whole).variations else own

        values, *replicas = (function(*(seen(result, k) for result in results)) for k in (None, *range(count)))
        return Estimate(np.array(values, dtype=np.float64)[()], np.array(replicas, dtype=np.float64))

    nominal, labels = estimate(None), dict.fromkeys(label for own in totals for label in own.variations)
    return DerivedEstimate(nominal.values, nominal.replicas, {label: estimate(label) for label in labels}, rules[0])

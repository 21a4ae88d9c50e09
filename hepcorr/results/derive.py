"""Errors of any function of results."""

import itertools
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from hepcorr.algebra.jackknife import Estimate
from hepcorr.checks.repeated_events import RepeatedEvents
from hepcorr.config.systematics import Systematics
from hepcorr.config.variations import Label
from hepcorr.diagnostics import Code, warn
from hepcorr.errors import MergeError, NotFoundError
from hepcorr.measure.systematics import NO_VARIATIONS, Uncertainties, label_among
from hepcorr.results.result import Result, findings_of

UNRELATED_SUBSAMPLES = Code(
    "unrelated_subsamples",
    "Two results in `derive` or in a ratio deal their events into subsamples differently, so the errors miss any "
    "events that they share. It is only noted unless such events are seen.",
    "Give both the same `errors`, or `event_id`.",
    outcome="withheld",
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
        histogram: Any = self._result[name]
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


def have_joint_errors(named: str, *results: Result) -> bool:
    """Not if the jackknife misses events that they share. It warns of that, or of a doubt, and calls them `named`."""
    totals = [findings_of(result).totals for result in results]
    remedy = "Give all the same errors.subsamples, and the same errors.by or event_id."
    samples = [check for own in totals for check in own.checks.by_name.values() if isinstance(check, RepeatedEvents)]
    if any(a.is_dealt_unlike(b) for a, b in itertools.combinations(samples, 2)):
        is_accepted = any(UNRELATED_SUBSAMPLES.name in own.config.accept for own in totals)
        text = f"{named} share events, but do not assign them to subsamples by one identity, so the errors "
        text += "are wrong." if is_accepted else f"are NaN, unless accept has {UNRELATED_SUBSAMPLES.name}."
        warn(UNRELATED_SUBSAMPLES(f"{text} {remedy}"))
        return is_accepted
    identities = {(frozenset(own.identities), own.config.errors.by) for own in totals if own.identities}
    # Only some files of one input may be oversampled.
    is_unsure = any("none" in kinds or len(kinds - {"samplings"}) > 1 for kinds, _ in identities)
    if len({own.config.errors.subsamples for own in totals}) > 1:
        text = f"{named} differ in errors.subsamples, and are taken as independent."
    elif len(set(map(id, results))) > 1 and (len(identities) > 1 or is_unsure):
        text = f"{named} do not assign events to subsamples by one identity."
    else:
        return True
    warn(UNRELATED_SUBSAMPLES(f"{text} If they share events, the errors may miss that. {remedy}"))
    return True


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
    spoiled = 0 if have_joint_errors("These results", *results) else np.nan
    rules = [own.config.systematics for own in totals if own.variations] or [Systematics()]
    if any(rule != rules[0] for rule in rules):
        raise MergeError("derive needs results with the same `systematics`, to know how shifts become uncertainties.")
    count = counts.pop()

    def estimate(label: Label | None) -> Estimate:
        def seen(whole: Any, k: int | None) -> Any:
            own = whole if k is None else _Replica(whole, k)
            return _Varied(own, own.variation(*label)) if label and label in findings_of(whole).variations else own

        values, *replicas = (function(*(seen(result, k) for result in results)) for k in (None, *range(count)))
        return Estimate(np.array(values, dtype=np.float64)[()], np.array(replicas, dtype=np.float64) + spoiled)

    nominal, labels = estimate(None), dict.fromkeys(label for own in totals for label in own.variations)
    return DerivedEstimate(nominal.values, nominal.replicas, {label: estimate(label) for label in labels}, rules[0])

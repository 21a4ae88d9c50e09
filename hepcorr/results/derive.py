"""Errors of any function of results."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from hepcorr.errors import HepcorrWarning, MergeError
from hepcorr.measure.jackknife import Estimate
from hepcorr.results.result import Result, findings_of


class _Replica:
    """A result with one subsample left out."""

    def __init__(self, result: Result, subsample: int) -> None:
        self._result, self._subsample = result, subsample
        self.positions, self.errors, self.covariance = result.positions, result.errors, result.covariance
        self.reliable = result.reliable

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


def derive(function: Callable[..., Any], *results: Result) -> Estimate:
    """A function of results, with errors that keep every correlation within and between them.

    `function` is called with the results, and again with each subsample left out of all of them at
    once. It returns a number or an array. Inside it, `errors`, `covariance` and `reliable` stay those of
    the full sample, so they can weight a fit. The results may be of the same events or of independent ones.
    """
    totals = [findings_of(result).totals for result in results]
    counts = {own.config.errors.subsamples for own in totals}
    if len(counts) != 1:
        raise MergeError(f"derive needs one or more results with the same errors.subsamples; got {sorted(counts)}.")
    identities = {(kind, own.config.errors.by) for own in totals for kind in own.identities}
    if len({id(result) for result in results}) > 1 and (len(identities) > 1 or ("none", None) in identities):
        warnings.warn(
            "These results do not assign events to subsamples by one identity. If they share events, the errors "
            "may miss that. Give all the same errors.by or event_id.",
            HepcorrWarning,
            stacklevel=2,
        )
    values = np.array(function(*results), dtype=np.float64)[()]
    replicas = [function(*(_Replica(result, k) for result in results)) for k in range(counts.pop())]
    return Estimate(values, np.array(replicas, dtype=np.float64))

"""Sums in which a particle's weight depends on the size of its tuple, as with `weights.occupancy`.

Sums are linear. So a reduction is run once for each size, with the weights for that size, and of each run only the
terms with so many particles are kept. The reductions know nothing of this.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from hepcorr.algebra.series import Monomial
from hepcorr.arrays import Array, Floats, Ints
from hepcorr.config.model import Config
from hepcorr.corrections.screening import SCREENING
from hepcorr.legs import kinds
from hepcorr.legs.moments import move_references
from hepcorr.legs.pairs import Holes, PairRequest
from hepcorr.legs.request import Request
from hepcorr.legs.tails import TALLY
from hepcorr.reduce.reduction import Reduction, reduction_for
from hepcorr.reduce.target import PairTarget, SeriesTarget


class _Run(NamedTuple):
    """What is filled for one size."""

    request: Request
    taken: Ints
    """Its coefficients of that size."""
    into: Ints
    """Their places in the series that was asked for."""


def _showing_sizes(request: Request) -> Request:
    """A power of a net number mixes tuples of all sizes, which its parts keep apart."""
    if request.kind is not kinds.NET:
        return request
    parts, n = replace(request, kind=kinds.NET_PARTS, watched=()), len(request.slots)
    watched = [
        own._replace(
            terms=tuple((part, f) for term, f in own.terms for part in parts.basis.monomials if part[:n] == term)
        )
        for own in request.contributions
    ]
    return replace(parts, watched=tuple(watched))


def _size(request: Request, term: Monomial) -> int:
    return sum(term[len(request.legs) :] if request.kind is kinds.NET_PARTS else term)


@lru_cache(maxsize=1024)
def _runs(request: Request) -> dict[int, _Run]:
    """By size. The largest has the whole series, and also gives the constant term. The others need less."""
    whole, runs = _showing_sizes(request), {}
    largest = max(_size(whole, term) for term in whole.basis.monomials)
    for size in range(1, largest + 1):
        sizes = (0, size) if size == largest else (size,)
        if not (terms := [term for term in whole.basis.monomials if _size(whole, term) in sizes]):
            continue
        own = whole
        if size < largest and whole.kind is not kinds.NET_PARTS:
            orders = frozenset(map(whole.leg_orders, terms))
            own = replace(whole, orders=orders, watched=whole.highest_terms([max(orders)]))
        into = [request.basis.index[term[: len(request.slots)]] for term in terms]
        runs[size] = _Run(own, np.array([own.basis.index[term] for term in terms]), np.array(into))
    return runs


def _scratch(target: SeriesTarget, size: int) -> SeriesTarget:
    """The run of the largest size has the real references, and fills the real `most` and `tails`."""
    runs, (n_classes, _, n_placements, _) = _runs(target.request), target.sums.shape
    request, is_largest = runs[size].request, size == max(runs)
    references = np.zeros((n_classes, n_placements, len(request.references)))
    if is_largest or request.kind.centres_q:
        for k, term in enumerate(request.references):
            if (asked := term[: len(target.request.slots)]) in target.request.references:
                references[..., k] = target.references[..., target.request.references.index(asked)]
    sums: Array = np.zeros((*target.sums.shape[:-1], len(request.basis)), request.dtype)
    if is_largest:
        return SeriesTarget(request, references, sums, target.most, target.tails)
    tails = np.zeros((n_classes, n_placements, len(request.contributions), TALLY))
    return SeriesTarget(request, references, sums, np.zeros_like(target.most), tails)


def _moved(request: Request, sums: Array, by: Floats) -> Array:
    """A reference q₀ leaves each term its size, and may stay. A factor exp(−r t) mixes the sizes."""
    if request.kind.centres_q or not by.any():
        return sums
    return np.moveaxis(move_references(request, np.moveaxis(sums, -1, 0), np.moveaxis(by[:, None], -1, 0)), 0, -1)


class BySize:
    """A `Reduction`. What is about single particles is left to the one that it is given."""

    def __init__(self, config: Config, of_singles: Reduction) -> None:
        self._config, self._of_sizes = config, {(1, False): of_singles}

    def __getattr__(self, name: str) -> Any:
        return getattr(self._of_sizes[1, False], name)

    def _of_size(self, size: int, in_series: bool = False) -> Reduction:
        """The screening spreads the hole that close pairs leave over all φ, so it is not for maps of pairs."""
        screening = self.sample.columns.provided(SCREENING) if in_series else None
        if (key := (size, screening is not None)) not in self._of_sizes:
            weight = self.sample.weight_by_size(size)
            sample = replace(self.sample, particle_weight=weight if screening is None else weight * screening)
            self._of_sizes[key] = reduction_for(self._config, sample)
        return self._of_sizes[key]

    def add_series(self, targets: Sequence[SeriesTarget]) -> None:
        classes = np.flatnonzero(np.bincount(self.sample.event_class))
        plain = [np.zeros((len(classes), *target.sums.shape[1:]), target.sums.dtype) for target in targets]
        for size in sorted({size for target in targets for size in _runs(target.request)}):
            scratch = {k: _scratch(target, size) for k, target in enumerate(targets) if size in _runs(target.request)}
            self._of_size(size, in_series=True).add_series(list(scratch.values()))
            for k, filled in scratch.items():
                run = _runs(targets[k].request)[size]
                sums = _moved(run.request, filled.sums[classes], filled.references[classes])
                np.add.at(plain[k].T, run.into, sums.T[run.taken])
        for target, sums in zip(targets, plain, strict=True):
            target.sums[classes] += _moved(target.request, sums, -target.references[classes])

    def add_holes(self, request: PairRequest, holes: Holes) -> Ints:
        return self._of_size(2).add_holes(request, holes)

    def add_pairs(self, targets: Sequence[PairTarget]) -> None:
        self._of_size(2).add_pairs([own._replace(singles=np.zeros(own.singles.shape)) for own in targets])
        # A reduction gives no singles without some pairs.
        self._of_size(1).add_pairs(
            [
                PairTarget(replace(request, pairs=request.pairs[:1]), singles, np.zeros(pairs[:, :, :1].shape))
                for request, singles, pairs in targets
            ]
        )
